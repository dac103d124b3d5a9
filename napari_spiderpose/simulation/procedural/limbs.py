"""Bending every chain from moment to moment: feet on their targets, the rest clear of things."""

import numpy as np

from napari_spiderpose.body.chains import TRUNK_DOF, Pose, joint_jacobian, joint_positions
from napari_spiderpose.simulation.procedural.creature import Creature
from napari_spiderpose.simulation.procedural.terrain import Terrain
from napari_spiderpose.simulation.reach import damped_step

_MOST_STEPS = 12
_EXACT = 1e-4  # in leg lengths, as is the next
_BERTH = 0.04
# Rates are by the stride.
_RELAXING, _FASTEST_PULL = 5.0, 12.0
# Further into its limit than this, tanh would leave a joint no slope to come back by.
_DEEPEST_BEND = 2.5


class Limbs:
    """Joint angles that never leave their limits, solved from where they last were."""

    def __init__(self, creature: Creature, rng: np.random.Generator) -> None:
        animal = creature.animal
        self._chains, self._legs, self._leg_mm = animal.chains, animal.legs, animal.leg_length
        self._leg_chains = creature.legs
        self._half = (self._chains.upper - self._chains.lower) / 2
        self._habit = np.zeros_like(self._half)
        self._habit[self._legs] = creature.habit
        self._rates, self._offsets = rng.random((2, *self._half.shape))
        self.bend = self._habit.copy()
        # Each chain is felt at its nodes and halfway between them.
        n = self._chains.n_segments
        self._samples = np.maximum(1 - abs(np.arange(2 * n + 1)[:, None] / 2 - np.arange(n + 1)), 0)
        self._berths = self._chains.radius @ self._samples.T + _BERTH * self._leg_mm
        along = np.cumsum(np.pad(creature.legs.length, ((0, 0), (1, 0))), axis=1) @ self._samples.T
        # A leg may come as near to the surface as its slope down to the foot requires.
        self._berths[self._legs] = np.minimum(
            self._berths[self._legs], 0.3 * (along[:, -1:] - along)
        )

    @property
    def angles(self) -> np.ndarray:
        """All chains' angles (C, A)."""
        return self._chains.rest + self._half * np.tanh(self.bend)

    def relax(self, trunk: np.ndarray, terrain: Terrain, time: float, tick: float) -> np.ndarray:
        """Ease towards the habit and away from surfaces. Give the pull that is left to the legs."""
        # A wandering habit keeps a leg's shape from being a function of where its foot is.
        wander = 0.3 * np.sin(2 * np.pi * (time * (0.2 + 0.7 * self._rates) + self._offsets))
        pull = _RELAXING * tick * (self._habit + wander - self.bend)
        pull += self._shunning(trunk, terrain) * min(24 * tick, 1)
        pull = pull.clip(-_FASTEST_PULL * tick, _FASTEST_PULL * tick)
        left = pull[self._legs]
        pull[self._legs] = 0
        self.bend = (self.bend + pull).clip(-_DEEPEST_BEND, _DEEPEST_BEND)
        return left

    def follow(self, trunk: np.ndarray, targets: np.ndarray, pull: np.ndarray) -> np.ndarray:
        """Bring the feet to targets (n_legs, 3) in the world, and give where they got to."""
        legs, half, bend = self._leg_chains, self._half[self._legs], self.bend[self._legs]
        before = np.inf
        for step in range(_MOST_STEPS + 1):
            share = np.tanh(bend)
            pose = Pose(trunk, legs.rest + half * share)
            tips = joint_positions(legs, pose)[:, -1]
            miss = targets - tips
            apart = abs(miss).max(axis=1)
            has_settled = (apart < _EXACT * self._leg_mm) | (abs(before - apart) < 0.03 * apart)
            if step == _MOST_STEPS or (step > 1 and has_settled.all()):
                break
            by_bend = joint_jacobian(legs, pose)[:, -1, :, TRUNK_DOF:]
            change = damped_step(by_bend * (half * (1 - share**2))[:, None], miss, pull)
            bend, pull, before = (
                (bend + change).clip(-_DEEPEST_BEND, _DEEPEST_BEND),
                0 * pull,
                apart,
            )
        self.bend[self._legs] = bend
        return tips

    def _shunning(self, trunk: np.ndarray, terrain: Terrain) -> np.ndarray:
        """Give the change of bend that takes each chain out of its berth from the surfaces."""
        pose = Pose(trunk, self.angles)
        points = self._samples @ joint_positions(self._chains, pose)
        # A mesh's winding cannot be trusted, so inside is beyond an odd number of surfaces.
        crossed = terrain.cast(points[:, :-1].reshape(-1, 3), points[:, 1:].reshape(-1, 3))[1] >= 0
        side = np.ones(points.shape[:2])
        side[:, 1:] -= 2 * (crossed.reshape(len(points), -1).cumsum(axis=1) % 2)
        within = self._berths.max() + self._leg_mm * (side < 0).any()
        places, met = terrain.nearest(points.reshape(-1, 3), within)
        away = points - places.reshape(points.shape)
        distance = np.sqrt((away**2).sum(axis=-1)) + 1e-12
        depth = (self._berths - side * distance).clip(min=0) * (met.reshape(side.shape) >= 0)
        depth[self._berths == 0] = 0
        push = self._samples.T @ (away * (side * depth / distance)[..., None])
        by_angle = joint_jacobian(self._chains, pose)[..., TRUNK_DOF:]
        slope = self._half * (1 - np.tanh(self.bend) ** 2)
        downhill = np.einsum("cnk,cnka->ca", push, by_angle) * slope
        # The step that would just clear the surfaces, if all were linear.
        size = (depth**2).sum(axis=1)
        steepness = (downhill**2).sum(axis=1) + size * (0.05 * self._leg_mm) ** 2 + 1e-30
        return downhill * (size / steepness)[:, None]
