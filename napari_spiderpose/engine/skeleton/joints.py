"""Placing a limb's middle joints: FABRIK, then the skeletons, the link lengths and the limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_spiderpose.body.chains import Chains, Pose, joint_positions
from napari_spiderpose.body.fabrik import fabrik
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.fit import TRUNK_FIXED, Problem
from napari_spiderpose.engine.quadratic import NODE_SIZE
from napari_spiderpose.engine.sight import Sight
from napari_spiderpose.engine.skeleton.tracing import Tracing
from napari_spiderpose.engine.terms import AnglePrior, Reach, Springs, Term, floor_term, pin_terms

_CORRECTIONS = 3
# In leg lengths: how closely a skeleton gives a joint.
_PRECISION = 0.006
# Beside one view's skeleton: how firmly a joint stays put while it is corrected, and how firmly
# the pose follows a joint that no skeleton shows.
_INERTIA = 0.1
_SLACK = 0.01
# In leg lengths: how far a foot may be under the floor.
_SINKING = 0.01


@dataclass(frozen=True, eq=False)
class Limbs:
    """K limbs to be laid on the skeletons. One chain may come several times, with other ends.

    Attributes
    ----------
    chain
        Shape (K,): which of the animal's chains each is.
    end
        Shape (K, V): which of each view's ends it stops at, or -1.
    """

    tracings: Sequence[Tracing]
    animal: Individual
    chain: np.ndarray
    end: np.ndarray

    @cached_property
    def chains(self) -> Chains:
        """Their sizes and limits."""
        return self.animal.chains.take(self.chain)

    def reaching(self, pose: Pose, tips: np.ndarray) -> np.ndarray:
        """Give the joints (K, N, 3) that FABRIK takes from a pose to these tips."""
        joints = joint_positions(self.chains, pose)
        return fabrik(_swung(joints, tips), self.chains.length, joints[:, 0], tips)

    def corrected(self, joints: np.ndarray) -> np.ndarray:
        """Move joints onto the skeletons and give the links their lengths again, in turn."""
        for _ in range(_CORRECTIONS):
            moved = self._on_skeletons(joints)
            joints = fabrik(moved, self.chains.length, joints[:, 0], moved[:, -1])
        return joints

    def within_limits(self, joints: np.ndarray, pose: Pose, prior: AnglePrior) -> Pose:
        """Bend the limbs from a pose to these joints, as far as they can and their pins allow."""
        problem = Problem(self.chains, self.holds(joints), prior.take(self.chain), TRUNK_FIXED)
        return problem.descend(pose, self.steps)

    def holds(self, joints: np.ndarray) -> list[Term]:
        """Make springs to joints: firm across a skeleton, slack where none shows them."""
        springs: list[Term] = []
        for tracing, end in zip(self.tracings, self.end.T, strict=True):
            places = project(tracing.seen, joints)[0]
            match = tracing.match(places, end)
            stiffness = match.firmness + _SLACK * np.eye(2)
            pull = match.firmness @ (match.xy - places)[..., None]
            target = places + np.linalg.solve(stiffness, pull)[..., 0]
            stiffness[~np.isin(self.chain, self.animal.limbs)] = 0
            unit = (_PRECISION * tracing.seen.leg_px) ** 2
            springs.append(Springs(tracing.seen, target, stiffness / unit, yields_at=3.0))
        # One view knows no heights, and lifting only the low feet would raise the whole animal.
        if len(self.tracings) > 1:
            springs.append(self._above_floor(joints))
        return springs + self.pulls()

    def pulls(self) -> list[Term]:
        """Make the terms that need no picture: the floor and the pins."""
        seen = [tracing.seen for tracing in self.tracings]
        return [floor_term(self.animal, self.chain), *pin_terms(seen, self.animal, self.chain)]

    @property
    def steps(self) -> int:
        """How long to descend. A pin may be far from every skeleton, and must be met exactly."""
        return 16 if any(tracing.seen.pins for tracing in self.tracings) else 4

    def _above_floor(self, joints: np.ndarray) -> Reach:
        """Lift the feet that have sunk. Their height is a guess unless two views show their end."""
        guessed = ((self.end >= 0).sum(axis=1) < 2) & np.isin(self.chain, self.animal.legs)
        stiffness = np.zeros((len(joints), 3))
        stiffness[guessed & (joints[:, -1, 2] < 0), 2] = (_SINKING * self.animal.leg_length) ** -2
        return Reach(np.zeros_like(stiffness), stiffness)

    def _on_skeletons(self, joints: np.ndarray) -> np.ndarray:
        """Triangulate each joint's matches. It stays put in the directions that none measures."""
        normal = np.tile(_INERTIA * np.eye(3), (*joints.shape[:2], 1, 1))
        pull = np.zeros((*joints.shape, 1))
        for tracing, end in zip(self.tracings, self.end.T, strict=True):
            places, slope = project(tracing.seen, joints)
            match = tracing.match(places, end)
            weighted = slope.mT @ match.firmness / tracing.seen.scale**2
            normal += weighted @ slope
            pull += weighted @ (match.xy - places)[..., None]
        return joints + np.linalg.solve(normal, pull)[..., 0]


def project(seen: Sight, joints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give where joints (K, N, 3) appear in a window, and the derivatives (K, N, 2, 3)."""
    nodes = np.zeros((*joints.shape[:2], NODE_SIZE))
    nodes[..., :3] = joints
    discs, by_node = seen.fine.discs(nodes)
    return discs[..., :2], by_node[..., :2, :3]


def _swung(joints: np.ndarray, tips: np.ndarray) -> np.ndarray:
    """Turn limbs about their roots to face new tips, or FABRIK would bend only the last links."""
    root = joints[:, :1]
    flat, wanted = ((points - root) @ [1, 1j, 0] for points in (joints, tips[:, None]))
    flat = flat * np.exp(1j * np.angle(wanted * flat[:, -1:].conj()))
    return root + np.stack([flat.real, flat.imag, (joints - root)[..., 2]], axis=-1)
