"""How this animal holds each pair of legs, learned from the run itself.

Where its foot is all but settles a leg's shape. Two legs that have traded feet at a crossing fit
the picture as well as the true ones do, but in shapes that neither takes anywhere else.
"""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.engine.identity.run import Run

_LEAST_EXAMPLES = 24
# In leg lengths: no node is ever known better than this.
_NOISE = 0.008
_TAILS = 4.0
_RIDGE = 1e-3
# The frames next to a mistake share it, so they are no example for it.
_NEARBY_FRAMES = 3


@dataclass(frozen=True, eq=False)
class Habit:
    """A pair's nodes as a quadratic in its tip, and the examples that follow that rule well."""

    axes: int
    centre: np.ndarray
    coefficients: np.ndarray
    whitening: np.ndarray
    frames: np.ndarray
    tips: np.ndarray
    angles: np.ndarray

    def surprise(self, shapes: np.ndarray) -> np.ndarray:
        """Cost shapes (K, N, 3) in nats; about 0 for a usual one."""
        design, nodes = _regression(shapes, self.centre, self.axes)
        squared = np.sum(((nodes - design @ self.coefficients) @ self.whitening) ** 2, axis=1)
        return _TAILS * np.log1p(squared / nodes.shape[1])

    def examples(self, t: int, tips: np.ndarray) -> np.ndarray:
        """Give the angles (K, A) with which other frames reached nearest to these tips (K, 3)."""
        known, wanted = self.tips[:, : self.axes], tips[:, : self.axes]
        squared = (
            np.vecdot(known, known) - 2 * wanted @ known.T + np.vecdot(wanted, wanted)[:, None]
        )
        is_nearby = np.abs(self.frames - t) < _NEARBY_FRAMES
        return self.angles[(np.sqrt(np.abs(squared)) + 0.05 * is_nearby).argmin(axis=1)]


def learn_habits(run: Run, novelty: np.ndarray) -> dict[int, Habit]:
    """Give, by chain, the habit of each leg whose pair has been seen often enough."""
    shapes, animal = run.shapes(), run.animal
    sound = np.array([record.likelihood >= DOUBT for record in run.records])
    numbers = np.array([name[1:] for name in animal.leg_names])
    habits: dict[int, Habit] = {}
    for number in set(numbers):
        pair = animal.legs[numbers == number]
        frames, member = np.nonzero(sound[:, pair])
        if novelty[frames].sum() >= _LEAST_EXAMPLES:
            at = frames, pair[member]
            habit = _fit(frames, novelty[frames], shapes[at], run.angles[at], run.axes)
            habits |= dict.fromkeys(pair.tolist(), habit)
    return habits


def _fit(
    frames: np.ndarray, worth: np.ndarray, shapes: np.ndarray, angles: np.ndarray, axes: int
) -> Habit:
    centre = shapes[:, -1].mean(axis=0)
    design, nodes = _regression(shapes, centre, axes)
    n, weight = nodes.shape[1], worth[:, None]
    ridge = _RIDGE * np.diag([0.0, *[1.0] * (design.shape[1] - 1)])
    # Reweighting makes this a Student's t fit, which the first pass's mistakes cannot bend.
    for _ in range(6):
        weighted = (design * weight).T
        coefficients = np.linalg.solve(weighted @ design + ridge, weighted @ nodes)
        residual = nodes - design @ coefficients
        covariance = (residual * weight).T @ residual / weight.sum() + _NOISE**2 * np.eye(n)
        whitening = np.linalg.cholesky(np.linalg.inv(covariance))
        squared = np.sum((residual @ whitening) ** 2, axis=1)
        weight = worth[:, None] / (1 + squared[:, None] / n) ** 2
    usual = squared <= np.percentile(squared, 75)
    examples = frames[usual], shapes[usual, -1], angles[usual]
    return Habit(axes, centre, coefficients, whitening, *examples)


def _regression(shapes: np.ndarray, centre: np.ndarray, axes: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the terms of the quadratic in each tip, and the nodes that it should predict."""
    tip = np.column_stack([np.ones(len(shapes)), (shapes[:, -1] - centre)[:, :axes]])
    i, j = np.triu_indices(axes + 1)
    return tip[:, i] * tip[:, j], shapes[:, 2:-1, :axes].reshape(len(shapes), -1)
