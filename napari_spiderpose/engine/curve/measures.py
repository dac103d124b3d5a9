"""What is measured on curves: curvature along the limb, and the bend point."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.engine.curve import lines

# Shares of the length. The very tip curls more than any bend, and passively.
_BEND_FROM, _BEND_TO = 0.05, 0.85
# A bend that is this far along from the last frame's is another one, and has no speed.
_SAME_BEND = 0.15
# Radians over the limb's length. A limb that curves less than this has no bend point.
_STRAIGHT = 0.5


@dataclass(frozen=True, eq=False)
class Bend:
    """Where a limb curves most: the distance from the base, the point, and the curvature."""

    along: float
    point: np.ndarray
    curvature: float


def curvature(points: np.ndarray) -> np.ndarray:
    """Give the radians turned for each unit of length at evenly spaced points (n, 2 or 3).

    In a plane it is positive where the curve turns from x towards y. In space it has no sign.
    """
    links = np.diff(lines.smoothed(points, 1.0), axis=0)
    heading = np.pad(lines.unit(links), ((0, 0), (0, 3 - points.shape[1])))
    axes = np.cross(heading[:-1], heading[1:])
    sines = axes[:, 2] if points.shape[1] == 2 else np.linalg.norm(axes, axis=1)
    turns = np.arctan2(sines, (heading[:-1] * heading[1:]).sum(axis=1))
    sizes = np.linalg.norm(links, axis=1)
    return np.pad(2 * turns / (sizes[:-1] + sizes[1:]), 1, mode="edge")


def find_bend(points: np.ndarray, before: Bend | None = None) -> Bend | None:
    """Find the highest peak of curvature, keeping to the frame before's while that is nearly so."""
    height = lines.smoothed(np.abs(curvature(points))[:, None], 1.0)[:, 0]
    length, share = lines.length_of(points), np.linspace(0, 1, len(points))
    rise, fall = np.diff(height, prepend=np.inf), -np.diff(height, append=np.inf)
    is_peak = (rise > 0) & (fall >= 0) & (height * length > _STRAIGHT)
    peaks = np.flatnonzero(is_peak & (share >= _BEND_FROM) & (share <= _BEND_TO))
    if not len(peaks):
        return None
    is_same = before is not None and np.abs(share[peaks] - before.along / length) < _SAME_BEND
    peak = peaks[(height[peaks] * (1 + 0.3 * is_same)).argmax()]
    # The top of the parabola through the peak and its neighbours.
    place = peak + 0.5 * (rise[peak] - fall[peak]) / (rise[peak] + fall[peak])
    along = place * length / (len(points) - 1)
    return Bend(along, lines.points_at(points, np.array([along]))[0], float(height[peak]))


def speeds(values: np.ndarray, along: np.ndarray, length: np.ndarray) -> np.ndarray:
    """Give the change a frame of the bend point's `values` (n_frames, d), by central differences.

    One side serves where the other has no bend, or another one.
    """
    is_same = np.abs(np.diff(along)) < _SAME_BEND * length[1:]
    steps = np.where(is_same[:, None], np.diff(values, axis=0), np.nan)
    after, before = (
        np.pad(steps, (pad, (0, 0)), constant_values=np.nan) for pad in ((0, 1), (1, 0))
    )
    return (
        np.where(np.isnan(after), before, after) + np.where(np.isnan(before), after, before)
    ) / 2
