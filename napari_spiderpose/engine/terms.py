"""The terms of the energy that a pose is fitted by, once the labels are fixed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from napari_spiderpose.body.chains import Chains
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.compiling import brief_kernel
from napari_spiderpose.engine.level import Level
from napari_spiderpose.engine.quadratic import NodeModel, Quadratic
from napari_spiderpose.engine.shape_prior import ENERGY, Blocks, Canvas
from napari_spiderpose.engine.sight import Sight

# Stiff enough that no leg's pixels can pull a point a pixel off its pin.
_PIN_PX = 0.1
# A pin that the body cannot reach pulls no harder than one this many tolerances away.
_PIN_YIELDS = 20.0
# Not quite nothing, or a leg in thin air would be as good as one hidden behind another.
_LOST_TRUST = 0.1


class Term(Protocol):
    """A part of the energy that depends on where the nodes are."""

    def add_to(self, model: NodeModel, chains: Chains, nodes: np.ndarray) -> None:
        """Add its value, gradient and curvature at these nodes."""


@dataclass(frozen=True, eq=False)
class Pixels:
    """One view's shape prior, for chains that share the picture unless `beside` is given.

    Attributes
    ----------
    beside, group
        What is there already, beside which the chains are tried so many at a time.
    """

    level: Level
    beside: Canvas | None = None
    group: int = 1

    def add_to(self, model: NodeModel, chains: Chains, nodes: np.ndarray) -> None:
        """Add the cost of the labels under the chains' prior."""
        discs, by_node = self.level.discs(nodes)
        canvas, group = (self.beside, self.group) if self.beside else (self.level.blank, len(discs))
        wanted = model.wanted | ENERGY * self.level.may_lose_parts
        blocks = canvas.cost(discs, chains.solid, self.level.labels, group, wanted)
        # A part that costs more than it saves is one that this view does not show.
        loss = _LOST_TRUST if self.level.may_lose_parts else 1.0
        model.add_discs(self.level.weight, by_node, blocks, loss)

    def overlaps(self, nodes: np.ndarray, solid: np.ndarray) -> np.ndarray:
        """Cost each two chains (K, K) for the pixels that both would claim."""
        level, canvas = self.level, self.beside or self.level.blank
        return level.weight * canvas.overlaps(level.discs(nodes)[0], solid, level.labels)


@dataclass(frozen=True, eq=False)
class Springs:
    """Pull nodes towards places (C, N, 2) in one view, with stiffnesses (C, N, 2, 2)."""

    seen: Sight
    target: np.ndarray
    stiffness: np.ndarray
    yields_at: float = np.inf

    def add_to(self, model: NodeModel, chains: Chains, nodes: np.ndarray) -> None:
        """Add a cost that is quadratic near the targets, and linear beyond `yields_at`."""
        discs, by_node = self.seen.fine.discs(nodes)
        blocks = Blocks.zero(*discs.shape[:2])
        springs = np.ascontiguousarray(self.target), np.ascontiguousarray(self.stiffness)
        _stretch(discs, *springs, self.yields_at, *blocks[:3])
        model.add_discs(1.0, by_node, blocks)


@brief_kernel
def _stretch(
    discs: np.ndarray,
    target: np.ndarray,
    stiffness: np.ndarray,
    yields_at: float,
    energy: np.ndarray,
    gradient: np.ndarray,
    own: np.ndarray,
) -> None:
    for c in range(len(discs)):
        for k in range(discs.shape[1]):
            x, y = discs[c, k, 0] - target[c, k, 0], discs[c, k, 1] - target[c, k, 1]
            spring = stiffness[c, k]
            force = spring[0, 0] * x + spring[0, 1] * y, spring[1, 0] * x + spring[1, 1] * y
            squared = force[0] * x + force[1] * y
            softening = 1 / np.sqrt(1 + squared / yields_at**2)
            energy[c] += squared / (1 + 1 / softening)
            for a in range(2):
                gradient[c, k, a] = force[a] * softening
                own[c, k, a, 0], own[c, k, a, 1] = (
                    spring[a, 0] * softening,
                    spring[a, 1] * softening,
                )


@dataclass(frozen=True, eq=False)
class Reach:
    """Pull each chain's tip towards a place (C, 3) in the world, with stiffnesses (C, 3)."""

    target: np.ndarray
    stiffness: np.ndarray

    def add_to(self, model: NodeModel, chains: Chains, nodes: np.ndarray) -> None:
        """Add a quadratic cost."""
        model.pull_tips(nodes, self.target, self.stiffness)


