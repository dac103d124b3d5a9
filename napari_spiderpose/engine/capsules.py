"""The pixels near chains of tapered capsules, a short strip of a row at a time.

Chains are discs (x, y, radius), shaped (C, N, 3), and `solid` (C, N - 1), which says where a
capsule joins two.
"""

import threading
from typing import NamedTuple

import numpy as np

from napari_spiderpose.core.compiling import inlined, kernel
from napari_spiderpose.engine.lanes import (
    PIXELS,
    aligned,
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
        self.geometry = aligned((n, 4, PIXELS), np.float32)


_room = _Room()


def strips_near(
    discs: np.ndarray, solid: np.ndarray, band: float, shape: tuple[int, ...]
) -> Strips:
    """List the pixels of a picture that are inside a capsule, or within `band` of it."""
    start, (rows, columns) = np.empty(solid.size + 1, np.int64), shape
    while not _list_strips(discs, solid, band, rows, columns, start, _room.cell, _room.geometry):
        _room.resize(2 * len(_room.cell))
    return Strips(start, _room.cell, _room.geometry)


@inlined
def _beyond(position: float, size: int) -> int:
    """Give the first pixel beyond a position, kept within 0…size."""
    return size if position >= size - 1 else int(position + 1) if position > -1 else 0


@inlined
def _axis(discs: np.ndarray, k: int) -> tuple[float, float, float, float]:
    """Give a capsule's direction and length, and how fast its radius grows along it."""
    dx, dy = discs[k + 1, 0] - discs[k, 0] + 1e-6, discs[k + 1, 1] - discs[k, 1]
    length = np.sqrt(dx * dx + dy * dy) + 1e-9
    taper = min(max((discs[k + 1, 2] - discs[k, 2]) / length, -0.999), 0.999)
    return dx / length, dy / length, length, taper


@inlined
def _slab(low: float, high: float, per_x: float, per_y: float) -> tuple[float, float, float]:
    """Solve low < per_x x + per_y y < high for x: give its bounds at y = 0, and their drift."""
    if abs(per_x) < 0.02:
        return -np.inf, np.inf, 0.0
    return min(low / per_x, high / per_x), max(low / per_x, high / per_x), -per_y / per_x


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
    start[0], previous = 0, (0.0, 0.0, 0.0, 0.0)
    for capsule in range(solid.size):
        c, k = capsule // n_segments, capsule % n_segments
        start[capsule + 1] = n
        if not solid[c, k] or last_cell < 0:
            continue
        ax, ay, ar, br = discs[c, k, 0], discs[c, k, 1], discs[c, k, 2], discs[c, k + 1, 2]
        ux, uy, length, taper = _axis(discs[c], k)
        lean, reach = taper / np.sqrt(1 - taper * taper), max(ar, br) + band
        # Of a round end, only the wedge on the outside of a bend is not a neighbour's to list.
        back, front = ar + band, length + br + band
        if k > 0 and solid[c, k - 1]:
            bend = np.sqrt((ux - previous[0]) ** 2 + (uy - previous[1]) ** 2)
            back *= min(max(taper, bend + 1.6 * max(previous[3], 0.0)), 1.0)
        if k + 1 < n_segments and solid[c, k + 1]:
            front = length + (br + band) * max(-taper, 0.0)
        previous = ux, uy, length, taper
        across, along = _slab(-reach, reach, -uy, ux), _slab(-back, front, ux, uy)
        top = max(min(-back * uy, front * uy) - reach * abs(ux), min(0.0, length * uy) - reach)
        bottom = min(max(-back * uy, front * uy) + reach * abs(ux), max(0.0, length * uy) + reach)
        for y in range(_beyond(ay + top, rows), _beyond(ay + bottom, rows)):
            py = y - ay
            first = _beyond(ax + max(across[0] + py * across[2], along[0] + py * along[2]), columns)
            stop = _beyond(ax + min(across[1] + py * across[2], along[1] + py * along[2]), columns)
            while first < stop:
                if n == len(cell):
                    return False
                # The last strip of all starts early, so as to end with the picture.
                cell[n] = at = min(y * columns + first, last_cell)
                x = load(_COLUMNS, 0) + (at - y * columns)
                px = x - ax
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
                n, first = n + 1, first + PIXELS
        start[capsule + 1] = n
    return True
