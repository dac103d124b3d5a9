"""The graph cut that labels pixels as animal or background, for one pose after another."""

import maxflow
import numpy as np

from napari_spiderpose.core.compiling import kernel
from napari_spiderpose.engine.evidence import Evidence


class DynamicCut:
    """Minimises likelihood + shape + contrast + Ising over the labels of one window.

    A pixel whose likelihood outweighs the most that its neighbours and the capped shape term
    could say has the same label in every optimum. Only the others become nodes, which leaves a
    thin band along the outline. A new pose changes only their terminal weights, so each cut
    starts from the flow and the search trees of the one before.
    """

    def __init__(self, evidence: Evidence, shape_cap: float) -> None:
        self._labels = evidence.log_odds > 0
        self.pixels, odds, ends, costs = _undecided_graph(evidence, shape_cap)
        self._shape_odds = np.zeros(len(odds))
        self._has_flow = False
        self._graph = maxflow.GraphFloat(len(odds), len(costs))
        if len(odds):
            self._nodes = self._graph.add_nodes(len(odds))
            self._graph.add_edges(ends[:, 0], ends[:, 1], costs, costs)
            self._add_odds(odds)

    def solve(self, shape_odds: np.ndarray | None = None) -> np.ndarray:
        """Label the window, given the shape term's log odds of animal at the flat `pixels`."""
        labels = self._labels.copy()
        if not len(self.pixels):
            return labels
        if shape_odds is None:
            shape_odds = np.zeros(len(self.pixels))
        self._add_odds(shape_odds - self._shape_odds)
        if self._has_flow:
            self._graph.mark_grid_nodes(self._nodes)
        self._graph.maxflow(reuse_trees=self._has_flow)
        self._shape_odds, self._has_flow = shape_odds, True
        labels.ravel()[self.pixels] = self._graph.get_grid_segments(self._nodes)
        return labels

    def _add_odds(self, odds: np.ndarray) -> None:
        # The animal is the sink's side, which costs the source's capacity.
        self._graph.add_grid_tedges(self._nodes, np.maximum(-odds, 0), np.maximum(odds, 0))


def _undecided_graph(
    evidence: Evidence, shape_cap: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """List the undecided pixels, their odds with decided neighbours folded in, and their edges."""
    log_odds, contrast, ising = evidence.log_odds, evidence.contrast, evidence.ising
    most = np.float32(shape_cap + 4 * (ising + contrast.max()))
    pixels = np.flatnonzero((log_odds <= most) & (log_odds >= -most))
    odds, costs = np.empty(len(pixels)), np.empty(2 * len(pixels))
    ends = np.empty((len(costs), 2), np.int64)
    n, n_edges = _connect(log_odds, contrast, ising, shape_cap, pixels, odds, ends, costs)
    return pixels[:n], odds[:n], ends[:n_edges], costs[:n_edges]


@kernel
def _connect(
    log_odds: np.ndarray,
    contrast: np.ndarray,
    ising: float,
    shape_cap: float,
    pixels: np.ndarray,
    odds: np.ndarray,
    ends: np.ndarray,
    costs: np.ndarray,
) -> tuple[int, int]:
    """Narrow `pixels` down to the undecided ones, join those, and count nodes and edges."""
    rows, columns = log_odds.shape
    n = n_edges = 0
    for pixel in pixels:
        y, x = pixel // columns, pixel % columns
        sway = shape_cap + 4 * ising + contrast[0, y, x] + contrast[1, y, x]
        sway += contrast[0, y, max(x - 1, 0)] + contrast[1, max(y - 1, 0), x]
        if abs(log_odds[y, x]) <= sway:
            pixels[n], odds[n] = pixel, log_odds[y, x]
            n += 1
    for dy, dx in ((0, 1), (1, 0), (0, -1), (-1, 0)):
        # The pixels are in order, and so are their neighbours in any one direction.
        other = 0
        for node in range(n):
            y, x = pixels[node] // columns, pixels[node] % columns
            v, u = y + dy, x + dx
            if not (0 <= v < rows and 0 <= u < columns):
                continue
            while other < n - 1 and pixels[other] < v * columns + u:
                other += 1
            cost = ising + contrast[abs(dy), min(v, y), min(u, x)]
            if pixels[other] != v * columns + u:
                odds[node] += cost if log_odds[v, u] > 0 else -cost
            elif other > node:
                ends[n_edges, 0], ends[n_edges, 1], costs[n_edges] = node, other, cost
                n_edges += 1
    return n, n_edges
