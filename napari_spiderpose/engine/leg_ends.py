"""Finding where limbs end in a silhouette, and the way from the trunk to each end."""

import cv2
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from skimage.morphology import skeletonize

PATH_POINTS = 20
_MOST_ENDS = 20
# In leg lengths: the widest gap that a pale band or blur may leave, and the shortest limb.
WIDEST_GAP = 0.07
_SHORTEST_PATH = 0.08
_GAP_COST = 4.0


def find_leg_paths(silhouette: np.ndarray, from_trunk: np.ndarray, leg_px: float) -> np.ndarray:
    """Trace the silhouette's skeleton to each free end, given the distance from the trunk.

    Returns
    -------
    numpy.ndarray
        Shape (n_ends, PATH_POINTS, 2): evenly spaced (x, y) that run outwards, longest first.
    """
    gap = 2 + WIDEST_GAP * leg_px
    xy = _skeleton(silhouette & (from_trunk > 1.5))
    sources = np.flatnonzero(from_trunk[xy[:, 1], xy[:, 0]] < gap)
    if not len(sources):
        return np.zeros((0, PATH_POINTS, 2))
    graph, ends = _graph(xy, gap)
    cost, previous, _ = dijkstra(
        graph, directed=False, indices=sources, min_only=True, return_predecessors=True
    )
    back = previous.tolist()
    paths = [_walk_back(int(end), back) for end in ends if 0 < cost[end] < 2 * leg_px]
    # The near side of a gap is no end: another path runs on from it.
    passed = {node for path in paths for node in path[:-1]}
    paths = [p for p in paths if p[-1] not in passed and len(p) > _SHORTEST_PATH * leg_px]
    lines = [_resampled(xy[path]) for path in sorted(paths, key=len, reverse=True)[:_MOST_ENDS]]
    return np.reshape(lines, (-1, PATH_POINTS, 2))


def arc_lengths(lines: np.ndarray) -> np.ndarray:
    """Measure the distance along polylines (..., n, 2) to each of their points."""
    steps = np.diff(lines, axis=-2, prepend=lines[..., :1, :])
    return np.cumsum(np.hypot(steps[..., 0], steps[..., 1]), axis=-1)


def points_along(lines: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Give the points (K, ..., 2) at shares (K, ...) of the lengths of polylines (K, n, 2)."""
    arc = arc_lengths(lines)
    # Laid end to end with gaps between, all the lines are interpolated in one call.
    start = 2 * np.arange(len(lines))
    known = (arc / np.maximum(arc[:, -1:], 1e-9) + start[:, None]).ravel()
    at = (np.clip(shares, 0, 1).T + start).T
    return np.stack([np.interp(at, known, lines[..., a].ravel()) for a in (0, 1)], axis=-1)


def _resampled(line: np.ndarray) -> np.ndarray:
    arc = arc_lengths(line)
    at = np.linspace(0, arc[-1], PATH_POINTS)
    return np.column_stack([np.interp(at, arc, coordinate) for coordinate in line.T])


def _skeleton(mask: np.ndarray) -> np.ndarray:
    """List the skeleton's pixels as (x, y)."""
    x, y, width, height = cv2.boundingRect(mask.view(np.uint8))
    if not width:
        return np.zeros((0, 2), int)
    pixels = np.flatnonzero(skeletonize(mask[y : y + height, x : x + width]))
    return np.column_stack([pixels % width + x, pixels // width + y])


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


def _walk_back(node: int, previous: list[int]) -> list[int]:
    path = []
    while node >= 0:
        path.append(node)
        node = previous[node]
    return path[::-1]
