"""Which legs of which frames are worth a second look. Most are plainly right."""

import numpy as np

from napari_spiderpose.core.logistic import logistic
from napari_spiderpose.engine.identity.expectations import Expectations
from napari_spiderpose.engine.identity.footsteps import steps_taken
from napari_spiderpose.engine.identity.run import Run
from napari_spiderpose.engine.polylines import touching

_SURE = 0.85
# In nats.
_ODD_SHAPE, _ODD_STEP = 5.0, 7.0
# In leg lengths.
_TOUCH = 0.03


def oddness(run: Run, expected: Expectations) -> tuple[np.ndarray, np.ndarray]:
    """Give the surprise (T, legs) of each shape, and of the odder of the steps to and from it."""
    legs = run.animal.legs
    shapes, steps = run.shapes(), np.zeros((len(run) + 1, len(legs)))
    shape = np.zeros((len(run), len(legs)))
    for i, leg in enumerate(legs.tolist()):
        if leg in expected.habits:
            shape[:, i] = expected.habits[leg].surprise(shapes[:, leg])
    steps[1:-1] = expected.footsteps.surprise(run, *steps_taken(run)).reshape(-1, len(legs))
    return shape, np.maximum(steps[1:], steps[:-1])


def suspects(run: Run, expected: Expectations) -> np.ndarray:
    """Mark the legs (T, C) that touch another, or are beside one that is doubted or odd."""
    legs, (shape, step) = run.animal.legs, oddness(run, expected)
    reach = _TOUCH * run.animal.leg_length
    marked = np.zeros(run.angles.shape[:2], bool)
    doubted = np.array([record.likelihood[legs] < _SURE for record in run.records])
    touches = touching(run.nodes[:, legs, :, :2], reach)
    marked[:, legs] = doubted | (shape > _ODD_SHAPE) | (step > _ODD_STEP)
    for side in run.sides:
        # A leg that is wrong may have its true place taken by a neighbour that looks right.
        wrong = marked[:, side]
        marked[:, side[1:]] |= wrong[:, :-1]
        marked[:, side[:-1]] |= wrong[:, 1:]
    marked[:, legs] |= touches
    return marked


def certainties(run: Run, expected: Expectations, margin: np.ndarray) -> np.ndarray:
    """Rate (T, C) from 0 to 1 whether each chain is on its own limb, given its margin in nats."""
    shape, step = oddness(run, expected)
    certainty = logistic(margin - 2)
    certainty[:, run.animal.legs] *= logistic(12 - shape) * logistic(10 - step)
    return certainty
