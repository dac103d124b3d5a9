"""The graph cut that labels pixels as animal or background, for one pose after another."""

import maxflow
import numpy as np

from napari_spiderpose.core.compiling import kernel
from napari_spiderpose.engine.evidence import Evidence

_DX, _DY = np.array([[1, 0, -1, 0], [0, 1, 0, -1]])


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
    log_odds, contrast, ising = evidence.log_odds, float(evidence.contrast), float(evidence.ising)
    most = np.float32(shape_cap + 4 * (ising + contrast))
    pixels = np.flatnonzero((log_odds <= most) & (log_odds >= -most))
    odds, costs, sides = (
        np.empty(len(pixels)),
        np.empty(2 * len(pixels)),
        np.empty((len(pixels), 4)),
    )
    ends, rate = np.empty((len(costs), 2), np.int64), 0.5 / evidence.mean_squared_step
    n = _narrow(log_odds, evidence.difference, rate, contrast, ising, shape_cap, pixels, sides)
    n_edges = _connect(log_odds, pixels[:n], sides, odds, ends, costs)
    return pixels[:n], odds[:n], ends[:n_edges], costs[:n_edges]


@kernel
def _narrow(
    log_odds: np.ndarray,
    difference: np.ndarray,
    rate: float,
    contrast: float,
    ising: float,
    shape_cap: float,
    pixels: np.ndarray,
    sides: np.ndarray,
) -> int:
    """Keep the `pixels` that are undecided first, cost cutting their `sides`, and count them."""
    (rows, columns), n = log_odds.shape, 0
    for pixel in pixels:
        y, x, sway = pixel // columns, pixel % columns, shape_cap
        for side in range(4):
            v, u = min(max(y + _DY[side], 0), rows - 1), min(max(x + _DX[side], 0), columns - 1)
            step = difference[v, u] - difference[y, x]
            sides[n, side] = ising + contrast * np.exp(-min(rate * step * step, 20.0))
            sway += sides[n, side]
        pixels[n] = pixel
        n += abs(log_odds[y, x]) <= sway
    return n


@kernel
def _connect(
    log_odds: np.ndarray,
    pixels: np.ndarray,
    sides: np.ndarray,
    odds: np.ndarray,
    ends: np.ndarray,
    costs: np.ndarray,
) -> int:
    """Join the undecided pixels, and count the edges."""
    (rows, columns), n, n_edges = log_odds.shape, len(pixels), 0
    for node in range(n):
        odds[node] = log_odds[pixels[node] // columns, pixels[node] % columns]
    for side in range(4):
        # The pixels are in order, and so are their neighbours in any one direction.
        other = 0
        for node in range(n):
            v, u = pixels[node] // columns + _DY[side], pixels[node] % columns + _DX[side]
            if not (0 <= v < rows and 0 <= u < columns):
                continue
            while other < n - 1 and pixels[other] < v * columns + u:
                other += 1
            cost = sides[node, side]
            if pixels[other] != v * columns + u:
                odds[node] += cost if log_odds[v, u] > 0 else -cost
            elif other > node:
                ends[n_edges, 0], ends[n_edges, 1], costs[n_edges] = node, other, cost
                n_edges += 1
    return n_edges
