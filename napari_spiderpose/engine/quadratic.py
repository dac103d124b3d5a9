"""Gauss-Newton models of the energy, and the steps that minimise them."""

from dataclasses import dataclass

import numpy as np
from numba import njit

NODE_SIZE = 5
"""A node of a chain is x, y, z, its half width and its half height."""


class NodeModel:
    """The energy around the nodes' present places. Every term of every view adds itself here."""

    def __init__(self, n_chains: int, n_nodes: int) -> None:
        self.energy = np.zeros(n_chains)
        self.gradient = np.zeros((n_chains, n_nodes, NODE_SIZE))
        self.own = np.zeros((n_chains, n_nodes, NODE_SIZE, NODE_SIZE))
        self.shared = np.zeros((n_chains, n_nodes - 1, NODE_SIZE, NODE_SIZE))

    def add_discs(self, weight: float, by_node: np.ndarray, blocks: tuple[np.ndarray, ...]) -> None:
        """Add a model in a view's discs (see `Canvas.cost`), given their derivatives by node."""
        energy, gradient, own, shared = blocks
        self.energy += weight * energy
        _add_discs(weight, by_node, gradient, own, shared, self.gradient, self.own, self.shared)

    def in_parameters(self, jacobian: np.ndarray, n_angles: int) -> "Quadratic":
        """Chain through the kinematics, whose `jacobian` (C, N, NODE_SIZE, P) ends in angles."""
        gradient, hessian = _chain(jacobian, self.gradient, self.own, self.shared)
        _add_tension(hessian, jacobian, self.gradient, n_angles)
        return Quadratic(self.energy, gradient, hessian)


@dataclass(eq=False)
class Quadratic:
    """The energy of each chain in P parameters: those that all share, then its own angles."""

    energy: np.ndarray  # (C,)
    gradient: np.ndarray  # (C, P)
    hessian: np.ndarray  # (C, P, P)


@dataclass(frozen=True, eq=False)
class Reduced:
    """A quadratic in leading parameters alone, the others following at their best."""

    gradient: np.ndarray
    hessian: np.ndarray
    _response: np.ndarray

    def follow(self, leading_step: np.ndarray) -> np.ndarray:
        """Give the step of the eliminated parameters."""
        return -self._response[..., -1] - self._response[..., :-1] @ leading_step


def eliminate(
    gradient: np.ndarray,
    hessian: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    damping: np.ndarray,
) -> Reduced:
    """Solve out each chain's last parameters, whose steps lie between `least` and `most` (C, n).

    Chains meet only in the leading parameters, so this Schur complement turns one large system
    into a small one for each.
    """
    return Reduced(*_eliminate(gradient, hessian, least, most, damping))


