"""Fitting a tube to the silhouettes of all views at once.

A skeleton is wrong wherever a limb hides or touches itself. A tube of known girth and length is
not: it needs only to make the same outline.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve

from napari_spiderpose.core.compiling import kernel
from napari_spiderpose.engine.curve import lines
from napari_spiderpose.engine.curve.silhouettes import Silhouette
from napari_spiderpose.engine.footage import evenly

Step = tuple[float, float]
N_NODES = 40
# Distances are counted in grains, of which a limb is this many long, or in pixels if larger.
_GRAINS = 300
_MOST_OUTLINE = 900
# Radians. Any part may turn this far at a node, though it was never seen to.
_LEAST_BEND = 0.1
# Weights, where one point of the outline has 1.
_INSIDE, _EVEN, _BEND, _TWIST, _LENGTH, _GIRTH, _SMOOTH_GIRTH = 8.0, 3.0, 0.07, 0.25, 0.4, 1.5, 6.0
_STAY, _KEEP_SHAPE, _HELD, _KINK, _RIGID = 0.002, 0.1, 200.0, 3000.0, 60.0
# For each step: the misfit in grains beyond which a point counts for less, and the stiffness.
COARSE: list[Step] = [(24, 300), (16, 100), (12, 60), (8, 30), (8, 15), (5, 8)]
FINE: list[Step] = [(4, 4), (3, 2), (3, 1), (2, 1), (2, 0.5), (2, 0.5), (1.5, 0.5), (1.5, 0.5)]
_DIFFERENCES = [np.diff(np.eye(N_NODES), order, axis=0) for order in range(4)]
_ROUGH = [d.T @ d for d in _DIFFERENCES]

Projection = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Tube:
    """Evenly spaced nodes (N_NODES, 2 or 3) and the radius at each. Its ends are round."""

    nodes: np.ndarray
    radii: np.ndarray

    @property
    def length(self) -> float:
        """From the first node to the last."""
        return lines.length_of(self.nodes)

    @property
    def bends(self) -> np.ndarray:
        """About how many radians it turns at each inner node."""
        return np.linalg.norm(np.diff(lines.unit(np.diff(self.nodes, axis=0)), axis=0), axis=1)

    def reversed(self) -> "Tube":
        """Swap base and tip."""
        return Tube(self.nodes[::-1], self.radii[::-1])


@dataclass(frozen=True, eq=False)
class Look:
    """One view of one frame. `held` are pixels (N_NODES, 2) at which the user wants the nodes."""

    project: Projection
    silhouette: Silhouette | None
    held: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Prior:
    """What is expected before looking.

    `bends` is how far the limb turns at each inner node, and negative where it is held rigid.
    """

    radii: np.ndarray
    bends: np.ndarray
    length: float
    nodes: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """A tube, its energy, and the worst view's share of outline or of tube that is unexplained."""

    tube: Tube
    energy: float
    misfit: float


