"""Finding every chessboard in a picture.

OpenCV's finders give one board of a known size, and need a white margin around it. A mirror rig
shows several, which may touch, and a wrong count of corners must be answered with the right one.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import KDTree

from napari_spiderpose.calibration.boards.corners import find_saddles, refine, sample, smooth
from napari_spiderpose.calibration.boards.target import MIN_CORNERS

_MAX_SEARCH_PIXELS = 6_000_000
_MIN_SEARCH_SIDE = 100
_MAX_BOARDS = 12
_N_NEIGHBOURS = 12
_ALONG_EDGE = np.array([0.25, 0.4, 0.6, 0.75])[:, None]
_WINDOW_SQUARES = 0.7
_MIN_SHARE_FOUND = 0.8
_LESS_A_ROW = (slice(1, None), slice(None, -1))


@dataclass(frozen=True, eq=False)
class Grid:
    """A chequered patch of a picture.

    Attributes
    ----------
    xy_px
        Its inner corners (rows, columns, 2), NaN where one is covered. The rows are the longer
        side. They run as on a board seen from the front, from a dark square if there is a choice.
    has_margin
        Whether it is surrounded by white.
    """

    xy_px: np.ndarray
    has_margin: bool = True

    @property
    def corners(self) -> tuple[int, int]:
        """The counts of inner corners."""
        return self.xy_px.shape[1], self.xy_px.shape[0]

    def whole_board(self, corners: tuple[int, int]) -> np.ndarray | None:
        """Give the corners (n, 2) if this is the board, perhaps with its rim as one row more."""
        if self.corners == corners:
            return self.xy_px.reshape(-1, 2)
        if self.has_margin:
            return None
        cuts = [
            turned[part] for turned in (self.xy_px, np.rot90(self.xy_px)) for part in _LESS_A_ROW
        ]
        cuts += [np.rot90(cut) for cut in cuts]
        fitting = [cut for cut in cuts if cut.shape[:2] == corners[::-1]]
        return min(fitting, key=_unevenness).reshape(-1, 2) if fitting else None


def _unevenness(grid: np.ndarray) -> float:
    """Give the mean distance in pixels of corners from a perfect grid in perspective."""
    seen = np.isfinite(grid[..., 0])
    ideal = np.argwhere(seen).astype(float)[:, None]
    homography, _ = cv2.findHomography(ideal, grid[seen])
    misses = cv2.perspectiveTransform(ideal, homography)[:, 0] - grid[seen]
    return np.linalg.norm(misses, axis=1).mean()


def find_chessboards(grey: np.ndarray) -> list[Grid]:
    """Find the chessboards in a picture, whatever their counts of corners, the largest first."""
    found: list[np.ndarray] = []
    for grid in sorted(_grids_at_all_scales(grey), key=lambda grid: -grid.size):
        if len(found) < _MAX_BOARDS and not any(_contains(other, grid) for other in found):
            found.append(grid)
    grids = [_finished(grey, _upright(grey, grid)) for grid in found]
    return [grid for grid in grids if np.isfinite(grid.xy_px).mean() >= _MIN_SHARE_FOUND]


def _contains(outer: np.ndarray, inner: np.ndarray) -> bool:
    outline = cv2.convexHull(outer.reshape(-1, 2).astype(np.float32))
    return cv2.pointPolygonTest(outline, inner.mean(axis=(0, 1)).tolist(), False) >= 0


def _grids_at_all_scales(grey: np.ndarray) -> list[np.ndarray]:
    """Search at each halving of the picture, since blurred corners are sharp in a smaller one."""
    grids: list[np.ndarray] = []
    scale = 1
    while scale == 1 or min(grey.shape) >= _MIN_SEARCH_SIDE:
        if grey.size <= _MAX_SEARCH_PIXELS:
            grids += [grid * scale for grid in _Lattice(smooth(grey)).grids()]
        grey, scale = cv2.pyrDown(grey), scale * 2
    return grids


class _Lattice:
    """The saddles of one picture, and the rectangular grids (rows, columns, 2) that they form."""

    def __init__(self, smoothed: np.ndarray) -> None:
        self._image = smoothed
        self._xy, self._contrast = find_saddles(smoothed)
        self._tree = KDTree(self._xy)

    def grids(self) -> Iterator[np.ndarray]:
        if len(self._xy) < MIN_CORNERS**2:
            return
        near = self._tree.query(self._xy, min(_N_NEIGHBOURS + 1, len(self._xy)))[1][:, 1:]
        is_linked = self._is_edge(np.arange(len(near))[:, None], near)
        links = [row[linked].tolist() for row, linked in zip(near, is_linked, strict=True)]
        is_free = np.ones(len(links), bool)
        for seed in np.flatnonzero(is_linked.sum(axis=1) >= 3).tolist():
            if is_free[seed] and (square := self._square_at(seed, links)) is not None:
                grid = self._grown(square)
                if min(grid.shape[:2]) >= MIN_CORNERS and not _is_folded(grid):
                    is_free[self._tree.query(grid)[1]] = False
                    yield grid

    def _is_edge(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Tell whether one side of the line between two saddles is darker all along it."""
        span = (self._xy[end] - self._xy[start])[..., None, :]
        length = np.linalg.norm(span, axis=-1, keepdims=True) + 1e-9
        aside = span[..., ::-1] * [1, -1] / length * np.clip(0.1 * length, 1.5, 3)
        along = self._xy[start][..., None, :] + _ALONG_EDGE * span
        step = sample(self._image, along + aside) - sample(self._image, along - aside)
        least = np.maximum(step.min(axis=-1), -step.max(axis=-1))
        contrast = np.maximum(self._contrast[start], self._contrast[end])
        return (least > 0.4 * contrast) & (length[..., 0, 0] > 3)

    def _square_at(self, seed: int, links: list[list[int]]) -> np.ndarray | None:
        for right, below in itertools.combinations(links[seed], 2):
            for opposite in set(links[right]) & set(links[below]) - {seed}:
                square = self._xy[[[seed, right], [below, opposite]]]
                sides = np.array([square[0, 1], square[1, 0]]) - square[0, 0]
                lengths = np.linalg.norm(sides, axis=1)
                skew = np.linalg.norm(square[1, 1] - square[0, 0] - sides.sum(axis=0))
                if skew < 0.3 * lengths.min() and abs(np.linalg.det(sides)) > 0.2 * lengths.prod():
                    return square
        return None

    def _grown(self, grid: np.ndarray) -> np.ndarray:
        n_stuck = 0
        while n_stuck < 4 and grid.size <= 4 * len(self._xy):
            row = self._next_row(grid)
            if row is None:
                grid, n_stuck = np.rot90(grid), n_stuck + 1
            else:
                grid, n_stuck = np.rot90(np.concatenate([grid, row[None]])), 0
        return grid

    def _next_row(self, grid: np.ndarray) -> np.ndarray | None:
        """Give the row after the last, with a guess for each of the few corners that it lacks."""
        last, stride = grid[-1], grid[-1] - grid[-2]
        length = np.linalg.norm(stride, axis=1)
        if len(grid) > 2:
            # Perspective shrinks each stride by about the same factor.
            stride = stride * length.sum() / np.linalg.norm(grid[-2] - grid[-3], axis=1).sum()
        across = np.gradient(last, axis=0)
        spacing = np.minimum(length, np.linalg.norm(across, axis=1))
        distance, nearest = self._tree.query(last + stride)
        is_found = (distance < 0.3 * spacing) & self._is_edge(self._tree.query(last)[1], nearest)
        is_found &= self._is_chequered(nearest, stride, across)
        if is_found.mean() < 0.7:
            return None
        return np.where(is_found[:, None], self._xy[nearest], last + stride)

    def _is_chequered(self, at: np.ndarray, ahead: np.ndarray, across: np.ndarray) -> np.ndarray:
        """Tell true corners from the saddles that a board's rim makes with what lies behind it."""
        diagonals = 0.35 * np.array([ahead + across, ahead - across])
        one, other = sample(self._image, self._xy[at] + np.stack([diagonals, -diagonals], axis=1))
        gap = np.maximum(one.min(axis=0) - other.max(axis=0), other.min(axis=0) - one.max(axis=0))
        return gap > 0.5 * np.ptp([*one, *other], axis=0)


