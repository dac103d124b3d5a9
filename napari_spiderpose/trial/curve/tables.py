"""A limb's curves and what is measured on them, as tables."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from napari_spiderpose.calibration.camera import point_at_height
from napari_spiderpose.engine.curve import lines
from napari_spiderpose.engine.curve.centre_line import N_POINTS, Curve
from napari_spiderpose.engine.curve.measures import Bend, curvature, find_bend, speeds
from napari_spiderpose.trial.curve.trial import MAX_FRAMES, CurveTrial


def listed_frames(trial: CurveTrial) -> range:
    """Give the frames that have rows: all of the video's, unless it is very long."""
    n_frames = trial.videos[0].n_frames
    return range(n_frames) if n_frames <= MAX_FRAMES else trial.frames


def unit_of(trial: CurveTrial) -> str:
    """Name the unit of length."""
    return "mm" if trial.settings.calibration or trial.settings.px_per_mm else "px"


def curve2d_table(trial: CurveTrial, view: int) -> pd.DataFrame:
    """Give a view's pixels. Its frames are its own video's, as in `pose2d`."""
    footage = trial.footages[trial.views[view]]
    n_frames, offset = footage.video.n_frames, footage.offset
    own = range(n_frames if n_frames <= MAX_FRAMES else 0) or [f + offset for f in trial.frames]
    return _long(list(own), ["x", "y"], lambda frame: trial.xy(frame - offset, view))


def curve3d_table(trial: CurveTrial) -> pd.DataFrame:
    """Give the points in millimetres."""
    return _per_point(trial, ["x", "y", "z"], lambda curve: curve.points)


def shape_table(trial: CurveTrial) -> pd.DataFrame:
    """Give each point's distance from the base, its curvature, and whether it is bridged."""
    unit = unit_of(trial)

    def shape(curve: Curve) -> np.ndarray:
        points = _measurable(trial, curve)
        # Pixels run down the screen and millimetres up, but anticlockwise is positive in both.
        bends = curvature(points) * (-1 if unit == "px" else 1)
        return np.column_stack([lines.along(points), bends, curve.is_bridged])

    return _per_point(trial, [f"along_{unit}", f"curvature_per_{unit}", "bridged"], shape)


def measures_table(trial: CurveTrial) -> pd.DataFrame:
    """Give each frame's status, length and bend point."""
    frames, unit, fps = listed_frames(trial), unit_of(trial), trial.settings.fps
    axes = "xyz" if len(trial.views) > 1 else "xy"
    values = np.full((len(frames), 3 + len(axes)), np.nan)
    bend: Bend | None = None
    for row, frame in zip(values, frames, strict=True):
        curve = trial.curves.get(frame)
        points = None if curve is None else _measurable(trial, curve)
        bend = None if points is None else find_bend(points, bend)
        if points is not None:
            row[0] = lines.length_of(points)
        if bend is not None:
            row[1:] = bend.along, bend.curvature, *bend.point
    length, along, bend_curvature = values.T[:3]
    moves = speeds(values[:, [1, *range(3, values.shape[1])]], along, length) * (fps or 1)
    rate = f"{unit}_{'s' if fps else 'frame'}"
    columns = {
        "time_s": np.array(frames) / (fps or np.nan),
        "status": [status_of(trial, frame) for frame in frames],
        f"length_{unit}": length,
        f"bend_along_{unit}": along,
        **{f"bend_{axis}_{unit}": column for axis, column in zip(axes, values.T[3:], strict=True)},
        f"bend_curvature_per_{unit}": bend_curvature,
        f"bend_speed_{rate}": np.linalg.norm(moves[:, 1:], axis=1),
        f"bend_speed_along_{rate}": moves[:, 0],
    }
    return pd.DataFrame(columns, pd.Index(frames, name="frame"))


def status_of(trial: CurveTrial, frame: int) -> str:
    """Say in a word what became of a frame."""
    if frame not in trial.curves:
        return "untracked"
    if (curve := trial.curves[frame]) is None:
        return "failed"
    if any(correction.frame == frame for correction in trial.marks.corrections):
        return "corrected"
    return "doubtful" if curve.is_doubtful else "measured" if curve.is_whole else "partial"


def _measurable(trial: CurveTrial, curve: Curve) -> np.ndarray:
    """Give a curve in the unit of length. In millimetres, one view's lies on the floor."""
    if len(trial.views) > 1:
        return curve.points
    if trial.settings.calibration is None:
        scale = trial.settings.px_per_mm
        return curve.points * [1, -1] / scale if scale else curve.points
    on_floor = point_at_height(trial.rig.stations[0].camera, curve.points, 0.0)
    return lines.resampled(on_floor[:, :2], N_POINTS)


def _per_point(
    trial: CurveTrial, columns: list[str], values: Callable[[Curve], np.ndarray]
) -> pd.DataFrame:
    def of_frame(frame: int) -> np.ndarray | float:
        return np.nan if (curve := trial.curves.get(frame)) is None else values(curve)

    return _long(list(listed_frames(trial)), columns, of_frame)


def _long(
    frames: list[int], columns: list[str], values: Callable[[int], np.ndarray | float]
) -> pd.DataFrame:
    stack = np.empty((len(frames), N_POINTS, len(columns)))
    for row, frame in enumerate(frames):
        stack[row] = values(frame)
    index = pd.MultiIndex.from_product([frames, range(N_POINTS)], names=["frame", "index"])
    return pd.DataFrame(stack.reshape(-1, len(columns)), index, columns)
