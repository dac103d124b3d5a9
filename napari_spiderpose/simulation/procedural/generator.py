"""The gait generator: a clock that lifts the legs in turn, and the reflexes that overrule it."""

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.procedural.creature import STRETCHED, Creature
from napari_spiderpose.simulation.procedural.foot import Foot, State
from napari_spiderpose.simulation.procedural.limbs import Limbs
from napari_spiderpose.simulation.procedural.terrain import Contact, Terrain
from napari_spiderpose.simulation.procedural.trunk import Trunk

_REACHED = 1e-3  # in leg lengths
_FIRM_FEET, _FEWEST_FEET = 3, 2
# In strides.
_JUST_LANDED, _PACE_LAG = 0.1, 0.08
# By the number of feet that should be down and are not.
_PACES = (1.0, 0.6, 0.3, 0.15)


class GaitGenerator:
    """A walking animal, moved on a tick at a time. Times are in strides at full pace.

    Attributes
    ----------
    tips
        Where the feet are, shaped (n_legs, 3).
    stance_reflexes
        How often each leg has stepped out of turn because it was overstretched.
    """

    def __init__(
        self, creature: Creature, terrain: Terrain, start: Contact, ahead: np.ndarray
    ) -> None:
        rng = np.random.default_rng([creature.seed, 4])
        self.creature, self.terrain = creature, terrain
        self.trunk = Trunk(creature, terrain, start, ahead, rng)
        self.limbs = Limbs(creature, rng)
        n_legs = len(creature.legs)
        self.feet = [Foot(creature, leg, self.trunk, terrain, rng) for leg in range(n_legs)]
        self.stance_reflexes = np.zeros(n_legs, int)
        self._time = self._clock = rng.random()
        since_landing = (self._clock - creature.phases) % 1
        duty = creature.attributes.duty_factor
        self._lifts_due = self._clock + (duty - since_landing) % 1
        moments = np.linspace(0, 1, 100)[:, None]
        support = ((moments - creature.phases) % 1 < duty - 0.03).sum(axis=1)
        self._usual_support = min(int(support.min()), _FIRM_FEET)
        self._longest = STRETCHED * creature.legs.length.sum(axis=1)
        for foot, phase in zip(self.feet, since_landing, strict=True):
            foot.start(phase)
            foot.move(0)
        if not terrain.grips(start) or sum(f.hold.triangle >= 0 for f in self.feet) < _FIRM_FEET:
            x, y, z = start.place
            raise SpiderPoseError(
                f"The feet find no hold at {x:.4g}, {y:.4g}, {z:.4g} mm: the surface there is too "
                "small, steep or slippery. Choose another start, material or terrain scale."
            )
        for _ in range(8):
            self._reach(self.limbs.relax(self.trunk.pose, terrain, self._time, 0.05))
        self._settle(self._is_reached())

    @property
    def planted(self) -> np.ndarray:
        """Which feet are anchored."""
        return np.array([foot.state is State.PLANTED for foot in self.feet])

    def step(self, goal: np.ndarray, tick: float) -> None:
        """Walk towards a goal for a small part of a stride."""
        trunk, n_late = self.trunk, sum(foot.is_late for foot in self.feet)
        is_unsafe = n_late and self.planted.sum() < _FIRM_FEET
        pace = 0 if is_unsafe else min(_PACES[min(n_late, len(_PACES) - 1)], trunk.ease)
        trunk.pace += (pace - trunk.pace) * tick / (tick + _PACE_LAG)
        self._time, self._clock = self._time + tick, self._clock + trunk.pace * tick
        before = trunk.place, trunk.rotation
        trunk.steer(goal)
        trunk.advance(np.array([foot.ground for foot in self.feet]), self._clock, tick)
        self._lift_those_due(tick, is_wary=n_late > 0)
        for foot in self.feet:
            foot.move(tick)
        pull = self.limbs.relax(trunk.pose, self.terrain, self._time, tick)
        bend = self.limbs.bend.copy()
        self._reach(pull)
        strained = self.planted & ~self._is_reached()
        if strained.any() and (self.planted & ~strained).sum() < _FEWEST_FEET:
            # Letting go would be a fall, so the trunk waits for other feet to land.
            (trunk.place, trunk.rotation), self.limbs.bend = before, bend
            self._reach(0 * pull)
        self._settle(self._is_reached())

    def _lift_those_due(self, tick: float, *, is_wary: bool) -> None:
        for leg in np.flatnonzero(self._lifts_due <= self._clock):
            foot = self.feet[leg]
            if foot.state is State.PLANTED and foot.age > _JUST_LANDED:
                if self.planted.sum() <= (_FIRM_FEET if is_wary else self._usual_support):
                    continue
                # Dated to the instant when it was due, so that ticks do not round the duty factor.
                foot.lift(min(self._clock - self._lifts_due[leg], tick) - tick)
            self._lifts_due[leg] += np.floor(self._clock - self._lifts_due[leg]) + 1

    def _reach(self, pull: np.ndarray) -> None:
        self._targets = np.array([foot.target for foot in self.feet])
        self.tips = self.limbs.follow(self.trunk.pose, self._targets, pull)

    def _is_reached(self) -> np.ndarray:
        miss = np.linalg.norm(self.tips - self._targets, axis=1)
        return miss < _REACHED * self.creature.animal.leg_length

    def _settle(self, is_reached: np.ndarray) -> None:
        """Anchor the feet that have landed, and step back with any leg that is overstretched."""
        spans = np.linalg.norm(self.tips - self.trunk.in_world(self.creature.legs.root), axis=1)
        for leg, foot in enumerate(self.feet):
            if foot.state is not State.PLANTED:
                foot.settle(self.tips[leg], is_reached=is_reached[leg])
            elif not is_reached[leg] or (
                spans[leg] > self._longest[leg]
                and foot.age > _JUST_LANDED
                and self.planted.sum() > _FIRM_FEET
            ):
                foot.lift()
                self.stance_reflexes[leg] += 1
