"""A few sentences on how a limb was followed."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from napari_spiderpose.trial.curve.tables import measures_table, status_of, unit_of
from napari_spiderpose.trial.curve.trial import CurveTrial
from napari_spiderpose.trial.recording import explain_rate, video_warnings

TROUBLES = {
    "failed": "No curve, so NaN",
    "doubtful": "Look at these, where the curve leaves part of the limb unexplained",
    "partial": "Partly out of sight, so the curve and the length are of the rest",
}
_MOST_LISTED = 12


def troubles(trial: CurveTrial) -> list[tuple[str, range]]:
    """List the stretches of frames whose status is one of the `TROUBLES`."""
    groups = groupby(trial.frames, lambda frame: status_of(trial, frame))
    stretches = [(status, list(frames)) for status, frames in groups if status in TROUBLES]
    return [(status, range(frames[0], frames[-1] + 1)) for status, frames in stretches]


def in_words(frames: range) -> str:
    """Name a stretch of frames."""
    return str(frames[0]) if len(frames) == 1 else f"{frames[0]} to {frames[-1]}"


def summarise(trial: CurveTrial) -> list[str]:
    """Say what was measured, and what to look at."""
    return [*measured(trial), *_listed(trial), *video_warnings(trial.videos), *_units(trial)]


def measured(trial: CurveTrial) -> Iterator[str]:
    """Say how many frames have a curve, how long it is, and how much of it is bridged."""
    curves = [curve for curve in trial.curves.copy().values() if curve]
    space = f"in 3D from {len(trial.views)} views" if len(trial.views) > 1 else "in one view"
    yield f"Followed the limb {space}, with a curve in {len(curves)} of {len(trial.frames)} frames."
    table, unit = measures_table(trial), unit_of(trial)
    whole = table.loc[table["status"].isin(["measured", "corrected"]), f"length_{unit}"]
    if len(whole):
        yield f"It is {whole.median():.4g} {unit} long ({whole.min():.4g} to {whole.max():.4g})."
    if corrected := {correction.frame for correction in trial.marks.corrections}:
        yield f"Your corrections hold in {len(corrected)} of the frames."
    if bridged := sum(int(curve.is_bridged.sum()) for curve in curves):
        share = bridged / np.sum([curve.is_bridged.size for curve in curves])
        yield (
            f"{100 * share:.2g} % of the points lie along an epipolar line or in one view only, so "
            "their depth is bridged from their neighbours'."
        )


def _listed(trial: CurveTrial) -> Iterator[str]:
    found = troubles(trial)
    for status, meaning in TROUBLES.items():
        if stretches := [in_words(frames) for kind, frames in found if kind == status]:
            more = " and more (see curve_measures.csv)" * (len(stretches) > _MOST_LISTED)
            yield f"{meaning}: frames {', '.join(stretches[:_MOST_LISTED])}{more}."


def _units(trial: CurveTrial) -> Iterator[str]:
    yield explain_rate(trial.videos, trial.settings.fps)
    if unit_of(trial) == "px":
        yield "No scale was given, so lengths are in pixels."
