"""What the last frames say about the next."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.fit import TRUNK_FIXED, Problem
from napari_spiderpose.engine.proposals import Candidates
from napari_spiderpose.engine.terms import AnglePrior, Reach

_ANGLE_CHANGE_RAD = 0.3
# In spreads. It leaves room for a foot that lifts unforeseen, and for rival legs: a part that
# lies outside the window costs nothing, and would win unfairly.
_LEEWAY = 5.0


@dataclass(frozen=True, eq=False)
class Forecast:
    """The expected pose, and two places (2, C, 3) for each tip: going on, or planted."""

    pose: Pose
    tips: np.ndarray
    prior: AnglePrior
    planted: Candidates
    spread: float
    knows_speed: bool

    @property
    def leeway(self) -> float:
        """How far beyond the box around the expected pose any part of the animal might be."""
        return _LEEWAY * self.spread if self.knows_speed else np.inf

    def surprise(self, chain: np.ndarray, tips: np.ndarray) -> np.ndarray:
        """Cost these tips. The tails are heavy, or a swapped leg would be defended for ever."""
        squared = np.sum((tips - self.tips[:, chain]) ** 2, axis=-1).min(axis=0)
        return 4 * np.log1p(squared / self.spread**2)


def forecast(animal: Individual, rest: AnglePrior, last: Pose, before: Pose) -> Forecast:
    """Carry the trunk and the tips on at their speeds. Angles are too loosely known for that."""
    chains = animal.chains
    trunk = last.trunk + (last.trunk - before.trunk) * [1, 1, 0.5, 0.7, 0.5, 0.5]
    now, then = (joint_positions(chains, pose)[:, -1] for pose in (last, before))
    tips = np.stack([2 * now - then, now])
    carried = np.delete(np.arange(len(chains)), animal.legs)
    tips[:, carried] = joint_positions(chains, Pose(trunk, last.angles))[carried, -1]
    prior = rest.also_near(last.angles, _ANGLE_CHANGE_RAD)

    which = np.tile(animal.legs, 2)
    stiffness = np.full((len(which), 3), (0.02 * animal.leg_length) ** -2)
    reach = Reach(tips[:, animal.legs].reshape(-1, 3), stiffness)
    problem = Problem(chains.take(which), [reach], prior.take(which), TRUNK_FIXED)
    going_on, planted = np.split(problem.descend(Pose(trunk, last.angles[which]), 3).angles, 2)
    angles = last.angles.copy()
    angles[animal.legs] = going_on
    spread = 0.04 * animal.leg_length + np.linalg.norm(trunk[:3] - last.trunk[:3])
    knows_speed = not np.array_equal(last.trunk, before.trunk)
    rival = Candidates(animal.legs, planted)
    return Forecast(Pose(trunk, angles), tips, prior, rival, float(spread), knows_speed)