def magnification(project: Projection, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the pixels' derivatives (n, 2, d) by the nodes, and the pixels to a unit at each."""
    step = 1e-4 * lines.length_of(nodes) + 1e-9
    moved = project(nodes[:, None] + step * np.eye(nodes.shape[1]))
    slopes = (moved - project(nodes)[:, None]).mT / step
    return slopes, np.sqrt((slopes**2).sum(axis=(1, 2)) / 2)


def fit_tube(start: Tube, looks: Sequence[Look], prior: Prior, steps: Sequence[Step]) -> Fit:
    """Take Gauss-Newton steps, stiff and tolerant at first so that the tube moves as a whole."""
    px_per_unit = max(magnification(look.project, start.nodes)[1].mean() for look in looks)
    grain = max(prior.length / _GRAINS, 0.5 / px_per_unit)
    state = np.column_stack([start.nodes, start.radii]) / grain
    problem = _Problem(looks, prior, grain, grain * px_per_unit, state.shape[1])
    for tolerance, stiffness in steps:
        hessian, gradient, _, _ = problem.linearised(state, tolerance)
        hessian += stiffness * problem.damping
        state = state - solve(hessian, gradient, assume_a="pos", check_finite=False).reshape(
            state.shape
        )
        state[:, -1] = np.maximum(state[:, -1], 0.3 / problem.grain_px)
    _, _, energy, misfit = problem.linearised(state, FINE[-1][0])
    tube = Tube(state[:, :-1] * grain, state[:, -1] * grain)
    # This only ranks fits, so it keeps no limb from a new bend that all of them find.
    kinks = np.maximum(tube.bends - 1.5 * np.abs(prior.bends) - 2 * _LEAST_BEND, 0)
    return Fit(tube, energy + _KINK * float(kinks @ kinks), misfit)


class _Problem:
    """The energy of a state (N_NODES, d + 1) of nodes and radii, in grains."""

    def __init__(
        self, looks: Sequence[Look], prior: Prior, grain: float, grain_px: float, width: int
    ) -> None:
        self._looks, self._prior, self._grain, self.grain_px = looks, prior, grain, grain_px
        place, girth = np.diag([1.0] * (width - 1) + [0]), np.diag([0] * (width - 1) + [1.0])
        self.damping = np.kron(0.004 * _ROUGH[0] + 0.3 * _ROUGH[1] + _ROUGH[2], place)
        self.damping += np.kron(2 * _ROUGH[0], girth)
        stiff = np.where(prior.bends < 0, _RIGID, _BEND / (prior.bends**2 + _LEAST_BEND**2))[
            :, None
        ]
        bending = _DIFFERENCES[2].T @ (stiff * _DIFFERENCES[2])
        self._smooth = np.kron(bending + _TWIST * _ROUGH[3], place)
        self._usual = np.kron(_GIRTH * _ROUGH[0] + _SMOOTH_GIRTH * _ROUGH[1], girth)
        nodes = np.zeros((N_NODES, width - 1))
        if prior.nodes is not None:
            nodes = prior.nodes
            self._usual += np.kron(_STAY * _ROUGH[0] + _KEEP_SHAPE * _ROUGH[2], place)
        self._expected = np.column_stack([nodes, prior.radii]).ravel() / grain

    def linearised(
        self, state: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray, float, float]:
        """Give the Hessian, the gradient, the energy and the misfit."""
        flat, surprise = state.ravel(), state.ravel() - self._expected
        slopes, misses = self._spacing(state)
        hessian = self._smooth + self._usual + slopes.T @ slopes
        gradient = self._smooth @ flat + self._usual @ surprise + slopes.T @ misses
        energy = flat @ self._smooth @ flat + surprise @ self._usual @ surprise + misses @ misses
        misfit = 0.0
        for look in self._looks:
            discs, chain = self._discs(look.project, state)
            block, pull, cost, unexplained = _disagreement(look, discs, self.grain_px, tolerance)
            hessian += chain.T @ block @ chain
            gradient += chain.T @ pull
            energy, misfit = energy + cost, max(misfit, unexplained)
        return hessian, gradient, float(energy), float(misfit)

    def _discs(self, project: Projection, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give each node's x, y and radius in pixels, and their derivatives in grains."""
        nodes, each = state[:, :-1] * self._grain, np.arange(N_NODES)
        slopes, scale = magnification(project, nodes)
        chain = np.zeros((N_NODES, 3, *state.shape))
        chain[each, :2, each, :-1], chain[each, 2, each, -1] = slopes, scale
        discs = np.column_stack([project(nodes), scale * state[:, -1] * self._grain])
        return discs, chain.reshape(3 * N_NODES, -1) * self._grain / self.grain_px

    def _spacing(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the slopes and the values of the terms that keep the nodes even and the length."""
        links = np.diff(state, axis=0)
        links[:, -1] = 0
        sizes = np.linalg.norm(links, axis=1)
        slopes = (_DIFFERENCES[1][..., None] * lines.unit(links)[:, None]).reshape(len(links), -1)
        uneven = np.sqrt(_EVEN) * (np.eye(len(links)) - 1 / len(links))
        excess = sizes.sum() - self._prior.length / self._grain
        # A limb that stretches, or turns away from a single camera, must not be held back.
        weight = np.sqrt(_LENGTH / np.hypot(1, excess / 10))
        all_slopes = np.vstack([uneven @ slopes, weight * slopes.sum(axis=0)])
        return all_slopes, np.append(uneven @ sizes, weight * excess)


def _disagreement(
    look: Look, discs: np.ndarray, grain_px: float, tolerance: float
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Give one view's Hessian and gradient by the discs, its energy, and its misfit."""
    if look.held is not None:
        miss = np.column_stack([discs[:, :2] - look.held, np.zeros(N_NODES)]).ravel() / grain_px
        return _HELD * np.diag([1.0, 1, 0] * N_NODES), _HELD * miss, float(_HELD * miss @ miss), 0.0
    assert look.silhouette is not None
    outline = evenly(look.silhouette.outline, _MOST_OUTLINE)
    per_point = len(look.silhouette.outline) / max(len(outline), 1) / grain_px
    # An outline far from the tube may be dirt or a shadow. A tube far outside it is just wrong.
    terms = [
        (*_from_surface(outline, discs), per_point, 0.25),
        (*_outside(look.silhouette, discs), _INSIDE, 0.5),
    ]
    hessian, gradient = np.zeros((3 * N_NODES, 3 * N_NODES)), np.zeros(3 * N_NODES)
    energy, misfit = 0.0, 0.0
    for link, slopes, miss, weight, power in terms:
        miss = miss / grain_px
        slack = 1 + (miss / tolerance) ** 2
        _accumulate(hessian, gradient, link, slopes, miss, weight * slack ** (power - 1))
        energy += weight * tolerance**2 * (slack**power - 1).sum() / power
        allowed = max(2.5, 2 / grain_px) + 0.25 * discs[link, 2] / grain_px
        misfit = max(misfit, (np.abs(miss) > allowed).sum() / max(len(miss), 1))
    return hessian, gradient, energy, float(misfit)


def _outside(
    silhouette: Silhouette, discs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Measure how far each disc sticks out of the silhouette, as `_from_surface` does."""
    size = np.array(silhouette.mask.shape[::-1])
    within = np.clip(discs[:, :2], silhouette.corner + 1, silhouette.corner + size - 2)
    probes = within + np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])[:, None]
    depth = silhouette.read(silhouette.depth, probes.reshape(-1, 2)).reshape(5, -1)
    beyond = (discs[:, :2] - within) * (depth[0, :, None] < 0)
    # The depth of a ridge between two pixels reads up to half a pixel short.
    miss = np.maximum(discs[:, 2] - depth[0] - 0.5 + np.linalg.norm(beyond, axis=1), 0)
    outward = (depth[[2, 4]] - depth[[1, 3]]).T / 2 + lines.unit(beyond)
    outward /= np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1)
    slopes = np.zeros((N_NODES, 6))
    slopes[:, :3] = np.column_stack([outward, np.ones(N_NODES)]) * (miss[:, None] > 0)
    slopes[-1] = np.roll(slopes[-1], 3)
    return np.minimum(np.arange(N_NODES), N_NODES - 2), slopes, miss


def _from_surface(
    points: np.ndarray, discs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each point's nearest link, the slopes by its two discs, and the distance outside it."""
    link, slopes = np.zeros(len(points), np.int64), np.zeros((len(points), 6))
    miss = np.full(len(points), np.inf)
    _nearest_links(np.ascontiguousarray(points), discs, link, slopes, miss)
    return link, slopes, miss


@kernel
def _nearest_links(
    points: np.ndarray, discs: np.ndarray, link: np.ndarray, slopes: np.ndarray, miss: np.ndarray
) -> None:
    for j in range(len(discs) - 1):
        x, y, radius = discs[j, 0], discs[j, 1], discs[j, 2]
        ux, uy, taper = discs[j + 1, 0] - x, discs[j + 1, 1] - y, discs[j + 1, 2] - radius
        for i in range(len(points)):
            dx, dy = points[i, 0] - x, points[i, 1] - y
            t = min(max((dx * ux + dy * uy) / (ux * ux + uy * uy + 1e-9), 0.0), 1.0)
            dx, dy = dx - t * ux, dy - t * uy
            distance = np.sqrt(dx * dx + dy * dy) + 1e-9
            if distance - radius - t * taper < miss[i]:
                link[i], miss[i] = j, distance - radius - t * taper
                for end in range(2):
                    share = t if end else 1 - t
                    slopes[i, 3 * end] = -share * dx / distance
                    slopes[i, 3 * end + 1] = -share * dy / distance
                    slopes[i, 3 * end + 2] = -share


@kernel
def _accumulate(
    hessian: np.ndarray,
    gradient: np.ndarray,
    link: np.ndarray,
    slopes: np.ndarray,
    miss: np.ndarray,
    weights: np.ndarray,
) -> None:
    for i in range(len(link)):
        for a in range(6):
            gradient[3 * link[i] + a] += weights[i] * slopes[i, a] * miss[i]
            for b in range(6):
                hessian[3 * link[i] + a, 3 * link[i] + b] += (
                    weights[i] * slopes[i, a] * slopes[i, b]
                )
