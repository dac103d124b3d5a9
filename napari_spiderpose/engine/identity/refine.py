"""Fitting neighbouring frames together.

The picture holds a leg's outline firmly, but hardly says which joint along it does the bending,
and nothing of a part that is hidden. A penalty on each angle's acceleration settles those, and is
too weak to blur what the picture does say.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import solveh_banded

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.engine.fit import TRUNK_FIXED
from napari_spiderpose.engine.identity.run import Run
from napari_spiderpose.engine.posecut import body_problem
from napari_spiderpose.engine.terms import AnglePrior

_STEPS = 3
_DAMPING, _HELD = 30.0, 1e9
_LONGEST_STEP_RAD = 0.25
# A joint's acceleration, in radians, as a multiple of the tips' in leg lengths; and its least.
_LOOSENESS, _LEAST_RAD = 4.0, 0.03
_SECOND_DIFFERENCE = np.array([1.0, -2.0, 1.0])


def refine(run: Run, report: Callable[[float], None]) -> None:
    """Take Gauss-Newton steps in the angles of all the run's frames at once."""
    if len(run) < len(_SECOND_DIFFERENCE):
        return
    chains, spread = run.animal.chains, _usual_acceleration(run)
    for step in range(_STEPS):
        report(step / _STEPS)
        gradient, hessian = _linearised(run)
        angles = run.angles.copy()
        for c, moves in enumerate(chains.upper > chains.lower):
            if len(free := np.flatnonzero(moves)):
                angles[:, c, free] += _bounded_step(
                    *(angles[:, c, free], gradient[:, c, free], hessian[:, c, free[:, None], free]),
                    spread,
                    limits=(chains.lower[c, free], chains.upper[c, free]),
                )
        for t, bent in enumerate(np.clip(angles, chains.lower, chains.upper)):
            run.move(t, Pose(run.records[t].pose.trunk, bent))


def _usual_acceleration(run: Run) -> np.ndarray:
    """Give a spread (T - 2,) that follows the animal's pace, so that stops are held stiller."""
    tips = run.shapes()[:, run.animal.legs, -1, :2]
    acceleration = np.linalg.norm(np.diff(tips, 2, axis=0), axis=-1).mean(axis=1)
    return (
        _LOOSENESS * np.convolve(np.pad(acceleration, 2, "edge"), np.ones(5) / 5, "valid")
        + _LEAST_RAD
    )


def _linearised(run: Run) -> tuple[np.ndarray, np.ndarray]:
    rest, models = AnglePrior.at_rest(run.animal.chains), []
    for record in run.records:
        problem = replace(body_problem(record.seen(), run.animal, rest), trunk_free=TRUNK_FIXED)
        models.append(problem.linearise(record.pose))
    return np.array([m.gradient for m in models]), np.array([m.hessian for m in models])


def _bounded_step(
    angles: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
    spread: np.ndarray,
    *,
    limits: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Solve one chain (T, A), then again with the joints that overshoot held at their stops."""
    least = np.maximum(limits[0] - angles, -_LONGEST_STEP_RAD)
    most = np.minimum(limits[1] - angles, _LONGEST_STEP_RAD)
    bands, force = _system(angles, gradient, hessian, spread)
    held, step = least == most, np.zeros_like(angles)
    for _ in range(3):
        hold = _HELD * held.ravel()
        stiffened = np.vstack([bands[0] + hold, bands[1:]])
        free = solveh_banded(stiffened, hold * step.ravel() - force, lower=True, check_finite=False)
        step = np.clip(free.reshape(angles.shape), least, most)
        overshot = step != free.reshape(angles.shape)
        if held[overshot].all():
            break
        held |= overshot
    return step


def _system(
    angles: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the lower bands of the whole run's matrix, and its gradient."""
    n, size = angles.shape
    bands, force = np.zeros((2 * size + 1, n, size)), gradient.copy()
    for k in range(size):
        bands[k, :, : size - k] = np.diagonal(hessian, -k, axis1=1, axis2=2)
    bands[0] += _DAMPING
    acceleration = np.diff(angles, 2, axis=0)
    # A foot's landing is a real jerk, so the penalty gives way to large ones.
    weight = 1 / (spread[:, None] ** 2 + acceleration**2 / 4)
    for i, factor in enumerate(_SECOND_DIFFERENCE):
        force[i : n - 2 + i] += factor * weight * acceleration
        for later, other in enumerate(_SECOND_DIFFERENCE[i:]):
            bands[later * size, i : n - 2 + i] += factor * other * weight
    return bands.reshape(len(bands), -1), force.ravel()