def pulls_on(seen: Sequence[Sight], animal: Individual, which: np.ndarray) -> list[Term]:
    """Give the terms besides the pixels, for the chains `which`: the floor and the pins."""
    return [floor_term(animal, which), *pin_terms(seen, animal, which)]


def pin_terms(seen: Sequence[Sight], animal: Individual, which: np.ndarray) -> list[Term]:
    """Make the springs of this frame's pins, for the chains `which`."""
    terms: list[Term] = []
    for view in (view for view in seen if view.pins):
        target = np.zeros((*animal.chains.radius.shape, 2))
        stiffness = np.zeros((*target.shape, 2))
        for pin in view.pins:
            node = animal.nodes[pin.keypoint]
            target[node] = view.to_window(np.array([pin.x, pin.y]))
            stiffness[node] = np.eye(2) * (view.binning / max(pin.tolerance_px, _PIN_PX)) ** 2
        terms.append(Springs(view, target[which], stiffness[which], _PIN_YIELDS))
    return terms


def floor_term(animal: Individual, which: np.ndarray) -> Term:
    """Keep feet near the floor, which tells one view how a foreshortened leg must be arched."""
    stiffness = np.zeros((len(animal.chains), 3))
    stiffness[animal.legs, 2] = (0.1 * animal.leg_length) ** -2
    return Reach(np.zeros((len(which), 3)), stiffness[which])


@dataclass(frozen=True, eq=False)
class AnglePrior:
    """A Gaussian over each chain's angles: mean (C, A) and precision (C, A, A).

    Attributes
    ----------
    near, firmness
        The mean and the precision of a further, isotropic Gaussian.
    """

    mean: np.ndarray
    precision: np.ndarray
    near: np.ndarray | None = None
    firmness: float = 0.0

    @classmethod
    def at_rest(cls, chains: Chains) -> "AnglePrior":
        """Expect angles near their rest, but let a limb arch or flatten as a whole."""
        n = chains.n_segments
        spread = (chains.upper - chains.lower) / np.repeat([5.0, 8.0, 6.0], [n, n, 1]) + 1e-3
        arch = 0.7 * chains.rest * (chains.upper > chains.lower)
        covariance = spread[:, None] ** 2 * np.eye(2 * n + 1) + arch[:, None] * arch[..., None]
        return cls(chains.rest, np.linalg.inv(covariance))

    def take(self, which: np.ndarray) -> "AnglePrior":
        """Select chains."""
        near = None if self.near is None else self.near[which]
        return AnglePrior(self.mean[which], self.precision[which], near, self.firmness)

    def also_near(self, angles: np.ndarray, spread: float) -> "AnglePrior":
        """Multiply by an isotropic Gaussian around `angles`, in place of any other."""
        return AnglePrior(self.mean, self.precision, np.ascontiguousarray(angles), spread**-2)

    def energy(self, angles: np.ndarray) -> np.ndarray:
        """Cost each chain's angles."""
        offset = angles - self.mean
        squared = (offset[:, None] @ self.precision @ offset[..., None])[:, 0, 0]
        if self.near is not None:
            squared += self.firmness * np.sum((angles - self.near) ** 2, axis=1)
        return squared / 2

    def add_to(self, quadratic: Quadratic, angles: np.ndarray) -> None:
        """Add to the last parameters of `quadratic`."""
        near = self.mean if self.near is None else self.near
        angles = np.ascontiguousarray(angles)
        _add_prior(angles, self.mean, self.precision, near, self.firmness, quadratic.table)


@brief_kernel
def _add_prior(
    angles: np.ndarray,
    mean: np.ndarray,
    precision: np.ndarray,
    near: np.ndarray,
    firmness: float,
    table: np.ndarray,
) -> None:
    n, size = angles.shape[1], table.shape[1]
    for c in range(len(angles)):
        for i in range(n):
            row, force = table[c, size - n + i], firmness * (angles[c, i] - near[c, i])
            for j in range(n):
                force += precision[c, i, j] * (angles[c, j] - mean[c, j])
                row[np.uint64(size - n + j)] += precision[c, i, j]
            row[size - n + i] += firmness
            row[size] += force
