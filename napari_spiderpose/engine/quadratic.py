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

    def add_discs(
        self, weight: float, by_node: np.ndarray, blocks: tuple[np.ndarray, ...]
    ) -> None:
        """Add a model in a view's discs (see `Canvas.cost`), given their derivatives by node."""
        energy, gradient, own, shared = blocks
        self.energy += weight * energy
        _add_discs(weight, by_node, gradient, own, shared, self.gradient, self.own, self.shared)

    def in_parameters(self, jacobian: np.ndarray) -> "Quadratic":
        """Chain through the kinematics, whose `jacobian` is (C, N, NODE_SIZE, P)."""
        return Quadratic(self.energy, *_chain(jacobian, self.gradient, self.own, self.shared))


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


def eliminate(gradient: np.ndarray, hessian: np.ndarray, free: np.ndarray, damping: np.ndarray) -> Reduced:
    """Solve out each chain's last parameters, of which those not `free` (C, n) stay as they are.

    Chains meet only in the leading parameters, so this Schur complement turns one large system
    into a small one for each.
    """
    return Reduced(*_eliminate(gradient, hessian, free, damping))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _eliminate(
    gradient: np.ndarray, hessian: np.ndarray, free: np.ndarray, damping: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    n_chains, size = gradient.shape
    n = size - free.shape[1]
    reduced_gradient, reduced_hessian = np.zeros(n), np.zeros((n, n))
    response = np.zeros((n_chains, size - n, n + 1))
    table = np.empty((size, size + 1))
    for c in range(n_chains):
        for i in range(size):
            for j in range(size):
                table[i, j] = hessian[c, i, j]
            table[i, size] = gradient[c, i]
        for i in range(n, size):
            table[i, i] += damping[i - n]
        # Gauss-Jordan; the matrix is positive definite, so it needs no pivoting.
        for pivot in range(n, size):
            if not free[c, pivot - n]:
                continue
            scale = 1 / table[pivot, pivot]
            for j in range(size + 1):
                table[pivot, j] *= scale
            for i in range(size):
                factor = table[i, pivot]
                if i != pivot and factor != 0:
                    for j in range(size + 1):
                        table[i, j] -= factor * table[pivot, j]
        for i in range(size):
            if i < n:
                reduced_gradient[i] += table[i, size]
                for j in range(n):
                    reduced_hessian[i, j] += table[i, j]
            elif free[c, i - n]:
                response[c, i - n, n] = table[i, size]
                for j in range(n):
                    response[c, i - n, j] = table[i, j]
    return reduced_gradient, reduced_hessian, response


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
