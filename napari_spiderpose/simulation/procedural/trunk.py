"""The trunk: steered towards a goal, pitched and rolled by its feet, and kept out of the terrain.

Times are in strides.
"""

import math

import numpy as np

from napari_spiderpose.body.chains import TRUNK_DOF, Pose, joint_positions
from napari_spiderpose.simulation.procedural.creature import Creature
from napari_spiderpose.simulation.procedural.terrain import Contact, Terrain
from napari_spiderpose.simulation.procedural.vectors import (
    across,
    axes,
    cross,
    direction,
    length,
    trunk_angles,
    turn,
)

_SWAY_RATES = np.array([2, 2, 1, 1])  # of the bob, the pitch, the roll and the wag
_SWAY_SIZES = np.array([0.006, 0.02, 0.025, 0.02])  # in leg lengths, then radians
_FEELERS = 0.3  # how far from the head a surface is noticed, in leg lengths
_AT_EASE_RAD = 0.1
_CROUCH = 0.85  # the least share of its usual height that it likes to keep under its belly


class Trunk:
    """A rigid body whose `rotation` has columns that point ahead, left and up.

    Attributes
    ----------
    pace
        The share of its full speed at which it is stepping.
    ground_normal
        Of the plane that its feet span.
    """

    def __init__(
        self,
        creature: Creature,
        terrain: Terrain,
        start: Contact,
        ahead: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        self._creature, self._terrain = creature, terrain
        self.place = start.place + creature.height_mm * start.normal
        self.rotation = axes(ahead, start.normal)
        self.ground_normal, self._ground_place = start.normal, start.place
        self.pace, self._thrust, self._turning = 1.0, 1.0, 0.0
        self._spin, self._tilt_rad = np.zeros(3), 0.0
        self._sway_phases = rng.random(len(_SWAY_RATES))
        self._lengthways, self._sideways = _couples(creature)
        self._balls, self._radii = _hull(creature)
        self._head = int(np.argmax(self._balls[:, 0]))
        self._inertia = float((self._balls[:, 0] ** 2).mean())

    @property
    def up(self) -> np.ndarray:
        """The direction of its back."""
        return self.rotation[:, 2]

    @property
    def pose(self) -> np.ndarray:
        """Its place and angles, as in `Pose`."""
        return np.array([*self.place, *trunk_angles(self.rotation)])

    @property
    def ease(self) -> float:
        """The pace that leaves it time to take up a new slope."""
        return max(1 - 2.5 * max(self._tilt_rad - _AT_EASE_RAD, 0), 0.3)

    @property
    def height_mm(self) -> float:
        """How far it is above the plane of its feet."""
        return float((self.place - self._ground_place) @ self.ground_normal)

    def in_world(self, points: np.ndarray) -> np.ndarray:
        """Take points from its own frame."""
        return self.place + points @ self.rotation.T

    def foothold(self, home: np.ndarray, ahead: float) -> np.ndarray:
        """Give the place, in the plane of the feet, that will be under `home` so far ahead."""
        angle, travel = self._turning * ahead, self._thrust * self._creature.stride_mm * ahead
        flat = complex(*home[:2]) * complex(math.cos(angle), math.sin(angle))
        flat += travel * complex(math.cos(angle / 2), math.sin(angle / 2))
        place = self.in_world(np.array([flat.real, flat.imag, home[2]]))
        return self._ground_place + across(place - self._ground_place, self.ground_normal)

    def steer(self, goal: np.ndarray) -> None:
        """Turn towards a goal, and go the slower the further it lies to one side."""
        ahead, left, above = (goal - self.place) @ self.rotation
        # A goal out of its plane lies beyond some bend in the surface, which is taken to be ahead.
        bearing = math.atan2(left, ahead + abs(above))
        most = math.radians(self._creature.attributes.turn_deg)
        self._turning = min(max(1.5 * bearing, -most), most)
        self._thrust = min(max(1.2 * math.cos(bearing), 0), 1) * (0.6 + 0.4 * self.pace)

    def advance(self, holds: np.ndarray, clock: float, tick: float) -> None:
        """Move on, and lean towards the plane of the feet's holds (n_legs, 3)."""
        creature, attributes = self._creature, self._creature.attributes
        normal = direction(cross(self._lengthways @ holds, self._sideways @ holds))
        if normal @ self.up > 0.2:
            self.ground_normal = normal
        self._ground_place = holds.mean(axis=0)
        waves = np.sin(2 * np.pi * (clock * _SWAY_RATES + self._sway_phases))
        bob, pitch, roll, wag = attributes.sway * _SWAY_SIZES * waves
        tilt = cross(self.up, self.ground_normal) + self._rearing()
        self._tilt_rad, rate = length(tilt), attributes.sensitivity
        # A critically damped spring, stepped implicitly so that no sensitivity makes it ring.
        torque = rate**2 * (tilt + 2 * self.rotation @ [roll, pitch, 0])
        self._spin = (self._spin + tick * torque) / (1 + rate * tick) ** 2
        yaw = self.pace * (self._turning + 2 * np.pi * wag)
        self.rotation = turn(tick * (self._spin + yaw * self.up)) @ self.rotation
        shortfall = max(creature.height_mm - self.height_mm, self._belly_shortfall())
        rise = (shortfall + 2 * bob * creature.animal.leg_length) * rate / 2
        forwards = direction(across(self.rotation[:, 0], self.ground_normal))
        velocity = self.pace * self._thrust * creature.stride_mm * forwards
        self.place = self.place + tick * (velocity + rise * self.ground_normal)
        self._keep_clear()

    def _belly_shortfall(self) -> float:
        """Give how much higher it should be over a ridge or an edge that lies between its feet."""
        usual = self._creature.height_mm
        belly = self.in_world(self._balls[: len(self._balls) // len(self._creature.animal.core)])
        shares, _ = self._terrain.cast(belly, belly - 3 * usual * self.ground_normal)
        return usual * (_CROUCH - 3 * float(shares.min()))

    def _rearing(self) -> np.ndarray:
        """Give the tilt that raises the head before a surface that the feet could climb."""
        reach = self._radii[self._head] + _FEELERS * self._creature.animal.leg_length
        head = self.in_world(self._balls[self._head])
        wall = self._terrain.first_contact(head, head + reach * self.rotation[:, 0])
        if wall is None or not self._terrain.grips(wall):
            return np.zeros(3)
        return cross(self.up, wall.normal) * 1.5 * (1 - length(wall.place - head) / reach)

    def _keep_clear(self) -> None:
        """Shift and tip the trunk until its deepest ball no longer cuts a surface."""
        for _ in range(4):
            centres = self.in_world(self._balls)
            is_beyond = self._terrain.cast(0 * centres + self.place, centres)[1] >= 0
            places, met = self._terrain.nearest(
                centres, (1 + 4 * is_beyond.any()) * self._radii.max()
            )
            aways = (centres - places) * np.where(is_beyond, -1, 1)[:, None]
            gaps = np.linalg.norm(aways, axis=1) * np.where(is_beyond, -1, 1)
            depths = (self._radii - gaps) * (met >= 0)
            if depths[ball := depths.argmax()] <= 0:
                return
            away = direction(aways[ball])
            lever = across(cross(centres[ball] - self.place, away), self.up) / self._inertia
            push = min(depths[ball], self._radii.min()) / (1 + self._inertia * (lever @ lever))
            self.place = self.place + push * away
            self.rotation = turn(push * lever) @ self.rotation


def _couples(creature: Creature) -> tuple[np.ndarray, np.ndarray]:
    """Give the weights that sum the feet into a vector from back to front, and right to left."""
    pair = np.array([int(leg[1:]) for leg in creature.animal.leg_names])
    bias = creature.attributes.frontal_bias
    lengthways = (1 + bias) * (pair == 1) - bias * (pair == 2) - (pair == pair.max())
    return lengthways, creature.legs.side


def _hull(creature: Creature) -> tuple[np.ndarray, np.ndarray]:
    """Give the centres and radii of balls that fill the trunk and its lobes, in its own frame."""
    chains, core = creature.animal.chains, creature.animal.core
    centres = joint_positions(chains, Pose(np.zeros(TRUNK_DOF), chains.rest))[core]
    radii = chains.radius[core] * np.minimum(chains.flatness[core, None], 1)
    # An animal that stands low must not be lifted off its feet by its own belly.
    radii = np.minimum(radii + 0.03 * creature.animal.leg_length, 0.85 * creature.height_mm)
    return centres.reshape(-1, 3), radii.ravel()
