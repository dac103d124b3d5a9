"""The terms of the energy that a pose is fitted by, once the labels are fixed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from napari_spiderpose.body.chains import Chains
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.level import Level
from napari_spiderpose.engine.quadratic import NodeModel, Quadratic
from napari_spiderpose.engine.shape_prior import Canvas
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
        blocks = canvas.cost(discs, chains.solid, self.level.labels, group)
        if self.level.may_lose_parts:
            # A part that costs more than it saves is one that this view does not show.
            trust = np.where(blocks[0] > 0, _LOST_TRUST, 1.0)
            blocks = tuple((block.T * trust).T.copy() for block in blocks)
        model.add_discs(self.level.weight, by_node, blocks)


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
        offset = discs[..., :2] - self.target
        force = np.einsum("cnij,cnj->cni", self.stiffness, offset)
        squared = np.einsum("cni,cni->cn", force, offset)
        softening = 1 / np.sqrt(1 + squared / self.yields_at**2)
        gradient, own = np.zeros(discs.shape), np.zeros((*discs.shape, 3))
        gradient[..., :2] = force * softening[..., None]
        own[..., :2, :2] = self.stiffness * softening[..., None, None]
        energy = (squared / (1 + 1 / softening)).sum(axis=1)
        model.add_discs(1.0, by_node, (energy, gradient, own, np.zeros_like(own[:, 1:])))


@dataclass(frozen=True, eq=False)
class Reach:
    """Pull each chain's tip towards a place (C, 3) in the world, with stiffnesses (C, 3)."""

    target: np.ndarray
    stiffness: np.ndarray

    def add_to(self, model: NodeModel, chains: Chains, nodes: np.ndarray) -> None:
        """Add a quadratic cost."""
        offset = nodes[:, -1, :3] - self.target
        model.energy += 0.5 * np.sum(self.stiffness * offset**2, axis=1)
        model.gradient[:, -1, :3] += self.stiffness * offset
        model.own[:, -1, [0, 1, 2], [0, 1, 2]] += self.stiffness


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
    """A Gaussian over each chain's angles: mean (C, A) and precision (C, A, A)."""

    mean: np.ndarray
    precision: np.ndarray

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
        return AnglePrior(self.mean[which], self.precision[which])

    def also_near(self, angles: np.ndarray, spread: float) -> "AnglePrior":
        """Multiply by an isotropic Gaussian around `angles`."""
        precision = self.precision + np.eye(angles.shape[1]) / spread**2
        pull = self.precision @ self.mean[..., None] + angles[..., None] / spread**2
        return AnglePrior(np.linalg.solve(precision, pull)[..., 0], precision)

    def add_to(self, quadratic: Quadratic, angles: np.ndarray) -> None:
        """Add to the last parameters of `quadratic`."""
        n = angles.shape[1]
        offset = angles - self.mean
        force = (self.precision @ offset[..., None])[..., 0]
        quadratic.energy += 0.5 * np.sum(force * offset, axis=1)
        quadratic.gradient[:, -n:] += force
        quadratic.hessian[:, -n:, -n:] += self.precision
