"""One foot's target: anchored, swinging blindly, searching for a hold, or slipping.

The target is a point that never passes through a surface. The leg follows it as far as it can.
Times are in strides.
"""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from napari_spiderpose.simulation.procedural import paths
from napari_spiderpose.simulation.procedural.creature import Creature
from napari_spiderpose.simulation.procedural.terrain import Contact, Terrain
from napari_spiderpose.simulation.procedural.trunk import Trunk
from napari_spiderpose.simulation.procedural.vectors import (
    UP,
    across,
    at_most,
    direction,
    length,
    turn,
)

_LATE, _RETRACTING, _CIRCLING, _SLIPPING = 0.1, 0.4, 0.35, 0.5
# Earlier in its swing, a foot that meets a surface brushes along it.
_FIRST_LANDING = 0.5
# In lengths of its own leg.
_SKIN, _DEPTH, _SEARCH_RADIUS, _HIGH_STEP = 1e-4, 0.35, 0.55, 0.3
_SLIP_SPEED, _PROBING_SPEED = 1.5, 6.0
_FEELING = 0.25
_FACING_AWAY = -0.6
_JITTER = 0.02  # of a stride


class State(IntEnum):
    """What a foot is doing."""

    PLANTED = 0
    SWINGING = 1
    SEARCHING = 2
    SLIPPING = 3


