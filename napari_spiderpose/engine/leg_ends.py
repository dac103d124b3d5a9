"""Finding where limbs end in a silhouette, and the way from the trunk to each end."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from skimage.morphology import skeletonize

from napari_spiderpose.engine.blobs import distance_to

_MOST_ENDS = 20
# In leg lengths: the widest gap that a pale band or blur may leave, and the shortest limb.
_WIDEST_GAP = 0.07
_SHORTEST_PATH = 0.08
_GAP_COST = 4.0


def find_leg_paths(silhouette: np.ndarray, trunk: np.ndarray, leg_px: float) -> list[np.ndarray]:
    """Trace the silhouette's skeleton from the trunk's mask to each free end.

    Returns
    -------
    list of numpy.ndarray
        Polylines (n, 2) of (x, y) that run outwards, longest first.
    """
    if not trunk.any():
        return []
    from_trunk = distance_to(trunk)
    xy = np.argwhere(_skeleton(silhouette & (from_trunk > 1.5)))[:, ::-1]
    sources = np.flatnonzero(from_trunk[xy[:, 1], xy[:, 0]] < 2 + _WIDEST_GAP * leg_px)
    if not len(sources):
        return []
    graph, ends = _graph(xy, 2 + _WIDEST_GAP * leg_px)
    cost, previous, _ = dijkstra(
        graph, directed=False, indices=sources, min_only=True, return_predecessors=True
    )
    paths = [_walk_back(end, previous) for end in ends if 0 < cost[end] < 2 * leg_px]
    # The near side of a gap is no end: another path runs on from it.
    passed = {node for path in paths for node in path[:-1]}
    lines = [xy[path].astype(float) for path in paths if path[-1] not in passed]
    lines = [line for line in lines if arc_lengths(line)[-1] > _SHORTEST_PATH * leg_px]
    return sorted(lines, key=len, reverse=True)[:_MOST_ENDS]


def arc_lengths(line: np.ndarray) -> np.ndarray:
    """Measure the distance along a polyline to each of its points."""
    return np.concatenate([[0], np.cumsum(np.hypot(*np.diff(line, axis=0).T))])


def _skeleton(mask: np.ndarray) -> np.ndarray:
    rows, columns = (np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0))
    skeleton = np.zeros_like(mask)
    if len(rows):
        box = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        skeleton[box] = skeletonize(mask[box])
    return skeleton


def _graph(xy: np.ndarray, widest_gap: float) -> tuple[coo_array, np.ndarray]:
    """Join neighbouring pixels, and each loose end, at a price, to all that lies near it."""
    tree = KDTree(xy)
    pairs = tree.query_pairs(1.5, output_type="ndarray")
    ends = np.flatnonzero(np.bincount(pairs.ravel(), minlength=len(xy)) <= 1)
    near = KDTree(xy[ends]).sparse_distance_matrix(tree, widest_gap, output_type="ndarray")
    near = near[near["v"] > 1.5]
    start = np.concatenate([pairs[:, 0], ends[near["i"]]])
    stop = np.concatenate([pairs[:, 1], near["j"]])
    cost = np.concatenate([np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T), _GAP_COST * near["v"]])
    return coo_array((cost, (start, stop)), shape=(len(xy), len(xy))).tocsr(), ends


def _walk_back(node: int, previous: np.ndarray) -> list[int]:
    path = []
    while node >= 0:
        path.append(int(node))
        node = previous[node]
    return path[::-1]
