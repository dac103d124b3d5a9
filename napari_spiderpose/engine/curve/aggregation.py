"""Segmentation by weighted aggregation: a pyramid of ever coarser graphs over a volume."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from napari_spiderpose.core.compiling import kernel
from napari_spiderpose.engine.curve.volume import Volume

# The α of equation 1, and its like for the aggregates' means and deviations.
_SHARPNESS, _BY_MEAN, _BY_DEVIATION = 10.0, 6.0, 3.0
# A node joins the seeds unless this share of its weight already leads to them.
_COUPLING = 0.2
_MOST_PARENTS, _MOST_LEVELS, _FEWEST_NODES = 3, 14, 4
# An aggregate whose Γ is lower than this stands out as a segment.
_SALIENT = 0.5
# So does one whose mean is this far from a half, times the square root of its size.
_PLAIN = 0.5


@dataclass(frozen=True, eq=False)
class Level:
    """One level's aggregates.

    Attributes
    ----------
    membership
        Sparse (n_below, n): the share of each node of the level below in each aggregate.
    size, mean, deviation
        Of the voxels, each counted by its share.
    saliency
        Γ of equation 2: the weight across the boundary over the weight inside. Low stands out.
    """

    membership: sparse.csr_array
    size: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray
    saliency: np.ndarray


def build_pyramid(volume: Volume) -> list[Level]:
    """Coarsen the graph until a few aggregates are left. The finest level comes first."""
    n = len(volume.values)
    half = sparse.csr_array((volume.weights(_SHARPNESS), tuple(volume.edges)), (n, n), np.float32)
    graph = half + half.T
    # Size, sum, sum of squares, and the weight inside: all add up over an aggregate's members.
    sums = np.column_stack([np.ones(n), volume.values, volume.values**2, np.zeros(n)])
    levels: list[Level] = []
    while len(levels) < _MOST_LEVELS and len(sums) > _FEWEST_NODES:
        membership = _memberships(graph, sums[:, 0])
        if membership.shape[1] == len(sums):
            break
        gather = membership.T.tocsr()
        graph, sums = gather @ (graph @ membership), gather @ sums
        sums[:, 3] += graph.diagonal() / 2
        mean = sums[:, 1] / sums[:, 0]
        deviation = np.sqrt(np.maximum(sums[:, 2] / sums[:, 0] - mean**2, 0))
        graph = _between_the_alike(graph, mean, deviation)
        saliency = (graph.sum(axis=1) + 1e-6) / (sums[:, 3] + 1e-9)
        levels.append(Level(membership, sums[:, 0], mean, deviation, saliency))
    return levels


def aggregate(volume: Volume) -> np.ndarray:
    """Label the voxels of the segments that are like the limb.

    From the top down, a node takes its parents' state unless it is a salient segment itself. So
    a thin tip counts at the fine level where it stands out, and a speck of noise at none.
    """
    levels = build_pyramid(volume)
    if not levels:
        return volume.values > 0.5
    state = (levels[-1].mean > 0.5).astype(np.float32)
    for level in reversed(levels):
        is_plain = np.abs(level.mean - 0.5) * np.sqrt(level.size) > _PLAIN
        stands_out = is_plain | ((level.saliency < _SALIENT) & (level.size >= 3))
        state = level.membership @ np.where(stands_out, level.mean > 0.5, state)
    return state > 0.5


def segments(levels: list[Level]) -> list[np.ndarray]:
    """Give, for each level, the number of the aggregate that each voxel belongs to most."""
    labels, of_voxel = [], np.arange(levels[0].membership.shape[0])
    for level in levels:
        # A node's parents are stored with the strongest first.
        of_voxel = level.membership.indices[level.membership.indptr[:-1]][of_voxel]
        labels.append(of_voxel)
    return labels


def _memberships(graph: sparse.csr_array, size: np.ndarray) -> sparse.csr_array:
    order = np.argsort(-size, kind="stable")
    weights = graph.data.astype(np.float32, copy=False)
    links = (graph.indptr.astype(np.int32), graph.indices.astype(np.int32), weights)
    seed_number = np.full(len(size), -1, np.int32)
    _choose_seeds(*links, order, seed_number)
    parents, shares = (np.zeros((len(size), _MOST_PARENTS), t) for t in (np.int32, np.float32))
    _strongest_seeds(*links, seed_number, parents, shares)
    # Weak ties add little but fill the coarse graph.
    kept = shares > 0.25 * shares[:, :1]
    shares = shares * kept / (shares * kept).sum(axis=1, keepdims=True)
    starts = np.append(0, kept.sum(axis=1).cumsum()).astype(np.int32)
    return sparse.csr_array((shares[kept], parents[kept], starts), (len(size), parents.max() + 1))


def _between_the_alike(
    graph: sparse.csr_array, mean: np.ndarray, deviation: np.ndarray
) -> sparse.csr_array:
    """Weaken the edges between aggregates whose statistics differ, and drop the loops."""
    rows, columns = np.repeat(np.arange(len(mean)), np.diff(graph.indptr)), graph.indices
    unlike = _BY_MEAN * np.abs(mean[rows] - mean[columns])
    unlike += _BY_DEVIATION * np.abs(deviation[rows] - deviation[columns])
    graph.data = np.maximum(graph.data * np.exp(-unlike), 1e-20).astype(np.float32)
    graph.data[rows == columns] = 0
    graph.eliminate_zeros()
    return graph


@kernel
def _choose_seeds(
    starts: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    number: np.ndarray,
) -> None:
    """Give the seeds numbers from 0, passing over the nodes that are strongly tied to some."""
    n_seeds = 0
    for node in order:
        total, to_seeds = 0.0, 0.0
        for edge in range(starts[node], starts[node + 1]):
            total += weights[edge]
            if number[neighbours[edge]] >= 0:
                to_seeds += weights[edge]
        if to_seeds <= _COUPLING * total:
            number[node] = n_seeds
            n_seeds += 1


@kernel
def _strongest_seeds(
    starts: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    number: np.ndarray,
    parents: np.ndarray,
    ties: np.ndarray,
) -> None:
    """List each node's few strongest seeds and its ties to them. A seed has only itself."""
    for node in range(len(number)):
        if number[node] >= 0:
            parents[node, 0], ties[node, 0] = number[node], 1.0
            continue
        for edge in range(starts[node], starts[node + 1]):
            seed, tie = number[neighbours[edge]], weights[edge]
            for place in range(_MOST_PARENTS):
                if seed >= 0 and tie > ties[node, place]:
                    seed, parents[node, place] = parents[node, place], seed
                    tie, ties[node, place] = ties[node, place], tie
