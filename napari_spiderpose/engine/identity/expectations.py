"""What a run as a whole says of any one of its frames."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.engine.identity.footsteps import Footsteps
from napari_spiderpose.engine.identity.habits import Habit, learn_habits
from napari_spiderpose.engine.identity.run import Run
from napari_spiderpose.engine.identity.strides import find_echoes

_HABIT, _ECHO = 1.0, 1.0
_ECHO_SPREAD = 0.08


@dataclass(frozen=True, eq=False)
class Expectations:
    """The legs' habits and steps, and for each frame its like in other strides and its worth."""

    habits: Mapping[int, Habit]
    footsteps: Footsteps
    echoes: np.ndarray
    novelty: np.ndarray

    @classmethod
    def learned(cls, run: Run) -> "Expectations":
        """Learn from the poses as they are."""
        novelty = run.novelty()
        habits, echoes = learn_habits(run, novelty), find_echoes(run, novelty)
        return cls(habits, Footsteps.learned(run), echoes, novelty)

    def surprise(self, run: Run, t: np.ndarray, chain: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Cost legs (K, N, 3), each in its frame, by their shapes and by the other strides."""
        shapes = run.local(t, chain, nodes)
        apart = (shapes[:, -1:] - self.echoes[t, :, chain])[..., :2]
        nearest = np.nan_to_num(np.fmin.reduce(np.sum(apart**2, axis=-1), axis=1))
        cost = _ECHO * np.log1p(nearest / _ECHO_SPREAD**2)
        for leg in self.habits.keys() & set(chain.tolist()):
            cost[chain == leg] += _HABIT * self.habits[leg].surprise(shapes[chain == leg])
        return cost