@njit(cache=True, nogil=True, error_model="numpy")
def _eliminate(
    gradient: np.ndarray,
    hessian: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    damping: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n_chains, size = gradient.shape
    n_own = least.shape[1]
    n = size - n_own
    reduced_gradient, reduced_hessian = np.zeros(n), np.zeros((n, n))
    response = np.zeros((n_chains, n_own, n + 1))
    table, held = np.empty((size, size + 1)), np.empty(n_own)
    for c in range(n_chains):
        for i in range(n_own):
            held[i] = 0.0 if least[c, i] == most[c, i] else np.nan
        # Clipping one joint's step would throw the rest of the limb off, so solve again without it.
        overshot = True
        while overshot:
            _solve_out(table, gradient[c], hessian[c], held, damping)
            worst, excess = -1, 1e-9
            for i in range(n_own):
                step = -table[n + i, size]
                if np.isnan(held[i]) and max(least[c, i] - step, step - most[c, i]) > excess:
                    worst, excess = i, max(least[c, i] - step, step - most[c, i])
            overshot = worst >= 0
            if overshot:
                held[worst] = min(max(-table[n + worst, size], least[c, worst]), most[c, worst])
        for i in range(n):
            reduced_gradient[i] += table[i, size]
            for j in range(n):
                reduced_hessian[i, j] += table[i, j]
        for i in range(n_own):
            response[c, i, n] = -held[i]
            if np.isnan(held[i]):
                for j in range(n + 1):
                    response[c, i, j] = table[n + i, j if j < n else size]
    return reduced_gradient, reduced_hessian, response


@njit(cache=True, nogil=True, error_model="numpy")
def _solve_out(
    table: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    held: np.ndarray,
    damping: np.ndarray,
) -> None:
    """Run Gauss-Jordan on [hessian | gradient], over the last parameters whose `held` is NaN."""
    size = len(gradient)
    n = size - len(held)
    for i in range(size):
        table[i, size] = gradient[i]
        for j in range(size):
            table[i, j] = hessian[i, j]
            if j >= n and not np.isnan(held[j - n]):
                table[i, size] += hessian[i, j] * held[j - n]
    # The matrix is positive definite, so it needs no pivoting.
    for pivot in range(n, size):
        if not np.isnan(held[pivot - n]):
            continue
        scale = 1 / (table[pivot, pivot] + damping[pivot - n])
        for j in range(size + 1):
            table[pivot, j] *= scale
        for i in range(size):
            factor = table[i, pivot]
            if i != pivot and factor != 0:
                for j in range(size + 1):
                    table[i, j] -= factor * table[pivot, j]


@njit(cache=True, nogil=True, fastmath=True)
def _add_discs(
    weight: float,
    by_node: np.ndarray,
    gradient: np.ndarray,
    own: np.ndarray,
    shared: np.ndarray,
    node_gradient: np.ndarray,
    node_own: np.ndarray,
    node_shared: np.ndarray,
) -> None:
    n_chains, n_nodes = gradient.shape[:2]
    for c in range(n_chains):
        for k in range(n_nodes):
            for a in range(3):
                for i in range(NODE_SIZE):
                    left = weight * by_node[c, k, a, i]
                    if left == 0:
                        continue
                    node_gradient[c, k, i] += left * gradient[c, k, a]
                    for b in range(3):
                        for j in range(NODE_SIZE):
                            node_own[c, k, i, j] += left * own[c, k, a, b] * by_node[c, k, b, j]
                            if k + 1 < n_nodes:
                                right = by_node[c, k + 1, b, j]
                                node_shared[c, k, i, j] += left * shared[c, k, a, b] * right


@njit(cache=True, nogil=True, fastmath=True)
def _chain(
    jacobian: np.ndarray, node_gradient: np.ndarray, own: np.ndarray, shared: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    n_chains, n_nodes, n_rows, size = jacobian.shape
    gradient, hessian = np.zeros((n_chains, size)), np.zeros((n_chains, size, size))
    row = np.empty(size)
    for c in range(n_chains):
        for k in range(n_nodes):
            after, previous = min(k + 1, n_nodes - 1), max(k - 1, 0)
            for i in range(n_rows):
                row[:] = 0
                for j in range(n_rows):
                    here = own[c, k, i, j]
                    ahead = shared[c, k, i, j] if k < after else 0.0
                    behind = shared[c, previous, j, i] if k > 0 else 0.0
                    for q in range(size):
                        row[q] += here * jacobian[c, k, j, q] + ahead * jacobian[c, after, j, q]
                        row[q] += behind * jacobian[c, previous, j, q]
                for p in range(size):
                    slope = jacobian[c, k, i, p]
                    if slope != 0:
                        gradient[c, p] += slope * node_gradient[c, k, i]
                        for q in range(size):
                            hessian[c, p, q] += slope * row[q]
    return gradient, hessian


@njit(cache=True, nogil=True, fastmath=True)
def _add_tension(
    hessian: np.ndarray, jacobian: np.ndarray, force: np.ndarray, n_angles: int
) -> None:
    """Stiffen each joint by force times lever, a bound on the term that Gauss-Newton drops.

    A straight leg that is pulled along its length has no first-order stiffness, and would flail.
    """
    n_chains, n_nodes, _, size = jacobian.shape
    for c in range(n_chains):
        for k in range(n_nodes):
            pull = force[c, k, 0] ** 2 + force[c, k, 1] ** 2 + force[c, k, 2] ** 2
            slope = jacobian[c, k]
            for p in range(size - n_angles, size):
                lever = slope[0, p] ** 2 + slope[1, p] ** 2 + slope[2, p] ** 2
                hessian[c, p, p] += np.sqrt(pull * lever)
