"""Choosing one side's legs in every frame of a run at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.engine.identity.footsteps import Footsteps
from napari_spiderpose.engine.identity.habits import Habit, learn_habits
from napari_spiderpose.engine.identity.options import Options
from napari_spiderpose.engine.identity.run import Run
from napari_spiderpose.engine.identity.strides import find_echoes
from napari_spiderpose.engine.identity.viterbi import regrets
from napari_spiderpose.engine.selection import RIVAL, total_costs

# Neighbouring pixels repeat one another's errors, so their energy is worth less than its nats.
_PIXEL_WORTH = 0.2
_HABIT, _ECHO = 1.0, 1.0
_ECHO_SPREAD = 0.08
_CROSSING, _USUAL_CROSSING_RAD = 20.0, 0.15
_MOST_COMBINATIONS = 2500
# In leg lengths. Of candidates whose tips lie closer than this, the second adds little.
_NEAR_TIP = 0.04


@dataclass(frozen=True, eq=False)
class Expectations:
    """What a run as a whole says of any one of its frames."""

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

    def surprise(self, run: Run, t: int, chain: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Cost legs (K, N, 3) in one frame, by their shapes and by the other strides."""
        shapes = run.local(t, chain, nodes)
        apart = (shapes[:, -1] - self.echoes[t][:, chain])[..., :2]
        nearest = np.nan_to_num(np.fmin.reduce(np.sum(apart**2, axis=-1)))
        cost = _ECHO * np.log1p(nearest / _ECHO_SPREAD**2)
        for leg in self.habits.keys() & set(chain.tolist()):
            cost[chain == leg] += _HABIT * self.habits[leg].surprise(shapes[chain == leg])
        return cost


def choose_path(
    run: Run, legs: np.ndarray, options: Sequence[Options], expected: Expectations
) -> tuple[np.ndarray, np.ndarray]:
    """Give the chosen options (T, legs), and the nats by which each one's best rival lost."""
    tables = [_table(run, t, legs, frame, expected) for t, frame in enumerate(options)]
    costs = [worth * cost for worth, (_, cost) in zip(expected.novelty, tables, strict=True)]
    tips = [[o.nodes[i, -1] for i in lists] for o, (lists, _) in zip(options, tables, strict=True)]
    moves = [
        [expected.footsteps.surprise(run, t, a[:, None], b) for a, b in zip(now, then, strict=True)]
        for t, (now, then) in enumerate(zip(tips, tips[1:], strict=False))
    ]
    chosen, margin = np.zeros((len(run), len(legs)), int), np.zeros((len(run), len(legs)))
    for t, regret in enumerate(regrets(costs, moves)):
        for leg, best in enumerate(np.unravel_index(regret.argmin(), regret.shape)):
            apart = np.linalg.norm((tips[t][leg] - tips[t][leg][best])[:, : run.axes], axis=1)
            rivals = np.compress(apart > RIVAL * run.animal.leg_length, regret, axis=leg)
            chosen[t, leg], margin[t, leg] = tables[t][0][leg][best], rivals.min(initial=np.inf)
    return chosen, margin


def _table(
    run: Run, t: int, legs: np.ndarray, options: Options, expected: Expectations
) -> tuple[list[np.ndarray], np.ndarray]:
    """Shortlist each leg's options, and cost every combination of them."""
    chain = options.candidates.chain
    lists = [np.flatnonzero(chain == leg) for leg in legs]
    if len(chain) == len(legs):
        return lists, np.zeros((1,) * len(legs))
    own = _PIXEL_WORTH * options.alone + expected.surprise(run, t, chain, options.nodes)
    paired = _PIXEL_WORTH * options.paired + _crossing(run, t, chain, options.nodes)
    most = int(_MOST_COMBINATIONS ** (1 / len(legs)))
    # A leg that lies on its neighbour looks good alone, so judge it beside the other's best answer.
    merit = own.copy()
    for leg, others in zip(legs, lists, strict=True):
        merit += (chain != leg) * (own[others] - own[others].min() + paired[:, others]).min(axis=1)
    tips = options.nodes[:, -1, : run.axes] / run.animal.leg_length
    lists = [_varied(i[np.argsort(merit[i])], tips)[:most] for i in lists]
    return lists, total_costs(lists, own, paired)


def _crossing(run: Run, t: int, chain: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Cost each two legs whose tips are far out of order.

    A swap that recurs in every stride would pass for a habit, and only this speaks against it.
    """
    x, y, _ = run.local(t, chain, nodes[:, -1:])[:, 0].T
    bearing = np.arctan2(-x, y)
    depth = np.clip(bearing[:, None] - bearing - _USUAL_CROSSING_RAD, 0, 0.6)
    cost = _CROSSING * depth * (chain[:, None] < chain)
    return cost + cost.T


def _varied(ranked: np.ndarray, tips: np.ndarray) -> np.ndarray:
    """Move back the candidates that end where two better ones do."""
    near = np.linalg.norm(tips[ranked, None] - tips[ranked], axis=-1) < _NEAR_TIP
    return ranked[np.argsort(np.maximum(np.tril(near, -1).sum(axis=1), 1), kind="stable")]
