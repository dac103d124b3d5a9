"""The motion through one stance of the left set of legs, from touchdown to liftoff.

A stance starts at the origin, facing along y. A state is x, y, yaw and their three rates.
The integrator is compiled, since a report takes tens of thousands of stances and scipy's needs
milliseconds for each.
"""

from math import ceil, cos, hypot, pi, sin, sqrt
from typing import NamedTuple

import numpy as np
from numba import njit

from napari_spiderpose.gait.stability.runner import Runner

_STEPS_A_RADIAN = 24
_LIFTOFF_HALVINGS = 40


class Mechanics(NamedTuple):
    """A runner in the form that compiled code takes."""

    mass: float
    inertia: float
    stiffness: float
    speed: float
    clock: float
    sway: float
    surge: float
    legs: np.ndarray  # (n_legs, 5): the foot's x and y, the force's x and y, the rebound
    step: float


class Loads(NamedTuple):
    """What each leg does at each instant of a stance, as arrays (n_times, n_legs)."""

    hip_m: np.ndarray
    rest_length_m: np.ndarray
    thrust_n: np.ndarray
    force_x_n: np.ndarray
    force_y_n: np.ndarray


def ringing_rad_s(runner: Runner) -> float:
    """Estimate how fast the body would shake or twist on its springs."""
    lever_m2 = sum(leg.foot_m[0] ** 2 for leg in runner.legs) / len(runner.legs)
    moved_kg = min(runner.mass_kg, runner.inertia_kg_m2 / lever_m2)
    return sqrt(len(runner.legs) * runner.stiffness_n_m / moved_kg)


def mechanics_of(runner: Runner) -> Mechanics:
    """Pack a runner, with a time step that resolves the inputs and the springs' own ringing."""
    legs = np.array([(*leg.foot_m, *leg.force_n, leg.rebound_n) for leg in runner.legs], float)
    step = 1 / (_STEPS_A_RADIAN * max(runner.clock_rad_s, ringing_rad_s(runner)))
    scalars = (runner.mass_kg, runner.inertia_kg_m2, runner.stiffness_n_m, runner.design_speed_m_s)
    mass, inertia, stiffness, speed = map(float, scalars)
    return Mechanics(
        mass,
        inertia,
        stiffness,
        speed,
        runner.clock_rad_s,
        runner.sway_m,
        runner.surge_m,
        legs,
        step,
    )


def loads_along(model: Mechanics, stance: np.ndarray) -> Loads:
    """Give the legs' inputs and forces at each row of a stance."""
    legs = range(len(model.legs))
    loads = [[leg_load(model, leg, row[0], row[1:]) for leg in legs] for row in stance]
    return Loads(*np.moveaxis(np.array(loads), 2, 0))


@njit(cache=True, nogil=True, error_model="numpy")
def leg_load(
    model: Mechanics, leg: int, time: float, state: np.ndarray
) -> tuple[float, float, float, float, float]:
    """Give the fields of `Loads` for one leg. The inputs are the paper's equations 9 to 11."""
    foot_x, foot_y = model.legs[leg, 0], model.legs[leg, 1]
    peak_x, peak_y = model.legs[leg, 2], model.legs[leg, 3]
    phase = model.clock * time
    across = model.sway * sin(phase) - foot_x
    ahead = model.speed * time + model.surge * sin(2 * phase) - foot_y
    # The ratio of the forces is 0/0 at touchdown unless the sines are cancelled first.
    slope = (peak_y + 2 * model.legs[leg, 4] * cos(phase)) / peak_x
    hip = across * slope - ahead
    # The sine keeps its sign, so that a late leg still unloads and lifts.
    rest = (abs(across) + abs(peak_x) * sin(phase) / model.stiffness) * hypot(1.0, slope)

    along_x = state[0] - hip * sin(state[2]) - foot_x
    along_y = state[1] + hip * cos(state[2]) - foot_y
    length = hypot(along_x, along_y)
    thrust = model.stiffness * (rest - length)
    return hip, rest, thrust, thrust * along_x / length, thrust * along_y / length


@njit(cache=True, nogil=True, error_model="numpy")
def _advance(model: Mechanics, row: np.ndarray, step: float, after: np.ndarray) -> None:
    """Take one classical Runge-Kutta step from a row of time and state."""
    probe, rate = np.zeros(6), np.zeros(6)
    for i in range(7):
        after[i] = row[i]
    after[0] += step
    for part, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
        for i in range(6):
            probe[i] = row[i + 1] + part * step * rate[i]
        for i in range(3):
            rate[i], rate[i + 3] = probe[i + 3], 0.0
        for leg in range(len(model.legs)):
            hip, _, _, force_x, force_y = leg_load(model, leg, row[0] + part * step, probe)
            rate[3] += force_x / model.mass
            rate[4] += force_y / model.mass
            rate[5] -= hip * (force_x * cos(probe[2]) + force_y * sin(probe[2])) / model.inertia
        for i in range(6):
            after[i + 1] += weight * step * rate[i]


@njit(cache=True, nogil=True, error_model="numpy")
def _unloads(model: Mechanics, before: np.ndarray, after: np.ndarray) -> bool:
    """Tell whether some leg's thrust falls to zero between two rows."""
    for leg in range(len(model.legs)):
        now = leg_load(model, leg, after[0], after[1:])[2]
        if now <= 0 < leg_load(model, leg, before[0], before[1:])[2]:
            return True
    return False


@njit(cache=True, nogil=True, error_model="numpy")
def _integrate(model: Mechanics, rows: np.ndarray) -> int:
    """Fill rows from the first until liftoff, and count them; 0 if there is none."""
    for n in range(1, len(rows)):
        _advance(model, rows[n - 1], model.step, rows[n])
        # Every thrust is zero at touchdown, which is no liftoff.
        if n > 1 and _unloads(model, rows[n - 1], rows[n]):
            early, late = 0.0, model.step
            for _ in range(_LIFTOFF_HALVINGS):
                middle = (early + late) / 2
                _advance(model, rows[n - 1], middle, rows[n])
                if _unloads(model, rows[n - 1], rows[n]):
                    late = middle
                else:
                    early = middle
            return n + 1
    return 0


class FallError(Exception):
    """No leg lifts within a whole designed stride: the model has stopped running."""


def stance_from(model: Mechanics, rates: np.ndarray) -> np.ndarray:
    """Integrate from the three rates at touchdown.

    Returns
    -------
    numpy.ndarray
        Shape (n_times, 7): the time, then the state. The last row is at liftoff.
    """
    rows = np.zeros((ceil(2 * pi / model.clock / model.step), 7))
    rows[0, 4:] = rates
    if not (count := _integrate(model, rows)):
        raise FallError
    return rows[:count]
