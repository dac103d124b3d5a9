"""Finding the one grid in a picture, or saying why there is not just one."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from napari_spiderpose.calibration.grid.lattice import Lattice, grow_lattice
from napari_spiderpose.calibration.grid.ruling import Ruling
from napari_spiderpose.calibration.grid.sampling import Pyramid, cell_size
from napari_spiderpose.calibration.grid.seeds import WINDOWS_PX, Seed, find_seeds
from napari_spiderpose.core.progress import Progress

_STAGE = "Finding the grid"
_NEGLIGIBLE_CONTRAST = 0.25
_AS_STRONG = 0.75


@dataclass(frozen=True, eq=False)
class Grid:
    """A ruled lattice, and the spacing at the picture's centre of any other lines that show."""

    lattice: Lattice
    other_cell_px: float | None


def find_grid(grey: np.ndarray, progress: Progress) -> Grid | None:
    """Find the grid that has the most contrast."""
    pyramid = Pyramid(grey)
    grids: list[Grid] = []
    for lattice in sorted(_lattices(pyramid, progress), key=lambda found: found.central_cell_px):
        if (grid := _judged(pyramid, lattice, grids)) is not None:
            grids.append(grid)
    if not grids:
        return None
    best, *rivals = sorted(grids, key=lambda grid: -grid.lattice.contrast)
    for rival in (grid.lattice for grid in rivals):
        is_clear = rival.contrast > _NEGLIGIBLE_CONTRAST * best.lattice.contrast
        if is_clear and best.other_cell_px is None and not _explains(best.lattice, rival.seed):
            return Grid(best.lattice, rival.central_cell_px)
    return best


def _lattices(pyramid: Pyramid, progress: Progress) -> list[Lattice]:
    lattices: list[Lattice] = []
    passes = list(product(WINDOWS_PX, reversed(range(len(pyramid.levels)))))
    for done, (window_px, level) in enumerate(passes):
        tick = partial(progress, _STAGE, done, len(passes))
        tick()
        for seed in find_seeds(pyramid, level, window_px):
            if any(_explains(lattice, seed) and _covers(lattice, seed) for lattice in lattices):
                continue
            if (lattice := grow_lattice(pyramid, seed, tick)) is not None:
                lattices.append(lattice)
    # A poor seed may stall on a part of the grid that a later one follows to its ends.
    lattices.sort(key=lambda lattice: -len(lattice.uv))
    return [
        lattice
        for i, lattice in enumerate(lattices)
        if not any(_explains(larger, lattice.seed) for larger in lattices[:i])
    ]


def _explains(lattice: Lattice, seed: Seed) -> bool:
    """Tell whether a seed's lines look like the lattice's, and are as far apart."""
    ratio = cell_size(seed.axes_px) / lattice.cell_px(seed.xy_px)
    return bool(0.85 < ratio < 1.15) and seed.polarity == lattice.seed.polarity


def _covers(lattice: Lattice, seed: Seed) -> bool:
    return bool(np.abs(lattice.uv - lattice.warp.on_plane(seed.xy_px)).max(axis=1).min() < 2)


def _judged(pyramid: Pyramid, lattice: Lattice, finer: list[Grid]) -> Grid | None:
    ruling = Ruling(pyramid, lattice)
    parts, share = ruling.inner_lines()
    # Inner lines as strong as the outer ones mean that the lattice skips lines of a finer grid.
    if share > _AS_STRONG or not ruling.is_ruled():
        return None
    if parts == 1:
        every = ruling.bold_every()
        return Grid(lattice, every * lattice.central_cell_px if every > 1 else None)
    inner_px = lattice.central_cell_px / parts
    # Lines thinner than a pixel look fainter where they fall between two, so trust their own check.
    is_known = any(abs(grid.lattice.central_cell_px / inner_px - 1) < 0.05 for grid in finer)
    return None if is_known and share > _AS_STRONG / 2 else Grid(lattice, inner_px)
