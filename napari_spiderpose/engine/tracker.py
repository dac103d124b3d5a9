"""Following the animal from one frame to the next by minimising the POSECUT energy."""

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.core.logistic import logistic
from napari_spiderpose.engine.appearance import is_misplaced
from napari_spiderpose.engine.confidence import rate
from napari_spiderpose.engine.motion import forecast
from napari_spiderpose.engine.observation import observe_all
from napari_spiderpose.engine.posecut import FrameEnergy
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.support import body_support
from napari_spiderpose.engine.sweep import Step
from napari_spiderpose.engine.terms import AnglePrior

_MIN_TRUNK_SUPPORT = 0.5


class PosecutFollower:
    """Fits each frame, starting from where the last ones say that the animal will be."""

    def __init__(self, preparation: Preparation) -> None:
        self._views, self._animal = preparation.views, preparation.animal
        self._rest = AnglePrior.at_rest(self._animal.chains)

    def follow(self, frame: int, last: Pose, before: Pose | None) -> Step:
        """Fit one frame, as `Follower` describes."""
        animal = self._animal
        expected = None if before is None else forecast(animal, self._rest, last, before)
        start = last if expected is None else expected.pose
        is_pinned = any(view.pins_at(frame) for view in self._views)
        # A view from the side shows little of the pose's extent, and pins may lie anywhere.
        is_bounded = len(self._views) == 1 and not is_pinned
        leeway = expected.leeway if expected is not None and is_bounded else np.inf
        seen = observe_all(self._views, frame, animal, start, leeway=leeway)
        if not seen:
            return Step(frame)
        solution = FrameEnergy(seen, animal, self._rest, expected).minimise(start)
        if body_support(seen, animal, solution.pose)[0] < _MIN_TRUNK_SUPPORT and not is_pinned:
            return Step(frame)
        previous = None if before is None else last
        if not is_pinned and is_misplaced(seen[0], animal, solution.pose, previous):
            return Step(frame)
        certainty = logistic((solution.margin - 4) / 3)
        rating = rate(seen, animal, solution.pose, certainty)
        return Step(frame, solution.pose, rating, seen, solution.tried)
