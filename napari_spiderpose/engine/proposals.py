"""Other ways in which each limb might lie. Descent alone cannot keep up with a swinging leg."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.fit import TRUNK_FIXED, Problem
from napari_spiderpose.engine.leg_ends import arc_lengths, find_leg_paths
from napari_spiderpose.engine.observation import Observation, nodes_of
from napari_spiderpose.engine.shape_prior import Canvas
from napari_spiderpose.engine.terms import AnglePrior, Springs, Term, floor_term, pin_terms


@dataclass(frozen=True, eq=False)
class Candidates:
    """Poses of single limbs: whose each is (K,), and its angles (K, A)."""

    chain: np.ndarray
    angles: np.ndarray

    @classmethod
    def joined(cls, groups: Sequence["Candidates"]) -> "Candidates":
        """Put groups one after another."""
        return cls(
            np.concatenate([g.chain for g in groups]), np.concatenate([g.angles for g in groups])
        )

    def take(self, which: np.ndarray) -> "Candidates":
        """Select some."""
        return Candidates(self.chain[which], self.angles[which])


def follow_leg_ends(
    seen: Observation, trunk_canvas: Canvas, animal: Individual, pose: Pose, prior: AnglePrior
) -> Candidates:
    """Lay every limb along every path in the silhouette that it could reach the end of."""
    paths = find_leg_paths(seen.silhouette, trunk_canvas.distance < 0, seen.leg_px)
    resting = Pose(pose.trunk, animal.chains.rest)
    bases = seen.discs(nodes_of(animal.chains, resting))[0][:, 0, :2]
    lengths = animal.chains.length.sum(axis=1) * seen.scale
    pairs = [
        (limb, line)
        for path in paths
        for limb in animal.limbs
        if (line := _from_base(bases[limb], path, lengths[limb], seen.leg_px)) is not None
    ]
    which = np.array([limb for limb, _ in pairs], int)
    if not pairs:
        return Candidates(which, animal.chains.rest[which])
    chains = animal.chains.take(which)
    fitted = Pose(pose.trunk, chains.rest)
    # How a limb's nodes are spread along its path depends on how it is arched, and the reverse.
    for steps in (4, 3):
        discs = seen.discs(nodes_of(chains, fitted))[0]
        springs = _along([line for _, line in pairs], discs[..., :2], seen)
        terms = [springs, floor_term(animal, which)]
        fitted = Problem(chains, terms, prior.take(which), TRUNK_FIXED).descend(fitted, steps)
    tips = seen.discs(nodes_of(chains, fitted))[0][:, -1, :2]
    miss = np.linalg.norm(tips - springs.target[:, -1], axis=1)
    return Candidates(which, fitted.angles).take(miss < 0.1 * seen.leg_px)


def obey_pins(
    seen: Sequence[Observation], animal: Individual, pose: Pose, prior: AnglePrior
) -> Candidates:
    """Bring each pinned limb to its pins by inverse kinematics."""
    pinned = [animal.nodes[pin.keypoint][0] for view in seen for pin in view.pins]
    which = np.intersect1d(np.array(pinned, int), animal.limbs)
    if not len(which):
        return Candidates(which, pose.angles[which])
    terms: list[Term] = [*pin_terms(seen, animal, which), floor_term(animal, which)]
    problem = Problem(animal.chains.take(which), terms, prior.take(which), TRUNK_FIXED)
    return Candidates(which, problem.descend(Pose(pose.trunk, pose.angles[which]), 12).angles)


def _from_base(
    base: np.ndarray, path: np.ndarray, limb_px: float, leg_px: float
) -> np.ndarray | None:
    """Join a path to a limb's base, or give None if that limb cannot have made it."""
    gap, span = np.hypot(*(path[0] - base)), np.hypot(*(path[-1] - base))
    if gap > 0.35 * leg_px or not 0.2 * limb_px < span < 1.15 * limb_px:
        return None
    # Every fourth pixel, so that the staircase adds no length.
    line = np.vstack([base, path[:0:-4][::-1]])
    return line if arc_lengths(line)[-1] < 1.3 * limb_px else None


def _along(lines: Sequence[np.ndarray], now: np.ndarray, seen: Observation) -> Springs:
    """Make springs that hold nodes on their line, let them slide along it, and hold the tip."""
    reached = np.cumsum(np.linalg.norm(np.diff(now, axis=1, prepend=now[:, :1]), axis=-1), axis=1)
    share = reached / np.maximum(reached[:, -1:], 1e-9)
    probes = np.empty((*share.shape, 3, 2))
    for i, line in enumerate(lines):
        arc = arc_lengths(line)
        at = (share[i, :, None] + [-0.04, 0, 0.04]) * arc[-1]
        probes[i, ..., 0], probes[i, ..., 1] = (np.interp(at, arc, line[:, a]) for a in (0, 1))
    tangent = probes[:, :, 2] - probes[:, :, 0]
    tangent /= np.linalg.norm(tangent, axis=-1, keepdims=True) + 1e-9
    stiffness = np.eye(2) - 0.97 * tangent[..., None] * tangent[..., None, :]
    stiffness[share > 0.999] = 4 * np.eye(2)
    # Near the trunk, legs merge and a path may belong to the neighbour.
    trust = np.minimum(share / 0.4, 1) ** 2 / (0.01 * seen.leg_px) ** 2
    return Springs(seen, probes[:, :, 1], stiffness * trust[..., None, None])
