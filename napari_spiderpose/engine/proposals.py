"""Other ways in which each limb might lie. Descent alone cannot keep up with a swinging leg."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.clutter import hide_broad_parts
from napari_spiderpose.engine.fit import TRUNK_FIXED, Problem
from napari_spiderpose.engine.leg_ends import WIDEST_GAP, find_leg_paths
from napari_spiderpose.engine.level import Level
from napari_spiderpose.engine.observation import Observation
from napari_spiderpose.engine.polylines import arc_lengths, points_along, touching
from napari_spiderpose.engine.support import segment_support
from napari_spiderpose.engine.terms import AnglePrior, Springs, Term, floor_term, pin_terms

# A block of pixels is animal if this much of it is, which keeps the thinnest tarsus whole.
_COVERED = 0.3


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


class LegEnds:
    """The silhouette's paths, and which limbs are worth laying along each.

    That is every pairing that could be, if `thorough`, and otherwise only those in doubt.

    Attributes
    ----------
    is_settled
        Marks the chains (C,) that lie along a path of their own, and could take no free one.
    """

    def __init__(
        self, seen: Observation, animal: Individual, pose: Pose, *, thorough: bool
    ) -> None:
        self._seen, self._animal, self._pose, self._thorough = seen, animal, pose, thorough
        self._paths = _leg_paths(seen, animal, pose, seen.fine if thorough else seen.coarse)
        self._places = seen.places(animal.chains, pose)
        self._wanted = _could_make(self._paths, self._places, animal, seen)
        self._wanted[animal.broad] = False
        self.is_settled = np.zeros(len(animal.chains), bool)
        if not thorough:
            own = _owned(self._paths, self._places, seen, animal)
            has_path = own.sum(axis=1) > 0
            self._wanted &= ~np.outer(has_path, own.any(axis=0))
            self.is_settled[:] = has_path & ~self._wanted.any(axis=1)

    def followed(self, prior: AnglePrior) -> Candidates:
        """Lay the limbs along their paths, and keep those that reach the end."""
        seen, animal, (which, path) = self._seen, self._animal, np.nonzero(self._wanted)
        if not len(which):
            return Candidates(which, animal.chains.rest[which])
        lines = np.concatenate([self._places[which, :1], self._paths[path, 1:]], axis=1)
        chains, prior, floor = (
            animal.chains.take(which),
            prior.take(which),
            floor_term(animal, which),
        )
        fitted = Pose(self._pose.trunk, chains.rest)
        # How a limb's nodes are spread along its path depends on how it is arched, and the reverse.
        for steps in (4, 3) if self._thorough else (3, 2):
            springs = _along(lines, seen.places(chains, fitted), seen)
            fitted = Problem(chains, [springs, floor], prior, TRUNK_FIXED).descend(fitted, steps)
        miss = np.linalg.norm(seen.places(chains, fitted)[:, -1] - lines[:, -1], axis=1)
        return Candidates(which, fitted.angles).take(miss < 0.1 * seen.leg_px)


def obey_pins(
    seen: Sequence[Observation], animal: Individual, pose: Pose, prior: AnglePrior
) -> Candidates:
    """Bring each pinned limb to its pins by inverse kinematics."""
    pinned = [animal.nodes[pin.keypoint][0] for view in seen for pin in view.pins]
    which = np.array(sorted({chain for chain in pinned if chain >= len(animal.core)}), int)
    if not len(which):
        return Candidates(which, pose.angles[which])
    terms: list[Term] = [*pin_terms(seen, animal, which), floor_term(animal, which)]
    problem = Problem(animal.chains.take(which), terms, prior.take(which), TRUNK_FIXED)
    return Candidates(which, problem.descend(Pose(pose.trunk, pose.angles[which]), 12).angles)


def _leg_paths(seen: Observation, animal: Individual, pose: Pose, level: Level) -> np.ndarray:
    """Trace the silhouette at one level, and give its paths in the window's pixels."""
    factor = len(seen.silhouette) // len(level.labels)
    leg_px, silhouette = (
        seen.leg_px / factor,
        level.labels > _COVERED if factor > 1 else seen.silhouette,
    )
    core = animal.chains.take(animal.broad), Pose(pose.trunk, pose.angles[animal.broad])
    from_trunk = level.drawn(*core, softness=(3 + WIDEST_GAP * leg_px) / 4).distance
    if len(animal.wings):
        hide_broad_parts(from_trunk, level.labels, seen.leg_width_px / factor)
    return factor * find_leg_paths(silhouette, from_trunk, leg_px) + (factor - 1) / 2


def _could_make(
    paths: np.ndarray, places: np.ndarray, animal: Individual, seen: Observation
) -> np.ndarray:
    """Tell, for each limb and each path, whether it starts near enough and has a fitting length."""
    gap, span = (np.linalg.norm(paths[:, end] - places[:, :1], axis=-1) for end in (0, -1))
    length, limb_px = (
        gap + arc_lengths(paths)[:, -1],
        animal.chains.length.sum(axis=1)[:, None] * seen.scale,
    )
    # An insect's leg may run a long way under its head or abdomen.
    hidden = max(0.35 * seen.leg_px, 0.45 * limb_px[animal.core].sum())
    near, hind = gap < hidden, animal.hind_legs
    # Hind legs may lie along the abdomen or under the wings, and come clear only far back.
    to_tail = np.linalg.norm(paths[:, 0] - places[animal.tail], axis=-1)
    near[hind] |= to_tail < np.linalg.norm(places[hind, :1] - places[animal.tail], axis=-1)
    return near & (span > 0.2 * limb_px) & (length < 1.25 * limb_px)


def _owned(
    paths: np.ndarray, places: np.ndarray, seen: Observation, animal: Individual
) -> np.ndarray:
    """Mark the pairs of a limb and a path that account for each other, beyond question."""
    on_end = np.linalg.norm(paths[:, -1] - places[:, -1:], axis=-1) < 1 + 0.025 * seen.leg_px
    sound = ~((segment_support(seen, places) <= 0.75) & animal.chains.solid).any(axis=1)
    # Legs that touch may have traded places, however well each lies.
    sound[animal.legs] &= ~touching(places[animal.legs], 0.04 * seen.leg_px)
    own = on_end & sound[:, None]
    return own & (own.sum(axis=0) == 1)


def _along(lines: np.ndarray, now: np.ndarray, seen: Observation) -> Springs:
    """Make springs that hold nodes on their line, let them slide along it, and hold the tip."""
    reached = arc_lengths(now)
    share = reached / np.maximum(reached[:, -1:], 1e-9)
    around = (share[..., None] + [-0.04, 0, 0.04]).reshape(len(lines), -1)
    probes = points_along(lines, around).reshape(*share.shape, 3, 2)
    tangent = probes[:, :, 2] - probes[:, :, 0]
    tangent /= np.linalg.norm(tangent, axis=-1, keepdims=True) + 1e-9
    stiffness = np.eye(2) - 0.97 * tangent[..., None] * tangent[..., None, :]
    stiffness[share > 0.999] = 4 * np.eye(2)
    # Near the trunk, legs merge and a path may belong to the neighbour.
    trust = np.minimum(share / 0.4, 1) ** 2 / (0.01 * seen.leg_px) ** 2
    return Springs(seen, probes[:, :, 1], stiffness * trust[..., None, None])
