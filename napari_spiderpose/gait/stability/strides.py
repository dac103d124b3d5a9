"""Stances joined into strides: periodic gaits, and the eigenvalues of the stride map."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from math import atan2, cos, degrees, sin

import numpy as np
from scipy.optimize import root

from napari_spiderpose.gait.stability.runner import Runner
from napari_spiderpose.gait.stability.stance import FallError, Mechanics, mechanics_of, stance_from

_MIRROR = np.array([-1.0, 1.0, -1.0])
_NUDGE = 1e-6
_RESIDUAL = 1e-8
_SETTLING_STANCES = 30
_MATCHING_ROUNDS, _MATCHED_WITHIN = 40, 1e-4
# Beyond these, a fixed point solves the equations but is not the gait that the legs were made for.
MAX_DEPARTURE = 2.0
MAX_YAW_DEG = 45.0


def turning(angle: float) -> np.ndarray:
    """Give the matrix that turns x and y anticlockwise and leaves yaw alone."""
    return np.array([[cos(angle), -sin(angle), 0], [sin(angle), cos(angle), 0], [0, 0, 1]])


def _next_rates(stance: np.ndarray) -> np.ndarray:
    """Give the rates at the next touchdown, mirrored so that it too is the left set's."""
    return _MIRROR * (turning(-stance[-1, 3]) @ stance[-1, 4:])


def run_from(model: Mechanics, rates: np.ndarray, yaw: float = 0.0) -> Iterator[np.ndarray]:
    """Yield stance after stance in the world's frame, from a touchdown of the left set."""
    time, pose, side = 0.0, np.array([0.0, 0.0, yaw]), np.ones(3)
    while True:
        stance = stance_from(model, rates)
        to_world = (turning(pose[2]) * side).T
        rows = np.column_stack(
            [time + stance[:, 0], pose + stance[:, 1:4] @ to_world, stance[:, 4:] @ to_world]
        )
        yield rows
        time, pose, side, rates = rows[-1, 0], rows[-1, 1:4], side * _MIRROR, _next_rates(stance)


@dataclass(frozen=True, eq=False)
class PeriodicGait:
    """A straight gait whose right stance mirrors its left."""

    runner: Runner
    rates: np.ndarray  # at touchdown, in the body's frame: sideways, forwards, yawing

    @cached_property
    def model(self) -> Mechanics:
        """The runner, packed."""
        return mechanics_of(self.runner)

    @cached_property
    def touchdown_yaw(self) -> float:
        """The yaw at touchdown that makes the gait run along y."""
        end = list(islice(run_from(self.model, self.rates), 2))[-1][-1]
        return atan2(end[1], end[2])

    @cached_property
    def stride(self) -> np.ndarray:
        """One stride along y, as rows of time and state."""
        return np.vstack(list(islice(run_from(self.model, self.rates, self.touchdown_yaw), 2)))

    @property
    def frequency_hz(self) -> float:
        """Strides a second."""
        return float(1 / self.stride[-1, 0])

    @property
    def speed_m_s(self) -> float:
        """The stride's length over its period."""
        return float(self.stride[-1, 2] * self.frequency_hz)

    @property
    def yaw_amplitude_deg(self) -> float:
        """Half of the yaw's range."""
        return degrees(np.ptp(self.stride[:, 3]) / 2)

    @property
    def lateral_velocity_amplitude_m_s(self) -> float:
        """Half of the range of the velocity across the direction of travel."""
        return float(np.ptp(self.stride[:, 4]) / 2)

    @cached_property
    def jacobian(self) -> np.ndarray:
        """The full stride's map, linearised, on the three rates in `rate_units` and the yaw."""
        units = np.append(rate_units(self.runner), 1.0)

        def stride_map(state: np.ndarray) -> np.ndarray:
            *rates, yaw = state * units
            end = list(islice(run_from(self.model, np.array(rates), yaw), 2))[-1][-1]
            return np.append(turning(-end[3]) @ end[4:], end[3]) / units

        state = np.append(self.rates, self.touchdown_yaw) / units
        changes = [stride_map(state + by) - stride_map(state - by) for by in _NUDGE * np.eye(4)]
        return np.transpose(changes) / (2 * _NUDGE)

    @property
    def eigenvalues(self) -> np.ndarray:
        """All four, largest first. One is the heading's 1, since nothing senses direction."""
        values = np.linalg.eigvals(self.jacobian)
        return values[np.argsort(-np.abs(values), kind="stable")]

    @property
    def moduli(self) -> np.ndarray:
        """The moduli of the three eigenvalues besides the heading's, largest first."""
        return np.sort(np.abs(np.linalg.eigvals(self.jacobian[:3, :3])))[::-1]

    @property
    def largest_modulus(self) -> float:
        """What a stride leaves of the most lasting disturbance. Below 1, the gait is stable."""
        return float(self.moduli[0])