def _sides(grid: np.ndarray) -> np.ndarray:
    """Give the two sides (n, 2, 2) of a square at each corner."""
    return np.stack(np.gradient(grid, axis=(0, 1)), axis=-2).reshape(-1, 2, 2)


def _is_folded(grid: np.ndarray) -> bool:
    """Tell a grid that has grown back on itself, as one among the saddles of noise can."""
    areas = np.linalg.det(_sides(grid))
    return not (areas.min() > 1 or areas.max() < -1)


def _shades(grey: np.ndarray, grid: np.ndarray) -> tuple[float, float]:
    """Give the brightness of the squares coloured like the first, and that of the others."""
    shades = sample(grey, (grid[:-1, :-1] + grid[1:, 1:]) / 2)
    is_even = np.indices(shades.shape).sum(axis=0) % 2 == 0
    return shades[is_even].mean(), shades[~is_even].mean()


def _upright(grey: np.ndarray, grid: np.ndarray) -> np.ndarray:
    if grid.shape[1] < grid.shape[0]:
        grid = grid.swapaxes(0, 1)
    if np.linalg.det([grid[0, -1] - grid[0, 0], grid[-1, 0] - grid[0, 0]]) < 0:
        grid = grid[::-1]
    first, second = _shades(grey, grid)
    return grid if first < second else grid[::-1, ::-1]


def _finished(grey: np.ndarray, grid: np.ndarray) -> Grid:
    sides = _sides(grid)
    xy_px = refine(grey, grid.reshape(-1, 2), _WINDOW_SQUARES * sides)
    xy_px[_is_covered(grey, grid.reshape(-1, 2), sides)] = np.nan
    turned = [np.rot90(grid, turn) for turn in range(4)]
    outside = np.concatenate([side[0] + 1.25 * (side[0] - side[1]) for side in turned])
    has_margin = np.median(sample(grey, outside)) > np.mean(_shades(grey, grid))
    return Grid(xy_px.reshape(grid.shape), bool(has_margin))


def _is_covered(grey: np.ndarray, xy_px: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Tell the corners under a fingertip or a glint, which can be as symmetric as a crossing."""
    diagonals = np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]]) @ sides
    near, far = (
        np.abs(sample(grey, xy_px[:, None] + reach * diagonals).astype(float) @ [1, 1, -1, -1])
        for reach in (0.2, 0.5)
    )
    clarity = near / (far + 1e-9)
    return clarity < 0.3 * np.median(clarity)
