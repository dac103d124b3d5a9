"""Where segments meet a heap of triangles, and which of them is nearest to a point.

The walker asks a thousand times for each second walked, and the renderer once for each pixel.
trimesh's own queries take a millisecond a call, so this is a compiled tree of boxes.
"""

import numpy as np
from scipy.spatial import KDTree

from napari_spiderpose.core.compiling import brief_kernel, inlined

_Vector = tuple[float, float, float]
_SEAM = 1e-9  # triangles overlap by this share, so that nothing slips between neighbours


class TriangleTree:
    """Two-sided triangles (n, 3, 3), which may move."""

    def __init__(self, triangles: np.ndarray) -> None:
        self.triangles = np.array(triangles, float)
        # With a power of two of leaves, a k-d tree's order halves them evenly at every level.
        n_leaves = 1 << (len(triangles) - 1).bit_length()
        repeated = np.arange(n_leaves) % len(triangles)
        self._leaves = repeated[KDTree(self.triangles.mean(axis=1)[repeated], 1).indices]
        self._boxes = np.empty((2 * n_leaves, 2, 3))
        self._refit(np.arange(n_leaves))

    def move(self, span: slice, triangles: np.ndarray) -> None:
        """Put a run of the triangles somewhere else."""
        self.triangles[span] = triangles
        self._refit(np.flatnonzero((self._leaves >= span.start) & (self._leaves < span.stop)))

    def cast(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the share of each segment (n, 3) before its first triangle, and that one or -1."""
        starts, ends = np.array(starts, float, order="C"), np.array(ends, float, order="C")
        shares, met = np.ones(len(ends)), np.full(len(ends), -1)
        _cast(self.triangles, self._leaves, self._boxes, starts, ends, shares, met)
        return shares, met

    def nearest(self, points: np.ndarray, within: float) -> tuple[np.ndarray, np.ndarray]:
        """Give the nearest place to each point (n, 3) and its triangle, or the point and -1."""
        points = np.array(points, float, order="C")
        places, met = points.copy(), np.full(len(points), -1)
        _nearest(self.triangles, self._leaves, self._boxes, points, float(within), places, met)
        return places, met

    def _refit(self, leaves: np.ndarray) -> None:
        boxes, corners = self._boxes, self.triangles[self._leaves[leaves]]
        nodes = leaves + len(self._leaves)
        boxes[nodes, 0], boxes[nodes, 1] = corners.min(axis=1), corners.max(axis=1)
        while (nodes := np.unique(nodes // 2)).any():
            boxes[nodes, 0] = np.minimum(boxes[2 * nodes, 0], boxes[2 * nodes + 1, 0])
            boxes[nodes, 1] = np.maximum(boxes[2 * nodes, 1], boxes[2 * nodes + 1, 1])


@brief_kernel
def _cast(
    triangles: np.ndarray,
    leaves: np.ndarray,
    boxes: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    shares: np.ndarray,
    met: np.ndarray,
) -> None:
    for i in range(len(starts)):
        start = _row(starts, i)
        way, node = _minus(_row(ends, i), start), 1
        while node:
            enter, leave = 0.0, shares[i]
            for k in range(3):
                rate = 1 / way[k] if way[k] else 1e100
                low = (boxes[node, 0, k] - _SEAM - start[k]) * rate
                high = (boxes[node, 1, k] + _SEAM - start[k]) * rate
                enter, leave = max(enter, min(low, high)), min(leave, max(low, high))
            if enter <= leave and node < len(leaves):
                node *= 2
                continue
            if enter <= leave:
                share = _crossing(triangles[leaves[node - len(leaves)]], start, way)
                if 0 <= share <= shares[i]:
                    shares[i], met[i] = share, leaves[node - len(leaves)]
            node = _after(node)


@brief_kernel
def _nearest(
    triangles: np.ndarray,
    leaves: np.ndarray,
    boxes: np.ndarray,
    points: np.ndarray,
    within: float,
    places: np.ndarray,
    met: np.ndarray,
) -> None:
    for i in range(len(points)):
        point, best, node = _row(points, i), within * within, 1
        while node:
            apart = 0.0
            for k in range(3):
                outside = max(boxes[node, 0, k] - point[k], point[k] - boxes[node, 1, k], 0.0)
                apart += outside * outside
            if apart < best and node < len(leaves):
                node *= 2
                continue
            if apart < best:
                gap = _gap(triangles[leaves[node - len(leaves)]], point)
                if _dot(gap, gap) < best:
                    best, met[i] = _dot(gap, gap), leaves[node - len(leaves)]
                    places[i, 0], places[i, 1], places[i, 2] = _minus(point, gap)
            node = _after(node)


@inlined
def _after(node: int) -> int:
    """Give the next node that is not below this one, or 0. Node k has children 2k and 2k + 1."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@inlined
def _crossing(corners: np.ndarray, start: _Vector, way: _Vector) -> float:
    """Give the multiple of `way` at which a line crosses a triangle (Möller-Trumbore), or -1."""
    origin = _row(corners, 0)
    one, two = _minus(_row(corners, 1), origin), _minus(_row(corners, 2), origin)
    offset = _minus(start, origin)
    across, turned = _cross(way, two), _cross(offset, one)
    volume = _dot(one, across)
    if volume == 0:
        return -1.0
    u, v = _dot(offset, across) / volume, _dot(way, turned) / volume
    return _dot(two, turned) / volume if min(u, v, 1 - u - v) >= -_SEAM else -1.0


@inlined
def _gap(corners: np.ndarray, point: _Vector) -> _Vector:
    """Give the shortest vector from a triangle to a point."""
    origin = _row(corners, 0)
    normal = _cross(_minus(_row(corners, 1), origin), _minus(_row(corners, 2), origin))
    gap, is_over = _minus(point, origin), True
    for k in range(3):
        corner = _row(corners, k)
        edge, offset = _minus(_row(corners, (k + 1) % 3), corner), _minus(point, corner)
        is_over = is_over and _dot(_cross(edge, offset), normal) >= 0
        along = min(max(_dot(offset, edge) / _dot(edge, edge), 0.0), 1.0)
        to_edge = _minus(offset, _times(edge, along))
        if _dot(to_edge, to_edge) < _dot(gap, gap):
            gap = to_edge
    return _times(normal, _dot(gap, normal) / _dot(normal, normal)) if is_over else gap


@inlined
def _row(table: np.ndarray, i: int) -> _Vector:
    return table[i, 0], table[i, 1], table[i, 2]


@inlined
def _minus(a: _Vector, b: _Vector) -> _Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _times(a: _Vector, factor: float) -> _Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def _dot(a: _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _cross(a: _Vector, b: _Vector) -> _Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
