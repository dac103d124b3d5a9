"""One run from tracks to strides: the steps in order, and what they leave for the reports."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.tracks import Tracks
from napari_spiderpose.gait.contact import from_contact, usual_pace
from napari_spiderpose.gait.footfalls import Footfalls, from_extremes
from napari_spiderpose.gait.motion import Motion, smooth_motion
from napari_spiderpose.gait.settings import GaitSettings
from napari_spiderpose.gait.smoothing import NYQUIST
from napari_spiderpose.gait.steady import Choice, choose_parts
from napari_spiderpose.gait.strides import find_strides
from napari_spiderpose.gait.subject import Subject, describe_subject
from napari_spiderpose.gait.support import support_margins
from napari_spiderpose.gait.units import Units

MAX_FRAMES = 500_000
_LARGEST = 1e9
_LOWEST_CUTOFF = 1e-4  # cycles a frame; below it the filter's arithmetic fails


@dataclass(frozen=True, eq=False)
class Analysis:
    """Everything that was worked out, with times in frames.

    Attributes
    ----------
    travels
        False if the animal stays on the spot, as on a treadmill or a tether.
    refused
        How many cycles between touchdowns are no strides, by the reason.
    """

    tracks: Tracks
    settings: GaitSettings
    units: Units
    subject: Subject
    motion: Motion
    travels: bool
    footfalls: dict[str, Footfalls]
    strides: pd.DataFrame
    refused: Counter[str]
    choice: Choice
    support_margin: np.ndarray

    @property
    def analysed(self) -> pd.DataFrame:
        """The strides in the chosen parts."""
        return self.strides[self.choice.strides]


def analyse(
    tracks: Tracks,
    settings: GaitSettings,
    *,
    trunk: tuple[str, ...] = (),
    fitted: pd.DataFrame | None = None,
    progress: Progress = quietly,
) -> Analysis:
    """Analyse tracks, with the trunk's names and the fitted joint angles if they are ours."""
    _check_size(tracks)
    n_frames = len(tracks.positions)
    units = Units("mm" if tracks.px_per_mm else tracks.unit, tracks.fps)
    progress("Measuring", 0, 3)
    subject = describe_subject(tracks, settings, trunk)
    motion = smooth_motion(subject, settings.smoothing, _per_frame(settings.cutoff, units), fitted)
    feet = {leg: chain[-1] for leg, chain in subject.parts.legs.items()}
    progress("Measuring", 1, 3)
    if settings.footfalls == "contact":
        footfalls = from_contact(subject)
    else:
        footfalls = {
            leg: from_extremes(motion.leg_angles[leg], subject.measured[foot])
            for leg, foot in feet.items()
        }
    progress("Measuring", 2, 3)
    travels = usual_pace(subject) > 0
    strides, refused = find_strides(subject, motion, footfalls, travels=travels)
    choice = choose_parts(strides, n_frames, settings, travels=travels)
    margin = support_margins(
        motion.centre,
        np.stack([subject.points[foot] for foot in feet.values()], axis=1),
        np.column_stack([falls.contact for falls in footfalls.values()]),
    )
    return Analysis(
        tracks,
        settings,
        units,
        subject,
        motion,
        travels,
        footfalls,
        strides,
        refused,
        choice,
        margin,
    )


def _check_size(tracks: Tracks) -> None:
    if len(tracks.positions) > MAX_FRAMES:
        raise SpiderPoseError(
            f"{tracks.source} has {len(tracks.positions)} frames, and the limit is {MAX_FRAMES}. "
            "Split it."
        )
    for what, value in (("capture rate", tracks.fps), ("scale", tracks.px_per_mm)):
        if value is not None and not 1 / _LARGEST <= value <= _LARGEST:
            raise SpiderPoseError(f"The {what} is {value:g}, which no camera has. Check it.")
    if (farthest := abs(tracks.positions[tracks.present]).max(initial=0)) > _LARGEST:
        raise SpiderPoseError(
            f"{tracks.source} has a coordinate of {farthest:g}. Leave missing points empty."
        )


def _per_frame(cutoff: float | None, units: Units) -> float | None:
    rate = units.fps or 1
    if cutoff is not None and not _LOWEST_CUTOFF <= cutoff / rate < NYQUIST:
        unit = "Hz, half the capture rate" if units.fps else "cycles a frame, or give --fps for Hz"
        raise SpiderPoseError(
            f"Cannot smooth with a cut-off of {cutoff:g}. "
            f"Give one from {_LOWEST_CUTOFF * rate:g} to below {NYQUIST * rate:g} {unit}."
        )
    return cutoff and cutoff / rate
