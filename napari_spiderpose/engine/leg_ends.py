"""Finding where limbs end in a silhouette, and the way from the trunk to each end.

The thinning and the search are our own loops over the animal's pixels alone. The libraries' go over
the whole window and hold the interpreter, at ten times the cost.
"""

import numpy as np

from napari_spiderpose.core.compiling import brief_kernel, kernel
from napari_spiderpose.engine.polylines import points_along

PATH_POINTS = 20
_SHARES = np.linspace(0, 1, PATH_POINTS)
_MOST_ENDS = 20
# In leg lengths: the widest gap that a pale band or blur may leave, and the shortest limb.
WIDEST_GAP = 0.07
_SHORTEST_PATH = 0.08
_GAP_COST = 4.0
_CLEAR_OF_TRUNK_PX = 1.5
# A pixel's neighbours, clockwise from above.
_DX, _DY = np.array([[0, 1, 1, 1, 0, -1, -1, -1], [-1, -1, 0, 1, 1, 1, 0, -1]])


def _removable() -> np.ndarray:
    """Tabulate Guo and Hall's thinning rule (2, 256), by half-round and by neighbours set."""
    p = (np.arange(256) >> np.arange(8)[:, None] & 1).astype(bool)
    sides, corners, next_sides = p[::2], p[1::2], np.roll(p[::2], -1, axis=0)
    is_simple = np.sum(~sides & (corners | next_sides), axis=0) == 1
    spread = np.minimum((sides | corners).sum(axis=0), (corners | next_sides).sum(axis=0))
    sheltered = [(p[4] | p[5] | ~p[7]) & p[6], (p[0] | p[1] | ~p[3]) & p[2]]
    return is_simple & (spread >= 2) & (spread <= 3) & ~np.array(sheltered)


_REMOVABLE = _removable()


def find_leg_paths(silhouette: np.ndarray, from_trunk: np.ndarray, leg_px: float) -> np.ndarray:
    """Trace the silhouette's skeleton to each free end, given the distance from the trunk.

    Returns
    -------
    numpy.ndarray
        Shape (n_ends, PATH_POINTS, 2): evenly spaced (x, y) that run outwards, longest first.
    """
    gap = 2 + WIDEST_GAP * leg_px
    x, y = skeleton_of(silhouette, from_trunk)
    neighbours, is_end = np.empty((len(x), 8), np.int64), np.empty(len(x), bool)
    _link(x, y, neighbours, is_end)
    cost, previous = np.where(from_trunk[y, x] < gap, 0.0, np.inf), np.full(len(x), -1)
    ends, room = np.flatnonzero(is_end), (np.empty(len(x) + 1, np.int64), np.zeros(len(x), bool))
    _spread(x, y, neighbours, is_end, ends, gap, cost, previous, *room)
    ends = ends[(cost[ends] > 0) & (cost[ends] < 2 * leg_px)]
    lines, lengths = np.empty((len(ends), int(2 * leg_px) + 2, 2)), np.empty(len(ends), np.int64)
    _walk_back(x, y, previous, ends, lines, lengths)
    kept = np.flatnonzero(lengths > _SHORTEST_PATH * leg_px)
    kept = kept[np.argsort(-lengths[kept], kind="stable")[:_MOST_ENDS]]
    return points_along(lines[kept, : lengths.max(initial=2)], 1 - _SHARES)


