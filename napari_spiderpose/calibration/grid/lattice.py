"""Following a grid outwards from one crossing, and numbering all that are found."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from napari_spiderpose.calibration.grid.crossings import measure_crossings
from napari_spiderpose.calibration.grid.sampling import Pyramid, cell_size
from napari_spiderpose.calibration.grid.seeds import Seed
from napari_spiderpose.calibration.grid.warp import Warp, fit_bent, fit_flat, rms

FEWEST_CROSSINGS = 9
_MOST_CROSSINGS = 4000
_LONGEST_JUMP = 4  # cells, over whatever covers the grid
_SMALLEST_CELL_PX = 4
_FEWEST_FOR_DISTORTION = 25


@dataclass(frozen=True, eq=False)
class Lattice:
    """Crossings at whole numbers `uv` (n, 2), where they were found, and the warp that fits."""

    seed: Seed
    uv: np.ndarray
    xy_px: np.ndarray
    warp: Warp
    contrast: float

    @property
    def central_cell_px(self) -> float:
        """The spacing at the picture's centre."""
        return self.cell_px(self.warp.centre_px)

    def cell_px(self, xy_px: np.ndarray) -> float:
        """Give the spacing that the lines have, or would have, at a pixel."""
        return float(cell_size(self.warp.axes(self.warp.on_plane(xy_px))))


def grow_lattice(pyramid: Pyramid, seed: Seed, tick: Callable[[], None]) -> Lattice | None:
    """Find all crossings that continue the seed's, or None if it is not on a grid."""
    centre_px = (np.array(pyramid.size) - 1) / 2
    affine = np.vstack([np.column_stack([seed.axes_px, seed.xy_px]), [0, 0, 1]])
    warp: Warp | None = Warp(affine, centre_px)
    uv, xy_px = np.empty((0, 2), int), np.empty((0, 2))
    wanted = _around(np.zeros((1, 2), int), 1)
    tried: set[tuple[int, int]] = set()
    while warp is not None and wanted and len(uv) < _MOST_CROSSINGS:
        tick()
        tried |= wanted
        new_uv, new_px, _ = _look(pyramid, seed, warp, np.array(sorted(wanted)), (uv, xy_px))
        uv, xy_px = np.vstack([uv, new_uv]), np.vstack([xy_px, new_px])
        if len(uv) < 4:
            return None
        if _spans_the_plane(uv):
            warp = fit_flat(uv, xy_px, centre_px)
        wanted = _around(new_uv, 1) - tried
        if not wanted and len(uv) >= FEWEST_CROSSINGS:
            wanted = _around(uv, _LONGEST_JUMP) - tried
    return None if warp is None else _settled(pyramid, seed, warp, (uv, xy_px))


def _around(uv: np.ndarray, reach: int) -> set[tuple[int, int]]:
    steps = list(product(range(-reach, reach + 1), repeat=2))
    return {(u + du, v + dv) for u, v in uv.tolist() for du, dv in steps}


def _spans_the_plane(uv: np.ndarray) -> bool:
    """Tell whether there are three lines each way with two crossings or more on each."""
    return all(np.sum(np.unique(line, return_counts=True)[1] >= 2) >= 3 for line in uv.T)


def _look(
    pyramid: Pyramid, seed: Seed, warp: Warp, uv: np.ndarray, known: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give those of the crossings `uv` that are there, with their pixels and contrasts."""
    guesses_px, axes_px = warp(uv), warp.axes(uv)
    known_uv, known_px = known
    if len(known_uv):
        # A lens bends the lines, so the fit misses a crossing by about what it misses those nearby.
        _, nearest = KDTree(known_uv).query(uv, k=4)
        guesses_px += np.median((known_px - warp(known_uv))[nearest], axis=1)
    usable = pyramid.shows(guesses_px) & (cell_size(axes_px) > _SMALLEST_CELL_PX)
    if not usable.any():
        return uv[:0], guesses_px[:0], np.empty(0)
    xy_px, contrast = measure_crossings(pyramid, seed, guesses_px[usable], axes_px[usable])
    found = np.isfinite(xy_px[:, 0])
    return uv[usable][found], xy_px[found], contrast[found]


def _settled(
    pyramid: Pyramid, seed: Seed, warp: Warp, known: tuple[np.ndarray, np.ndarray]
) -> Lattice | None:
    """Measure everything again now that the cells' shapes are known, and drop the strays."""
    if len(known[0]) < FEWEST_CROSSINGS:
        return None
    uv, xy_px, contrast = _look(pyramid, seed, warp, np.array(sorted(_around(known[0], 1))), known)
    kept = _has_neighbours(uv)
    for _ in range(3):
        fitted = _fit(uv[kept], xy_px[kept], warp.centre_px)
        if fitted is None:
            return None
        misses = fitted.misses(uv, xy_px)
        kept &= misses < max(4 * np.median(misses[kept]), 0.3)
    fitted = _fit(uv[kept], xy_px[kept], warp.centre_px)
    if fitted is None:
        return None
    return Lattice(seed, uv[kept], xy_px[kept], fitted, float(np.median(contrast[kept])))


def _has_neighbours(uv: np.ndarray) -> np.ndarray:
    """Texture passes for a crossing now and then, but hardly ever for three together."""
    if not len(uv):
        return np.zeros(0, bool)
    return KDTree(uv).query_ball_point(uv, 1.5, return_length=True) >= 3


def _fit(uv: np.ndarray, xy_px: np.ndarray, centre_px: np.ndarray) -> Warp | None:
    """Fit with distortion only if the lines plainly bend."""
    if len(uv) < FEWEST_CROSSINGS or not _spans_the_plane(uv):
        return None
    flat = fit_flat(uv, xy_px, centre_px)
    if flat is None or len(uv) < _FEWEST_FOR_DISTORTION:
        return flat
    bent = fit_bent(flat, uv, xy_px)
    before, after = (rms(warp.misses(uv, xy_px)) ** 2 for warp in (flat, bent))
    # An F-test at five standard deviations, and a gain that is worth a parameter.
    return bent if before - after > max(25 / (2 * len(uv) - 9), 0.1) * after else flat