def rate_units(runner: Runner) -> np.ndarray:
    """Give sizes for the three rates that make them comparable, whatever the animal's size."""
    return np.array([runner.design_speed_m_s, runner.design_speed_m_s, runner.clock_rad_s])


def designed_rates(runner: Runner) -> np.ndarray:
    """Give the rates at touchdown on the designed path."""
    clock = runner.clock_rad_s
    return np.array(
        [runner.sway_m * clock, runner.design_speed_m_s + 2 * runner.surge_m * clock, 0]
    )


def find_gait(runner: Runner, near: PeriodicGait | None = None) -> PeriodicGait | None:
    """Find the periodic gait, stable or not, closest to the design or to a similar runner's."""
    model, units = mechanics_of(runner), rate_units(runner)

    def half_stride(scaled: np.ndarray) -> np.ndarray:
        return _next_rates(stance_from(model, scaled * units)) / units

    for guess in _guesses(runner, near, half_stride):
        with suppress(FallError):
            found = root(lambda scaled: half_stride(scaled) - scaled, guess, tol=1e-11)
            gait = PeriodicGait(runner, found.x * units)
            if np.abs(found.fun).max() < _RESIDUAL and _is_as_designed(gait):
                return gait
    return None


def match_gait(runner: Runner, speed_m_s: float, frequency_hz: float) -> PeriodicGait | None:
    """Adjust the design until the gait itself has this speed and frequency."""
    gait, wanted = None, np.array([speed_m_s, frequency_hz])
    for _ in range(_MATCHING_ROUNDS):
        if (gait := find_gait(runner, gait)) is None:
            break
        shortfall = wanted / (gait.speed_m_s, gait.frequency_hz)
        if np.abs(shortfall - 1).max() < _MATCHED_WITHIN:
            return gait
        design = shortfall * (runner.design_speed_m_s, runner.design_frequency_hz)
        runner = runner.designed_for(*design.tolist())
    return None


def _guesses(
    runner: Runner, near: PeriodicGait | None, half_stride: Callable[[np.ndarray], np.ndarray]
) -> Iterator[np.ndarray]:
    if near is not None:
        yield near.rates / rate_units(near.runner)
    yield (scaled := designed_rates(runner) / rate_units(runner))
    with suppress(FallError):
        for _ in range(_SETTLING_STANCES):
            scaled = half_stride(scaled)
        yield scaled


def _is_as_designed(gait: PeriodicGait) -> bool:
    runner = gait.runner
    ratios = (
        gait.speed_m_s / runner.design_speed_m_s,
        gait.frequency_hz / runner.design_frequency_hz,
    )
    return (
        all(1 / MAX_DEPARTURE < ratio < MAX_DEPARTURE for ratio in ratios)
        and degrees(np.abs(gait.stride[:, 3]).max()) < MAX_YAW_DEG
        and bool(np.isfinite(gait.jacobian).all())
    )
