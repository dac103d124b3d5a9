"""The graph cut that labels pixels as animal or background, for one pose after another."""

import maxflow
import numpy as np
from numba import njit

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
        self.pixels, odds, ends, costs = _undecided_graph(
            evidence.log_odds, evidence.contrast, evidence.ising, shape_cap
        )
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
        labels.flat[self.pixels] = self._graph.get_grid_segments(self._nodes)
        return labels

    def _add_odds(self, odds: np.ndarray) -> None:
        # The animal is the sink's side, which costs the source's capacity.
        self._graph.add_grid_tedges(self._nodes, np.maximum(-odds, 0), np.maximum(odds, 0))


@njit(cache=True, nogil=True)
def _undecided_graph(
    log_odds: np.ndarray, contrast: np.ndarray, ising: float, shape_cap: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """List the undecided pixels, their odds with decided neighbours folded in, and their edges."""
    rows, columns = log_odds.shape
    node_of = np.empty((rows, columns), np.int32)
    pixels = np.empty(rows * columns, np.int64)
    n = 0
    for y in range(rows):
        for x in range(columns):
            sway = shape_cap + 4 * ising + contrast[0, y, x] + contrast[1, y, x]
            sway += contrast[0, y, max(x - 1, 0)] + contrast[1, max(y - 1, 0), x]
            node_of[y, x] = -1
            if abs(log_odds[y, x]) <= sway:
                node_of[y, x], pixels[n] = n, y * columns + x
                n += 1
    odds, ends, costs = np.empty(n), np.empty((2 * n, 2), np.int64), np.empty(2 * n)
    n_edges = 0
    for node in range(n):
        y, x = divmod(pixels[node], columns)
        odds[node] = log_odds[y, x]
        for v, u in ((y, x + 1), (y + 1, x), (y, x - 1), (y - 1, x)):
            if not (0 <= v < rows and 0 <= u < columns):
                continue
            cost = ising + contrast[abs(v - y), min(v, y), min(u, x)]
            if node_of[v, u] < 0:
                odds[node] += cost if log_odds[v, u] > 0 else -cost
            elif node_of[v, u] > node:
                ends[n_edges, 0], ends[n_edges, 1], costs[n_edges] = node, node_of[v, u], cost
                n_edges += 1
    return pixels[:n], odds, ends[:n_edges], costs[:n_edges]
