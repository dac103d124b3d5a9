"""Placing the floor's board by a view that sees it too nearly edge-on to show its corners.

A camera above the floor knows the board's height only from its size, to about a pixel of a side
view. The side view shows a thin strip, whose chequers fix the height far better.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.optimize import least_squares
from scipy.signal import detrend

from napari_spiderpose.calibration.boards.bundle import Scene, Sighting, View
from napari_spiderpose.calibration.boards.corners import sample, smooth
from napari_spiderpose.calibration.boards.lens import moved, rigid
from napari_spiderpose.calibration.boards.target import Board
from napari_spiderpose.calibration.boards.trust import rms_px

_MAX_GRAZING_DEGREES = 15.0
_MAX_LENGTH_PX, _SEARCH_PX, _BLUR_PX = 256, 6, 1.0
_MIN_EXPLAINED = 0.6
# A thin strip repeats its errors from square to square, so its pixels count as few measurements.
_STRIP_MEASUREMENTS = 100
_MAX_ERROR_GROWTH = 1.5


def is_grazing(view: View, pose: np.ndarray) -> bool:
    """Tell whether a view has the board in its picture, nearly edge-on."""
    normal, centre = (view.transform @ pose)[:3, 2:].T
    xy_px = view.lens.project(centre)
    sine = abs(normal @ centre) / np.linalg.norm(centre)
    is_inside = centre[2] > 0 and (xy_px > 0).all() and (xy_px < view.lens.size).all()
    return bool(is_inside and sine < np.sin(np.radians(_MAX_GRAZING_DEGREES)))


def fit_edge_on(
    scene: Scene, sighting: Sighting, board: Board, view: View, grey: np.ndarray
) -> np.ndarray | None:
    """Give the 4×4 pose that suits both a sighting and another view's picture, if one does."""
    start, seeing = scene.poses[sighting.moment], scene.views[sighting.view]
    strip, seen = _Strip(view, board, start, grey), np.isfinite(sighting.xy_px[:, 0])
    noise_px = max(rms_px(scene, [sighting]), 0.02)

    def corner_misses(pose: np.ndarray) -> np.ndarray:
        return (seeing.project(moved(pose, scene.points)) - sighting.xy_px)[seen] / noise_px

    def strip_misses(unknowns: np.ndarray) -> np.ndarray:
        return strip.unexplained(start @ rigid(unknowns[:6]), _BLUR_PX * np.hypot(1, unknowns[6]))

    def misses(unknowns: np.ndarray) -> np.ndarray:
        corners = corner_misses(start @ rigid(unknowns[:6]))
        return np.concatenate([corners.ravel(), weight * strip_misses(unknowns)])

    guesses = _guesses(seeing.transform @ start, strip.mm_per_px)
    left = [np.linalg.norm(strip_misses(guess)) for guess in guesses]
    weight = np.sqrt(_STRIP_MEASUREMENTS) / max(min(left), 0.1)
    fit = least_squares(misses, guesses[np.argmin(left)], x_scale="jac", ftol=1e-3, max_nfev=15)
    pose, explained = start @ rigid(fit.x[:6]), 1 - (strip_misses(fit.x) ** 2).sum()
    growth = np.sqrt((corner_misses(pose) ** 2).sum(axis=1).mean())
    return pose if explained > _MIN_EXPLAINED and growth < _MAX_ERROR_GROWTH else None


def _guesses(board_to_camera: np.ndarray, mm_per_px: float) -> list[np.ndarray]:
    """Give motions, each with a blur, along the line on which a camera hardly sees a board move."""
    sight = np.linalg.inv(board_to_camera)[:3, 3]
    step = 0.5 * mm_per_px * sight / np.linalg.norm(sight)
    return [np.r_[0, 0, 0, n * step, 0.7] for n in range(-2 * _SEARCH_PX, 2 * _SEARCH_PX + 1)]


class _Strip:
    """The part of a picture around the board, turned so that the board runs along its rows."""

    def __init__(self, view: View, board: Board, pose: np.ndarray, grey: np.ndarray) -> None:
        self._view = view
        self._points, self._colours = _chequers(board)
        xy_px = view.project(moved(pose, self._points))
        axes = np.linalg.eigh(np.cov(xy_px.T))[1]
        zoom = min(1.0, _MAX_LENGTH_PX / np.ptp(xy_px @ axes[:, 1]))
        self._to_strip = zoom * axes
        places, margin = xy_px @ self._to_strip, np.array([_SEARCH_PX + 3, 0])
        self._origin = places.min(axis=0) - margin
        self._shape = tuple((np.ptp(places, axis=0) + 2 * margin + 2).astype(int))
        pixels = (np.indices(self._shape).transpose(1, 2, 0) + self._origin) @ axes.T / zoom
        # What is even along the strip is the floor's horizon or the card's edge, not the chequers.
        self._shades = detrend(sample(smooth(grey, _BLUR_PX / zoom), pixels)).ravel()
        self.mm_per_px = (view.transform @ pose)[2, 3] / view.lens.terms[0] / zoom

    def unexplained(self, pose: np.ndarray, blur_px: float) -> np.ndarray:
        """Give what a board leaves of the shades. Its norm is 1 if the chequers add nothing."""
        places = self._view.project(moved(pose, self._points)) @ self._to_strip - self._origin
        cover, chequers = (
            detrend(gaussian_filter(layer, blur_px, truncate=6)).ravel()
            for layer in _splat(places, [np.ones(len(places)), self._colours], self._shape)
        )
        shades = _without(self._shades, cover)
        return _without(shades, _without(chequers, cover)) / (np.linalg.norm(shades) + 1e-9)


def _without(values: np.ndarray, part: np.ndarray) -> np.ndarray:
    return values - part * (values @ part) / (part @ part + 1e-9)


def _chequers(board: Board) -> tuple[np.ndarray, np.ndarray]:
    """Give points (n, 3) all over the board, and for each 1 or -1 by the colour of its square."""
    squares = np.add(board.corners, 1)
    per_square = -(-_MAX_LENGTH_PX // squares.max())
    uv = (np.indices(squares * per_square).reshape(2, -1).T + 0.5) / per_square
    points = np.pad((uv - squares / 2) * board.square_mm, [(0, 0), (0, 1)])
    return points, 1.0 - 2 * (uv.astype(int).sum(axis=1) % 2)


def _splat(places: np.ndarray, layers: Sequence[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """Share the values of each layer (n,) among the four pixels around their places (n, 2)."""
    rows, columns = (np.clip(at, 0, n - 1.001) for at, n in zip(places.T, shape, strict=True))
    first, down, right = rows.astype(int) * shape[1] + columns.astype(int), rows % 1, columns % 1
    index = np.concatenate([first, first + 1, first + shape[1], first + shape[1] + 1])
    shares = np.array([a * b for a in (1 - down, down) for b in (1 - right, right)])
    sums = [np.bincount(index, (shares * layer).ravel(), shape[0] * shape[1]) for layer in layers]
    return np.reshape(sums, (-1, *shape))
