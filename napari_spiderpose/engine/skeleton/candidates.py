"""Where each limb's tip may have gone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.skeleton.ends import Ends
from napari_spiderpose.engine.skeleton.joints import Limbs
from napari_spiderpose.engine.skeleton.tracing import Tracing

_MOST_ENDS = 7
# In the limb's own length: the nearest and the furthest that a tip can be from its root.
_SPAN = (0.25, 1.1)
_WIDEST_SWING_RAD = 1.3
# Swings from rest at which to look for a limb whose end no view shows.
_BLIND_SWINGS_RAD = (-0.4, 0.0, 0.4)


@dataclass(frozen=True, eq=False)
class Expectation:
    """Two places (2, C, 3) for each tip, planted and going on, and how far it may be from them."""

    tips: np.ndarray
    spread: float

    @classmethod
    def after(cls, animal: Individual, last: Pose, before: Pose, now: Pose) -> "Expectation":
        """Go on from two poses. `now` has this frame's trunk, which carries all but the legs."""
        was, earlier, carried = (
            joint_positions(animal.chains, p)[:, -1] for p in (last, before, now)
        )
        tips = np.stack([carried, carried])
        tips[:, animal.legs] = np.stack([was, 2 * was - earlier])[:, animal.legs]
        pace = np.linalg.norm(now.trunk[:3] - last.trunk[:3])
        return cls(tips, float(0.04 * animal.leg_length + pace))

    def surprise(self, chain: np.ndarray, tips: np.ndarray) -> np.ndarray:
        """Cost tips (..., 3), with tails heavy enough to let go of a wrong leg."""
        nearest = np.linalg.norm(tips - self.tips[:, chain], axis=-1).min(axis=0)
        return 4 * np.log1p((nearest / self.spread) ** 2)


def propose(
    tracings: Sequence[Tracing], animal: Individual, pose: Pose, ends: Ends, expected: Expectation
) -> tuple[Limbs, np.ndarray]:
    """Pair each limb with the ends in its reach and with guesses, and give their tips (K, 3)."""
    resting = joint_positions(animal.chains, Pose(pose.trunk, animal.chains.rest))
    chain, tips, in_view = [], [], []
    for limb in animal.limbs:
        near = np.flatnonzero(_in_reach(ends.xyz, resting[limb], animal.chains.length[limb].sum()))
        surprise = expected.surprise(np.full(len(near), limb), ends.xyz[near])
        near = near[np.argsort(surprise)[:_MOST_ENDS]]
        guesses = expected.tips[:1, limb]
        if limb in animal.legs:
            guesses = np.vstack([expected.tips[:, limb], _around(resting[limb])])
        chain += [limb] * (len(near) + len(guesses))
        tips += [ends.xyz[near], guesses]
        in_view += [ends.in_view[near], np.full((len(guesses), len(tracings)), -1)]
    return Limbs(tracings, animal, np.array(chain), np.vstack(in_view)), np.vstack(tips)


def _in_reach(xyz: np.ndarray, resting: np.ndarray, length: float) -> np.ndarray:
    offset, usual = xyz - resting[0], resting[-1] - resting[0]
    span = np.linalg.norm(offset, axis=1) / length
    swing = np.angle((offset @ [1, 1j, 0]) * (usual @ [1, -1j, 0]))
    return (span > _SPAN[0]) & (span < _SPAN[1]) & (np.abs(swing) < _WIDEST_SWING_RAD)


def _around(resting: np.ndarray) -> np.ndarray:
    flat = (resting[-1] - resting[0]) @ [1, 1j, 0] * np.exp(1j * np.array(_BLIND_SWINGS_RAD))
    return resting[0] * [1, 1, 0] + np.column_stack([flat.real, flat.imag, np.zeros(len(flat))])