class Foot:
    """A leg's target.

    Attributes
    ----------
    hold
        Where it is planted, or last was.
    age
        How long it has been in its state.
    """

    def __init__(
        self, creature: Creature, leg: int, trunk: Trunk, terrain: Terrain, rng: np.random.Generator
    ) -> None:
        self._creature, self._trunk, self._terrain, self._rng = creature, trunk, terrain, rng
        self._home, self._root = creature.homes[leg], creature.legs.root[leg]
        self._leg_mm = float(creature.legs.length[leg].sum())
        self._swing_time = 1 - creature.attributes.duty_factor
        self._touched: Contact | None = None
        self._felt: Contact | None = None
        self.target = trunk.in_world(self._root)
        self.hold = Contact(trunk.in_world(self._home), trunk.up, -1)
        self.lift()

    @property
    def is_late(self) -> bool:
        """Whether it should have found a hold by now."""
        is_overdue = self.state is State.SWINGING and self.age > self._swing_time + _LATE
        return is_overdue or self.state > State.SWINGING

    @property
    def ground(self) -> np.ndarray:
        """Where it last stood, or has felt a surface since."""
        return (self._felt or self.hold).place

    def start(self, phase: float) -> None:
        """Take the place of a foot that landed this long ago."""
        duty = self._creature.attributes.duty_factor
        place = self._trunk.foothold(self._home, duty / 2 - phase)
        if hold := self._terrain.nearest_contact(
            place + 0.1 * self._leg_mm * self._trunk.up, 0.4 * self._leg_mm
        ):
            self.target, self._touched = hold.place, hold
            self.settle(hold.place, is_reached=True)
            self.age = phase
            if phase >= duty:
                self.lift(phase - duty)
        else:
            self._go(self._at_ease())
            self.lift()

    def lift(self, age: float = 0.0) -> None:
        """Begin a step towards the place where the leg is at ease."""
        self._become(State.SWINGING, age)
        self.target = self._start = self.target + _SKIN * self._leg_mm * self.hold.normal
        self._jitter = self._rng.normal(0, _JITTER * self._creature.stride_mm, 3) * [1, 1, 0]
        self._height = self._creature.attributes.step_height * self._leg_mm
        clear = self._height * self._trunk.up / 2
        if self._terrain.first_contact(self._start + clear, self._aim() + clear):
            self._height = max(self._height, _HIGH_STEP * self._leg_mm)

    def move(self, tick: float) -> None:
        """Move the target on, until it meets a surface."""
        self.age += tick
        if self.state is State.PLANTED:
            self.target = self.hold.place
            return
        self._move_on_in_turn()
        self._touched = None
        if self.is_late and self.state is not State.SLIPPING:
            self._felt = self._feel() or self._felt
        stride = _PROBING_SPEED * self._leg_mm * tick
        if self.state is State.SWINGING:
            self._go(self._swinging())
        elif self.state is State.SLIPPING:
            downhill = direction(across(-UP, self._slope)) - 0.2 * self._slope
            self._go(self.target + _SLIP_SPEED * self._leg_mm * tick * downhill)
        elif self._felt is None or length(way := self._off(self._felt) - self.target) > self._ken:
            self._go(self.target + at_most(self._circling() - self.target, stride))
        else:
            self.target = self.target + at_most(way, stride)
            self._touched = self._felt if length(way) <= stride else None

    def settle(self, tip: np.ndarray, *, is_reached: bool) -> None:
        """Anchor on a surface that the leg has reached, or fall back to where its tip is."""
        if is_reached and self._touched is not None:
            self.hold, self._touched, self._felt = self._touched, None, None
            self._become(State.PLANTED)
        elif not is_reached:
            contact = self._terrain.first_contact(self.target, tip)
            self.target = self._off(contact) if contact else tip

    def _become(self, state: State, age: float = 0.0) -> None:
        self.state, self.age = state, age

    def _move_on_in_turn(self) -> None:
        """Start the search reflex after a step that found nothing, and step again after that."""
        if self.state is State.SWINGING and self.age > self._swing_time + _RETRACTING:
            self._become(State.SEARCHING)
            self._bearings = self._rng.uniform(-1, 1, paths.SEARCH_CIRCLES + 1)
        elif self.state is State.SEARCHING and self.age > paths.SEARCH_CIRCLES * _CIRCLING:
            self.lift()
        elif self.state is State.SLIPPING and self.age > _SLIPPING:
            self._become(State.SWINGING, self._swing_time + _RETRACTING / 2)

    def _aim(self) -> np.ndarray:
        """Give the place from which the foot would be at home in the middle of its stance."""
        to_landing = max(self._swing_time - self.age, 0) * self._trunk.pace
        ahead = to_landing + self._creature.attributes.duty_factor / 2
        # A trunk that rides high, as over a ridge, leaves the legs less to spread with.
        raised = max(self._trunk.height_mm / self._creature.height_mm - 1.1, 0)
        spread = max(1 - 1.2 * raised * self._creature.height_mm / self._leg_mm, 0.5)
        home = self._root + (self._home - self._root) * [spread, spread, 1]
        return self._trunk.foothold(home + self._jitter, ahead)

    def _swinging(self) -> np.ndarray:
        up, share = self._trunk.ground_normal, self.age / self._swing_time
        if share <= 1:
            lift = self._height * direction(up + (1 - share) * self.hold.normal)
            kind = self._creature.attributes.swing_path
            return paths.swing(kind, self._start, self._aim(), lift, share)
        beneath = self._trunk.foothold(self._root + 0.2 * (self._home - self._root), 0)
        share = (self.age - self._swing_time) / _RETRACTING
        return paths.retraction(self._aim(), -_DEPTH * self._leg_mm * up, beneath, share)

    def _go(self, goal: np.ndarray) -> None:
        """Move straight to a goal, but stop on a surface that holds, and slide along any other."""
        for _ in range(2):
            contact = self._terrain.first_contact(self.target, goal)
            # A foot that has gone down past the rim of a sheet must be able to come back up.
            if contact is None or (self._felt and self._faces_away(contact)):
                self.target = goal
                return
            self.target = self._off(contact)
            if self.state is not State.SWINGING or self.age >= _FIRST_LANDING * self._swing_time:
                if self._terrain.grips(contact) and not self._faces_away(contact):
                    self._touched = contact
                    return
                if self.state is State.SWINGING:
                    self._become(State.SLIPPING)
                self._slope = contact.normal
            goal = self.target + across(goal - contact.place, contact.normal)

    def _off(self, contact: Contact) -> np.ndarray:
        return contact.place + _SKIN * self._leg_mm * contact.normal

    def _faces_away(self, contact: Contact) -> bool:
        return bool(contact.normal @ self._trunk.up < _FACING_AWAY)

    def _feel(self) -> Contact | None:
        """Find the hold nearest to where the foot reaches down, as the rest of its leg would."""
        at_ease, depth = self._at_ease(), _DEPTH * self._leg_mm * self._trunk.up
        felt = self._terrain.nearest_contact(at_ease - depth, self._leg_mm)
        if felt is not None and felt.normal @ (at_ease + depth - felt.place) < 0:
            felt = replace(felt, normal=-felt.normal)
        return felt if felt and self._terrain.grips(felt) else None

    @property
    def _ken(self) -> float:
        """How far from the foot a hold is noticed: further with each circle of the search."""
        return _FEELING * self._leg_mm * self.age / _CIRCLING

    def _circling(self) -> np.ndarray:
        circles, up = self.age / _CIRCLING, self._trunk.up
        bearing = np.interp(circles, np.arange(len(self._bearings)), self._bearings)
        out = _SEARCH_RADIUS * self._leg_mm * turn(bearing * up) @ self._trunk.rotation[:, 0]
        return paths.search(self._at_ease(), out, up, circles)

    def _at_ease(self) -> np.ndarray:
        return self._trunk.in_world(self._root + 0.8 * (self._home - self._root))