def skeleton_of(silhouette: np.ndarray, from_trunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Thin what lies clear of the trunk, and give the x and y of what is left, row by row."""
    pixels, (rows, columns) = np.flatnonzero(silhouette), silhouette.shape
    pixels = pixels[from_trunk.ravel()[pixels] > _CLEAR_OF_TRUNK_PX]
    framed = np.zeros((rows + 2) * (columns + 2), np.uint8)
    pixels += 2 * (pixels // columns) + columns + 3
    framed[pixels] = 1
    n = _thin(framed, _DY * (columns + 2) + _DX, pixels, np.empty_like(pixels))
    y, x = np.divmod(pixels[:n], columns + 2)
    return x - 1, y - 1


@kernel
def _thin(picture: np.ndarray, around: np.ndarray, pixels: np.ndarray, doomed: np.ndarray) -> int:
    """Peel the `pixels` of a flat picture, leave the others first in the list, and count them."""
    n, half_round, idle = len(pixels), 0, 0
    while idle < 2:
        n_kept = n_doomed = 0
        for i in range(n):
            pixel, code = pixels[i], np.int64(0)
            for j in range(8):
                code += np.int64(picture[np.uint64(pixel + around[j])]) << j
            goes = 1 if _REMOVABLE[half_round, code] else 0
            doomed[n_doomed] = pixels[n_kept] = pixel
            n_doomed, n_kept = n_doomed + goes, n_kept + 1 - goes
        for i in range(n_doomed):
            picture[doomed[i]] = 0
        n, half_round, idle = n_kept, 1 - half_round, 0 if n_doomed else idle + 1
    return n


@brief_kernel
def _link(x: np.ndarray, y: np.ndarray, neighbours: np.ndarray, is_end: np.ndarray) -> None:
    """List each pixel's neighbours, or -1. In raster order each kind of them only advances."""
    for j in range(8):
        other = 0
        for i in range(len(x)):
            u, v = x[i] + _DX[j], y[i] + _DY[j]
            while other < len(x) - 1 and (y[other] < v or (y[other] == v and x[other] < u)):
                other += 1
            neighbours[i, j] = other if x[other] == u and y[other] == v else -1
    for i in range(len(x)):
        count = 0
        for j in range(8):
            count += neighbours[i, j] >= 0
        is_end[i] = count <= 1


@kernel
def _spread(
    x: np.ndarray,
    y: np.ndarray,
    neighbours: np.ndarray,
    is_end: np.ndarray,
    ends: np.ndarray,
    widest_gap: float,
    cost: np.ndarray,
    previous: np.ndarray,
    queue: np.ndarray,
    queued: np.ndarray,
) -> None:
    """Find the cheapest ways from the pixels of no cost. Gaps are crossed from or to loose ends."""
    head = tail = 0
    for i in range(len(x)):
        if cost[i] == 0:
            queue[tail], queued[i] = i, True
            tail += 1
    while head != tail:
        i, head = queue[head], (head + 1) % len(queue)
        queued[i] = False
        for j in range(8 + (len(x) if is_end[i] else len(ends))):
            other = neighbours[i, j] if j < 8 else j - 8 if is_end[i] else ends[j - 8]
            squared = (x[other] - x[i]) ** 2 + (y[other] - y[i]) ** 2
            if other < 0 or squared > widest_gap**2:
                continue
            reached = cost[i] + np.sqrt(squared) * (_GAP_COST if squared > 2 else 1.0)
            if reached < cost[other]:
                cost[other], previous[other] = reached, i
                if not queued[other]:
                    queue[tail], queued[other] = other, True
                    tail = (tail + 1) % len(queue)


@brief_kernel
def _walk_back(
    x: np.ndarray,
    y: np.ndarray,
    previous: np.ndarray,
    ends: np.ndarray,
    lines: np.ndarray,
    lengths: np.ndarray,
) -> None:
    """List the pixels from each end to the trunk, the last repeated, and count them.

    The near side of a gap is no end, because another path runs on from it. Its count is 0.
    """
    for k in range(len(ends)):
        lengths[k] = 1
    for k in range(len(ends)):
        node = ends[k]
        for i in range(lines.shape[1]):
            lines[k, i, 0], lines[k, i, 1] = x[node], y[node]
            if previous[node] >= 0:
                node = previous[node]
                lengths[k] += lengths[k] > 0
                for other in range(len(ends)):
                    lengths[other] *= ends[other] != node
