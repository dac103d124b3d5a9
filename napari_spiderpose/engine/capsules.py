"""The pixels near chains of tapered capsules, sixteen of a row at a time.

Chains are discs (x, y, radius), shaped (C, N, 3), and `solid` (C, N - 1), which says where a
capsule joins two.
"""

import threading
from typing import NamedTuple

import numpy as np

from napari_spiderpose.core.compiling import inlined, kernel
from napari_spiderpose.engine.lanes import (
    PIXELS,
    anywhere,
    larger,
    load,
    root,
    smaller,
    store,
    where,
)

FAR = np.float32(1e6)
DISTANCE, OUT_X, OUT_Y, SHARE = range(4)
_COLUMNS = np.arange(PIXELS, dtype=np.float32)


class Strips(NamedTuple):
    """Runs of pixels near each capsule. They last until this thread asks for others.

    Attributes
    ----------
    start
        Capsule k of chain c has the strips from `start[c * (N - 1) + k]` to the next start.
    cell
        Each strip's first pixel, in the flattened picture.
    geometry
        Shape (n, 4, PIXELS): each pixel's signed DISTANCE from the capsule, or FAR; the
        direction OUT_X, OUT_Y in which that grows; and the SHARE of the way along the axis.
    """

    start: np.ndarray
    cell: np.ndarray
    geometry: np.ndarray


class _Room(threading.local):
    def __init__(self) -> None:
        self.resize(4096)

    def resize(self, n: int) -> None:
        self.cell = np.empty(n, np.int64)
        self.geometry = np.empty((n, 4, PIXELS), np.float32)


_room = _Room()


def strips_near(
    discs: np.ndarray, solid: np.ndarray, band: float, shape: tuple[int, ...]
) -> Strips:
    """List the pixels of a picture that are inside a capsule, or within `band` of it."""
    start = np.empty(solid.size + 1, np.int64)
    while not _list_strips(discs, solid, band, *shape, start, _room.cell, _room.geometry):
        _room.resize(2 * len(_room.cell))
    return Strips(start, _room.cell, _room.geometry)


@inlined
def _beyond(position: float, size: int) -> int:
    """Give the first pixel beyond a position, kept within 0…size."""
    return size if position >= size - 1 else int(position + 1) if position > -1 else 0


@kernel
def _list_strips(
    discs: np.ndarray,
    solid: np.ndarray,
    band: float,
    rows: int,
    columns: int,
    start: np.ndarray,
    cell: np.ndarray,
    geometry: np.ndarray,
) -> bool:
    n, n_segments, last_cell = 0, solid.shape[1], rows * columns - PIXELS
    start[0] = 0
    for capsule in range(solid.size):
        c, k = capsule // n_segments, capsule % n_segments
        ax, ay, ar = discs[c, k, 0], discs[c, k, 1], discs[c, k, 2]
        bx, by, br = discs[c, k + 1, 0], discs[c, k + 1, 1], discs[c, k + 1, 2]
        length = np.sqrt((bx - ax + 1e-6) ** 2 + (by - ay) ** 2) + 1e-9
        ux, uy = (bx - ax + 1e-6) / length, (by - ay) / length
        # The sides of a tapered capsule lean, so the nearest disc is not the one abreast.
        taper = min(max((br - ar) / length, -0.999), 0.999)
        lean, reach = taper / np.sqrt(1 - taper * taper), max(ar, br) + band
        slant, half = (ux / uy, reach / abs(uy)) if abs(uy) > 0.05 else (0.0, np.inf)
        left, right = min(ax, bx) - reach, max(ax, bx) + reach
        bottom = _beyond(max(ay, by) + reach, rows) if solid[c, k] and last_cell >= 0 else 0
        for y in range(_beyond(min(ay, by) - reach, rows), bottom):
            middle = ax + (y - ay) * slant
            first = _beyond(max(left, middle - half), columns)
            stop = _beyond(min(right, middle + half), columns)
            while first < stop:
                if n == len(cell):
                    return False
                # The last strip of all starts early, so as to end with the picture.
                cell[n] = min(y * columns + first, last_cell)
                x = load(_COLUMNS, 0) + (cell[n] - y * columns)
                px, py = x - ax, y - ay
                foot = px * ux + py * uy + lean * abs(py * ux - px * uy)
                foot = smaller(larger(foot, 0.0), length)
                dx, dy, share = px - foot * ux, py - foot * uy, foot * (1 / length)
                norm = root(dx * dx + dy * dy)
                distance = norm - ar - (br - ar) * share
                near = (distance < band) & (x < columns) & (x > first - 1)
                inverse = 1.0 / (norm + 1e-9)
                store(geometry, (n, DISTANCE, 0), where(near, distance, FAR))
                store(geometry, (n, OUT_X, 0), dx * inverse)
                store(geometry, (n, OUT_Y, 0), dy * inverse)
                store(geometry, (n, SHARE, 0), share)
                n += anywhere(near)
                first += PIXELS
        start[capsule + 1] = n
    return True
