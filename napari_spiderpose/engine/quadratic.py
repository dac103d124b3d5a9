"""Gauss-Newton models of the energy, and the steps that minimise them."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.core.compiling import brief_kernel, inlined, kernel
from napari_spiderpose.engine.lanes import DOUBLES, load, root, store, where
from napari_spiderpose.engine.shape_prior import BY_RADIUS, Blocks

PLACE_SIZE, NODE_SIZE = 3, 5
"""A node of a chain is its place x, y, z, then its half width and its half height."""

_LANES = np.arange(DOUBLES, dtype=float)


def padded(n_parameters: int) -> int:
    """Give the width of a row of these parameters and one more column, in whole lanes."""
    return (n_parameters // DOUBLES + 1) * DOUBLES


class NodeModel:
    """The energy around the nodes' present places. Every term of every view adds itself here.

    Attributes
    ----------
    wanted
        As in `Canvas.cost`. Terms may leave out the rest.
    rows
        For each node, `size` rows of its own curvature, `size` of that with the next node, and
        its gradient. `size` is PLACE_SIZE, or NODE_SIZE where the girths are being fitted.
    """

    def __init__(self, n_chains: int, n_nodes: int, wanted: int) -> None:
        size = NODE_SIZE if wanted & BY_RADIUS else PLACE_SIZE
        self.wanted, self.energy = wanted, np.zeros(n_chains)
        self.rows = np.zeros((n_chains, n_nodes, 2 * size + 1, DOUBLES))

    def add_discs(
        self, weight: float, by_node: np.ndarray, blocks: Blocks, loss: float = 1.0
    ) -> None:
        """Add `Blocks` in a view's discs. `loss` scales the chains whose energy is positive."""
        _add_discs(weight, loss, by_node, *blocks, self.energy, self.rows)

    def pull_tips(self, nodes: np.ndarray, target: np.ndarray, stiffness: np.ndarray) -> None:
        """Add springs from the last nodes to places (C, 3), with stiffnesses (C, 3)."""
        _pull_tips(nodes, target, stiffness, self.energy, self.rows)

    def in_parameters(self, jacobian: np.ndarray, size: int, n_angles: int) -> "Quadratic":
        """Chain through `jacobian` (C, N, rows, padded(size)), whose parameters end in angles."""
        table = np.zeros((len(jacobian), size, jacobian.shape[-1]))
        room = np.empty((jacobian.shape[1] + 1, *jacobian.shape[2:]))
        _chain(jacobian, self.rows, n_angles, room, table)
        return Quadratic(table)


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The energy of each chain in P parameters: those that all share, then its own angles.

    Attributes
    ----------
    table
        Shape (C, P, padded(P)): the Hessian, then a column for the gradient.
    """

    table: np.ndarray

    @property
    def gradient(self) -> np.ndarray:
        """Shape (C, P)."""
        return self.table[..., self.table.shape[1]]

    @property
    def hessian(self) -> np.ndarray:
        """Shape (C, P, P)."""
        return self.table[..., : self.table.shape[1]]


@dataclass(frozen=True, eq=False)
class Reduced:
    """A quadratic in leading parameters alone, the others following at their best."""

    rest: Quadratic
    _solved: np.ndarray

    @property
    def gradient(self) -> np.ndarray:
        """In the leading parameters."""
        return self.rest.gradient[0]

    @property
    def hessian(self) -> np.ndarray:
        """In the leading parameters."""
        return self.rest.hessian[0]

    def follow(self, leading_step: np.ndarray) -> np.ndarray:
        """Give the step of the eliminated parameters."""
        n, solved = len(leading_step), self._solved
        alone = solved[:, n:, solved.shape[1]]
        return alone + solved[:, n:, :n] @ leading_step if n else alone


def eliminate(
    model: Quadratic, least: np.ndarray, most: np.ndarray, damping: np.ndarray
) -> Reduced:
    """Solve out each chain's last parameters, whose steps lie between `least` and `most` (C, n).

    Chains meet only in the leading parameters, so this Schur complement turns one large system
    into a small one for each. It uses `model` up.
    """
    n = model.table.shape[1] - len(damping)
    rest = np.zeros((1, n, padded(n)))
    _eliminate(model.table, least, most, damping, np.empty(len(damping)), rest)
    return Reduced(Quadratic(rest), model.table)


@kernel
def _eliminate(
    tables: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    damping: np.ndarray,
    held: np.ndarray,
    rest: np.ndarray,
) -> None:
    size, n = tables.shape[1], rest.shape[1]
    for c in range(len(tables)):
        table = tables[c]
        for i in range(len(held)):
            held[i] = 0.0 if least[c, i] == most[c, i] else np.nan
            if np.isnan(held[i]):
                table[n + i, n + i] += damping[i]
                _exchange(table, n + i)
        # Clipping one joint's step would throw the rest of the limb off, so solve again without it.
        while True:
            worst, excess = -1, 1e-9
            for i in range(len(held)):
                beyond = max(least[c, i] - table[n + i, size], table[n + i, size] - most[c, i])
                if np.isnan(held[i]) and beyond > excess:
                    worst, excess = i, beyond
            if worst < 0:
                break
            held[worst] = min(max(table[n + worst, size], least[c, worst]), most[c, worst])
            _exchange(table, n + worst)
            for i in range(size):
                table[i, size] += table[i, n + worst] * held[worst]
        for i in range(size):
            if i < n:
                for j in range(n + 1):
                    rest[0, i, j] += table[i, j if j < n else size]
            elif not np.isnan(held[i - n]):
                table[i, size] = held[i - n]
                for j in range(n):
                    table[i, j] = 0.0


@inlined
def _exchange(table: np.ndarray, pivot: int) -> None:
    """Solve the slope in row `pivot` for that parameter, everywhere. Done again, it is undone.

    The matrix is positive definite, so any order will do.
    """
    inverse, width = 1 / table[pivot, pivot], table.shape[1]
    # The pivot's own lanes come last, because they overwrite the factors.
    for turn in range(1, width // DOUBLES + 1):
        j = (pivot // DOUBLES + turn) * DOUBLES
        j -= width if j >= width else 0
        is_pivot = load(_LANES, 0) == pivot - j
        solved = where(is_pivot, inverse, load(table, (pivot, j)) * -inverse)
        for i in range(len(table)):
            kept = where(is_pivot, 0.0, load(table, (i, j)))
            store(table, (i, j), kept + table[i, pivot] * solved)
        store(table, (pivot, j), solved)


@brief_kernel
def _add_discs(
    weight: float,
    loss: float,
    by_node: np.ndarray,
    energy: np.ndarray,
    gradient: np.ndarray,
    own: np.ndarray,
    shared: np.ndarray,
    node_energy: np.ndarray,
    rows: np.ndarray,
) -> None:
    n_nodes, size = rows.shape[1], rows.shape[2] // 2
    for c in range(len(rows)):
        scale = weight * loss if energy[c] > 0 else weight
        node_energy[c] += scale * energy[c]
        for k in range(n_nodes):
            has_next = k + 1 < n_nodes
            # A disc's radius goes with the node's girth alone.
            for a in range(2 if size == PLACE_SIZE else 3):
                slope = load(by_node, (c, k, a, 0))
                _add(rows, (c, k, 2 * size, 0), scale * gradient[c, k, a] * slope)
                here = ahead = 0.0 * slope
                for b in range(3):
                    here += own[c, k, a, b] * load(by_node, (c, k, b, 0))
                    if has_next:
                        ahead += shared[c, k, a, b] * load(by_node, (c, k + 1, b, 0))
                for i in range(size):
                    _add(rows, (c, k, i, 0), scale * by_node[c, k, a, i] * here)
                    _add(rows, (c, k, size + i, 0), scale * by_node[c, k, a, i] * ahead)


@inlined
def _add(rows: np.ndarray, at: tuple[int, int, int, int], values: np.ndarray) -> None:
    store(rows, at, load(rows, at) + values)


@brief_kernel
def _pull_tips(
    nodes: np.ndarray,
    target: np.ndarray,
    stiffness: np.ndarray,
    energy: np.ndarray,
    rows: np.ndarray,
) -> None:
    for c in range(len(nodes)):
        for i in range(PLACE_SIZE):
            offset = nodes[c, -1, i] - target[c, i]
            energy[c] += 0.5 * stiffness[c, i] * offset * offset
            rows[c, -1, -1, i] += stiffness[c, i] * offset
            rows[c, -1, i, i] += stiffness[c, i]


@kernel
def _chain(
    jacobian: np.ndarray, rows: np.ndarray, n_angles: int, room: np.ndarray, table: np.ndarray
) -> None:
    """Fill the tables, stiffening each joint by force times lever.

    That bounds the term that Gauss-Newton drops: a straight leg that is pulled along its length has
    no first-order stiffness, and would flail.
    """
    n_nodes, size = jacobian.shape[1], table.shape[1]
    for c in range(len(jacobian)):
        for q in range(0, table.shape[2], DOUBLES):
            # Constant counts let the compiler unroll the usual case.
            if jacobian.shape[2] == PLACE_SIZE:
                _fill_lanes(jacobian[c], rows[c], PLACE_SIZE, q, room, table[c])
            else:
                _fill_lanes(jacobian[c], rows[c], NODE_SIZE, q, room, table[c])
        for p in range(size - n_angles, size):
            table[c, p, p] += room[n_nodes, 0, p]


@inlined
def _fill_lanes(
    jacobian: np.ndarray, rows: np.ndarray, n_rows: int, q: int, room: np.ndarray, table: np.ndarray
) -> None:
    """Fill the columns from `q` of one chain's table, and leave their stiffening last in `room`."""
    n_nodes, zero = len(jacobian), 0.0 * load(_LANES, 0)
    is_gradient, stiffening = load(_LANES, 0) == len(table) - q, zero
    for k in range(n_nodes):
        after, previous = min(k + 1, n_nodes - 1), max(k - 1, 0)
        pull, lever = 0.0, zero
        for i in range(n_rows):
            row = where(is_gradient, rows[k, 2 * n_rows, i], zero)
            for j in range(n_rows):
                behind = rows[previous, n_rows + j, i] if k > 0 else 0.0
                row += rows[k, i, j] * load(jacobian, (k, j, q))
                row += rows[k, n_rows + i, j] * load(jacobian, (after, j, q))
                row += behind * load(jacobian, (previous, j, q))
            store(room, (k, i, q), row)
            if i < PLACE_SIZE:
                pull += rows[k, 2 * n_rows, i] ** 2
                lever += load(jacobian, (k, i, q)) * load(jacobian, (k, i, q))
        stiffening += root(pull * lever)
    store(room, (n_nodes, 0, q), stiffening)
    for p in range(len(table)):
        column = zero
        for k in range(n_nodes):
            of_node = zero
            for i in range(n_rows):
                of_node += jacobian[k, i, p] * load(room, (k, i, q))
            column += of_node
        store(table, (p, q), column)
