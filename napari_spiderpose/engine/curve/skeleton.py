"""The Poisson skeleton of a silhouette, ordered into one smooth curve."""

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from skimage.morphology import skeletonize

from napari_spiderpose.engine.curve import lines
from napari_spiderpose.engine.curve.finding import depth_of
from napari_spiderpose.engine.curve.silhouettes import Silhouette
from napari_spiderpose.engine.curve.volume import Volume

# Larger silhouettes are shrunk to this many pixels, which bounds the time that the solve takes.
_MOST_PIXELS = 5000
_SKELETAL = 0.6
_STEP_PX, _SHARPEST_TURN = 2.5, np.radians(100)
# A branch at a sharper angle is the limb doubling back if it is this much longer than the spur.
_HAIRPIN_GAIN_PX = 12


def poisson(mask: np.ndarray) -> np.ndarray:
    """Solve ΔU = -1 in a silhouette, with U = 0 around it (equation 3)."""
    graph = Volume.of(mask[None], mask[None])
    n = len(graph.values)
    half = sparse.csc_array((np.ones(graph.edges.shape[1]), tuple(graph.edges)), (n, n))
    laplacian = sparse.csc_array(4 * sparse.eye_array(n) - half - half.T)
    factors = splu(laplacian, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return graph.painted(factors.solve(np.ones(n)))[0]


def skeletal_measure(height: np.ndarray) -> np.ndarray:
    """Give the level sets' curvature, scaled to be high on ridges of any size (equations 4, 5)."""
    down, right = np.gradient(height)
    slope = np.hypot(down, right) + 1e-9
    curvature = -np.gradient(down / slope, axis=0) - np.gradient(right / slope, axis=1)
    return height * curvature / slope


def trace(silhouette: Silhouette, guide: np.ndarray | None = None) -> np.ndarray | None:
    """Give a curve (n, 2) from one end of a silhouette to the other, in whole-frame pixels.

    It runs the way of `guide`, the curve of the frame before, which also says where to go on at a
    crossing. Without one it starts at the thicker end.
    """
    shrink = min(1.0, np.sqrt(_MOST_PIXELS / silhouette.mask.sum()))
    shrunk = cv2.resize(
        silhouette.mask.astype(np.float32), None, None, shrink, shrink, cv2.INTER_AREA
    )
    mask = np.pad(shrunk > 0.3, 1)
    depth = depth_of(mask)
    # A line one pixel wide has no level sets to speak of, but is its own skeleton.
    is_thin = mask & (cv2.dilate(depth, np.ones((3, 3), np.uint8)) < 1.5)
    skeletal = skeletonize((skeletal_measure(poisson(mask)) > _SKELETAL) | is_thin)
    if skeletal.sum() < 5:
        return None
    offset = silhouette.corner - 0.5 - 0.5 / shrink
    local_guide = None if guide is None else lines.resampled((guide - offset) * shrink, 60)
    line = _Walk(skeletal, depth, local_guide).both_ways()
    if len(line) < 4:
        return None
    line = lines.smoothed(lines.resampled(line, 100), 1.0) / shrink + offset
    line = lines.resampled(_to_the_end(_to_the_end(line, silhouette)[::-1], silhouette), 100)
    if guide is not None:
        return lines.turned_like(line, guide)
    radii = silhouette.read(silhouette.depth, line)
    return line if radii[:40].mean() >= radii[-40:].mean() else line[::-1]


class _Walk:
    """Orders skeletal points by distance and direction (equations 6 to 8), as complex numbers."""

    def __init__(self, skeletal: np.ndarray, depth: np.ndarray, guide: np.ndarray | None) -> None:
        self._depth = depth
        self._points = np.argwhere(skeletal) @ np.array([1j, 1])
        self._radii = depth[skeletal]
        self._is_free = np.ones(len(self._points), bool)
        self._guide = None if guide is None else guide @ np.array([1, 1j])

    def both_ways(self) -> np.ndarray:
        """Start where the limb is thick and its skeleton is a plain line, and go to each end."""
        best, start, heading = -1.0, 0, 1 + 0j
        for i in range(0, len(self._points), 1 + len(self._points) // 40):
            offsets = self._points - self._points[i]
            near = offsets[np.abs(offsets) < 2 * self._radii[i] + 4]
            axis = (near**2).sum() / ((np.abs(near) ** 2).sum() + 1e-9)
            merit = self._radii[i] * abs(axis) ** 8 * (abs(near.mean()) < 0.3 * self._radii[i] + 1)
            if merit > best:
                best, start, heading = merit, i, np.exp(0.5j * np.angle(axis))
        forth, back = (self._past_hairpins(self._from(start, h)) for h in (heading, -heading))
        path = self._points[back[:0:-1] + forth]
        return np.column_stack([path.real, path.imag])

    def _past_hairpins(self, path: list[int]) -> list[int]:
        """Back out of the spur in the corner of a sharp bend, and take the longer way."""
        for _ in range(3):
            free, last = np.flatnonzero(self._is_free), self._points[path[-8:]]
            gaps = np.abs(self._points[free] - last[:, None])
            gaps[(gaps < _STEP_PX + 1) | (gaps > 2 * self._radii[path[-8:], None] + 6)] = np.inf
            if not np.isfinite(gaps).any():
                break
            fork, first = np.unravel_index(gaps.argmin(), gaps.shape)
            kept, step = len(path) - len(last) + fork + 1, self._points[free[first]] - last[fork]
            branch = self._from(int(free[first]), step / abs(step))
            spur, way = (np.abs(np.diff(self._points[p])).sum() for p in (path[kept - 1 :], branch))
            self._is_free[branch] = False
            if way > 1.5 * spur + _HAIRPIN_GAIN_PX:
                path = path[:kept] + branch
        return path

    def _from(self, current: int, heading: complex) -> list[int]:
        path = [current]
        while (following := self._next(current, heading)) is not None:
            step = self._points[following] - self._points[current]
            passed = np.abs(self._points - self._points[current] - step / 2) <= abs(step) / 2 + 1
            self._is_free &= ~passed
            # A thick limb cannot turn quickly, so its heading is remembered for longer.
            heading += (step / abs(step) - heading) * min(1, abs(step) / (self._radii[current] + 2))
            heading, current = heading / (abs(heading) + 1e-9), following
            path.append(current)
        return path

    def _next(self, current: int, heading: complex) -> int | None:
        here, radius = self._points[current], self._radii[current]
        offsets = self._points - here
        distance, turn = np.abs(offsets), np.angle(offsets / heading)
        is_ahead = self._is_free & (np.abs(turn) < _SHARPEST_TURN) & (distance >= _STEP_PX)
        near = np.flatnonzero(is_ahead & (distance < 2.5 * radius + 8))  # Equation 6.
        way = np.rint(here + offsets[near, None] * np.linspace(0.15, 0.85, 6))
        near = near[(self._depth[way.imag.astype(int), way.real.astype(int)] > 0).sum(axis=1) >= 5]
        if not len(near):
            return None
        distance, turn = distance[near], turn[near]
        expected = 0.5 * np.average(turn, weights=1 / distance)  # Equation 7.
        if self._guide is not None:
            expected = (expected + self._guides_turn(here, heading, radius)) / 2
        score = distance / (2 * radius + 3) + np.abs(turn - expected)  # Equation 8.
        return int(near[score.argmin()])

    def _guides_turn(self, here: complex, heading: complex, radius: float) -> float:
        """Say how the stretch of the guide that runs most like this one goes on."""
        assert self._guide is not None
        turns = np.angle((np.gradient(self._guide) / heading) ** 2) / 2
        return float(turns[(np.abs(self._guide - here) + 4 * radius * np.abs(turns)).argmin()])


def _to_the_end(line: np.ndarray, silhouette: Silhouette) -> np.ndarray:
    """End a line at the centre of the rounding of the silhouette's end, however small that is."""
    # In a blunt end a skeleton veers to a corner, so that part is replaced by a straight run.
    line = _without_cap(line, silhouette, 1.5)
    radius = max(float(silhouette.read(silhouette.depth, line[-6:]).max()), 0)
    onward = line[-1] + np.arange(4 * radius + 8)[:, None] * lines.unit(line[-1] - line[-4])
    is_outside = silhouette.read(silhouette.mask, onward) < 0.5
    return _without_cap(np.vstack([line, onward[1 : is_outside.argmax()]]), silhouette, 1.05)


def _without_cap(line: np.ndarray, silhouette: Silhouette, reach: float) -> np.ndarray:
    """Drop the last points, back to the furthest whose disc, grown by `reach`, holds the end."""
    last = line[: -len(line) // 3 : -1]
    radii = np.minimum(silhouette.read(silhouette.depth, last), np.sqrt(silhouette.mask.sum()))
    holds_end = np.linalg.norm(last - last[0], axis=1) <= reach * np.maximum(radii, 0) + 1
    return line[: len(line) - np.flatnonzero(holds_end)[-1]]
