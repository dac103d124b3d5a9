"""Some frames as one graph of voxels, and the graph cut through it."""

from dataclasses import dataclass

import maxflow
import numpy as np


@dataclass(frozen=True, eq=False)
class Volume:
    """The voxels of a `band` (frames, rows, columns), each joined to its six neighbours in it.

    Attributes
    ----------
    values
        Each voxel's intensity, from 0 to 1, in the order of the band's true entries.
    edges
        Shape (2, n_edges): the voxels at each end. The first `n_in_time` join two frames.
    """

    band: np.ndarray
    values: np.ndarray
    edges: np.ndarray
    n_in_time: int

    @classmethod
    def of(cls, pictures: np.ndarray, band: np.ndarray) -> "Volume":
        """Join up the voxels of a stack that lie in a band."""
        number = np.full(band.shape, -1, np.int32)
        number[band] = np.arange(band.sum())
        edges = []
        for axis in range(3):
            lined_up = np.moveaxis(number, axis, 0)
            both = (lined_up[:-1] >= 0) & (lined_up[1:] >= 0)
            edges.append(np.stack([lined_up[:-1][both], lined_up[1:][both]]))
        return cls(band, pictures[band], np.hstack(edges), edges[0].shape[1])

    def weights(self, sharpness: float) -> np.ndarray:
        """Weigh each edge by how alike its ends are (equation 1)."""
        return np.exp(-sharpness * np.abs(np.subtract(*self.values[self.edges])))

    def painted(self, per_voxel: np.ndarray) -> np.ndarray:
        """Put a value for each voxel back in the stack, with zero outside the band."""
        stack = np.zeros(self.band.shape, per_voxel.dtype)
        stack[self.band] = per_voxel
        return stack


def cut(volume: Volume) -> np.ndarray:
    """Label the voxels by a graph cut of likelihood, contrast and Ising terms."""
    costs = 0.1 + 0.6 * volume.weights(4.0)
    # A thin tip moves by more than its width, so frames may only nudge one another.
    costs[: volume.n_in_time] *= 0.2
    odds = 8 * (volume.values - 0.5)
    graph = maxflow.GraphFloat(len(odds), len(costs))
    nodes = graph.add_nodes(len(odds))
    graph.add_edges(*volume.edges, costs, costs)
    graph.add_grid_tedges(nodes, np.maximum(-odds, 0), np.maximum(odds, 0))
    graph.maxflow()
    return graph.get_grid_segments(nodes)
