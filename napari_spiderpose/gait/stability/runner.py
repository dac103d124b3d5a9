"""What the model is given: a body, a set of springy legs, and the gait they are designed for.

Units are SI. The body's x points to its right and y forwards. Only the left set of legs is held,
the one with the front left leg: the other set is its mirror image.
"""

from dataclasses import dataclass, replace
from math import pi
from typing import Self


@dataclass(frozen=True)
class Leg:
    """Where a foot lands, from the centre of mass, and the peak forces it is designed to give.

    The force rises and falls once in a stance. The rebound adds to its forward part and swings
    both ways: a negative one brakes and then thrusts, as a spring does. The joint does not
    affect the motion; moments are reported about it.
    """

    name: str
    foot_m: tuple[float, float]
    force_n: tuple[float, float]
    rebound_n: float = 0.0
    joint_m: tuple[float, float] | None = None  # where the femur starts


@dataclass(frozen=True)
class Runner:
    """A rigid body on two alternating sets of legs.

    The design speed and frequency shape the legs' inputs. They neglect yaw, so the gait that
    results runs at a somewhat different speed and frequency.
    """

    mass_kg: float
    inertia_kg_m2: float
    stiffness_n_m: float
    design_speed_m_s: float
    design_frequency_hz: float
    legs: tuple[Leg, ...]

    @property
    def clock_rad_s(self) -> float:
        """The design frequency as an angular one."""
        return 2 * pi * self.design_frequency_hz

    @property
    def sway_m(self) -> float:
        """The designed path is x = sway sin(clock t)."""
        force = sum(leg.force_n[0] for leg in self.legs)
        return -force / (self.mass_kg * self.clock_rad_s**2)

    @property
    def surge_m(self) -> float:
        """The designed path is y = speed t + surge sin(2 clock t)."""
        return -sum(leg.rebound_n for leg in self.legs) / (4 * self.mass_kg * self.clock_rad_s**2)

    def designed_for(self, speed_m_s: float, frequency_hz: float) -> Self:
        """Give the same animal with the inputs for another gait."""
        return replace(self, design_speed_m_s=speed_m_s, design_frequency_hz=frequency_hz)

    def with_forces(self, factor: float) -> Self:
        """Multiply every force."""
        legs = (
            replace(
                leg,
                force_n=(factor * leg.force_n[0], factor * leg.force_n[1]),
                rebound_n=factor * leg.rebound_n,
            )
            for leg in self.legs
        )
        return replace(self, legs=tuple(legs))

    def upright(self, *, shared: bool) -> Self:
        """Make every leg brake and then thrust, as a trotting mammal's do.

        Each leg gets an equal part of the whole rebound. A leg that had a rebound keeps its own
        instead, unless that is `shared`.
        """
        part = sum(leg.rebound_n for leg in self.legs) / len(self.legs)
        legs = (
            replace(
                leg,
                force_n=(leg.force_n[0], 0.0),
                rebound_n=part if shared else leg.rebound_n or part,
            )
            for leg in self.legs
        )
        return replace(self, legs=tuple(legs))


COCKROACH = Runner(
    mass_kg=0.0025,
    inertia_kg_m2=2.04e-7,
    stiffness_n_m=1.0,
    design_speed_m_s=0.25,
    design_frequency_hz=10.0,
    legs=(
        Leg("L1", (-0.011, 0.020), (0.0051, -0.0049), joint_m=(-0.004, 0.008)),
        Leg("R2", (0.013, 0.007), (-0.0051, 0.0), rebound_n=-0.0040, joint_m=(0.004, 0.001)),
        Leg("L3", (-0.013, -0.010), (0.0032, 0.0049), joint_m=(-0.005, -0.006)),
    ),
)
"""Blaberus discoidalis at its preferred speed: the paper's Table 1. The joints are our guesses."""
