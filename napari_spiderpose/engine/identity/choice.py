"""Choosing one side's legs in every frame of a run at once."""

from collections.abc import Sequence

import numpy as np

from napari_spiderpose.core.compiling import inlined, kernel
from napari_spiderpose.engine.combinations import Shortlists
from napari_spiderpose.engine.identity.expectations import Expectations
from napari_spiderpose.engine.identity.footsteps import Footsteps
from napari_spiderpose.engine.identity.options import Options
from napari_spiderpose.engine.identity.run import Run
from napari_spiderpose.engine.identity.viterbi import path_costs
from napari_spiderpose.engine.selection import RIVAL

_MOST_COMBINATIONS, _MOST_OPTIONS = 2500, 50
# In leg lengths. Of candidates whose tips lie closer than this, the second adds little.
_NEAR_TIP = 0.04


def choose_path(
    run: Run, legs: np.ndarray, options: Sequence[Options], expected: Expectations
) -> tuple[np.ndarray, np.ndarray]:
    """Give the chosen options (T, legs), and the nats by which each one's best rival lost."""
    lists, costs, tips = _shortlisted(run, legs, options, expected)
    costs *= expected.novelty[:, None]
    totals = path_costs(costs, lists.counts, _moves(run, tips, lists.counts, expected.footsteps))
    best, regret = lists.regrets(totals)
    best_tips = np.take_along_axis(tips, best[..., None, None], axis=2)
    apart = np.linalg.norm((tips - best_tips)[..., : run.axes], axis=-1)
    margin = np.where(apart > RIVAL * run.animal.leg_length, regret, np.inf).min(axis=-1)
    return np.take_along_axis(lists.options, best[..., None], axis=2)[..., 0], margin


def _shortlisted(
    run: Run, legs: np.ndarray, options: Sequence[Options], expected: Expectations
) -> tuple[Shortlists, np.ndarray, np.ndarray]:
    """Give each leg's best options, the costs of their combinations and their tips (T, L, M, 3)."""
    sizes = np.array([len(frame.alone) for frame in options])
    first, t = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(run)), sizes)
    chain = np.concatenate([frame.candidates.chain for frame in options])
    nodes = np.concatenate([frame.nodes for frame in options])
    own = np.concatenate([frame.alone for frame in options])
    own += expected.surprise(run, t, chain, nodes)
    paired = np.zeros((len(own), sizes.max()))
    for start, size, frame in zip(first.tolist(), sizes.tolist(), options, strict=True):
        paired[start : start + size, :size] = frame.paired
    most = min(int(_MOST_COMBINATIONS ** (1 / len(legs))), _MOST_OPTIONS)
    places = np.zeros((len(run), len(legs), most), np.int64)
    lists = Shortlists(places, np.zeros(places.shape[:2], np.int64), first)
    leg, merit, crowd = np.searchsorted(legs, chain), own.copy(), np.ones(len(own))
    tips = nodes[:, -1] * (np.arange(3) < run.axes) / run.animal.leg_length
    _shortlist(first, sizes, leg, own, paired, tips, merit, crowd, places, lists.counts)
    return lists, lists.costs(own, paired), nodes[first[:, None, None] + places, -1]


def _moves(run: Run, tips: np.ndarray, counts: np.ndarray, footsteps: Footsteps) -> np.ndarray:
    """Cost the step from each shortlisted tip to each of the next frame: (T - 1, L, M, M)."""
    listed = np.arange(tips.shape[2]) < counts[..., None]
    possible = listed[:-1, :, :, None] & listed[1:, :, None]
    t, leg, now, then = np.nonzero(possible)
    moves = np.zeros(possible.shape)
    moves[possible] = footsteps.surprise(run, t, tips[t, leg, now], tips[t + 1, leg, then])
    return moves


@kernel
def _shortlist(
    first: np.ndarray,
    sizes: np.ndarray,
    leg: np.ndarray,
    own: np.ndarray,
    paired: np.ndarray,
    tips: np.ndarray,
    merit: np.ndarray,
    crowd: np.ndarray,
    places: np.ndarray,
    counts: np.ndarray,
) -> None:
    for t in range(len(first)):
        start, stop = first[t], first[t] + sizes[t]
        # A leg that lies on its neighbour looks good alone, so judge it beside the other's answer.
        for other_leg in range(counts.shape[1]):
            for i in range(start, stop):
                answer = np.inf if leg[i] != other_leg else 0.0
                for j in range(start, stop if leg[i] != other_leg else start):
                    if leg[j] == other_leg:
                        answer = min(answer, own[j] + paired[i, j - start])
                merit[i] += answer
        # Those that end where two better ones do go to the back.
        for i in range(start, stop):
            near = 0.0
            for j in range(start, stop):
                if leg[j] == leg[i] and _is_before(merit, j, i):
                    x, y, z = (
                        tips[i, 0] - tips[j, 0],
                        tips[i, 1] - tips[j, 1],
                        tips[i, 2] - tips[j, 2],
                    )
                    near += x * x + y * y + z * z < _NEAR_TIP**2
            crowd[i] = max(near, 1.0)
        for i in range(start, stop):
            rank = 0
            for j in range(start, stop):
                if leg[j] == leg[i]:
                    rank += _is_before(merit, j, i) if crowd[j] == crowd[i] else crowd[j] < crowd[i]
            if rank < places.shape[2]:
                places[t, leg[i], rank] = i - start
                counts[t, leg[i]] = max(counts[t, leg[i]], rank + 1)


@inlined
def _is_before(cost: np.ndarray, i: int, j: int) -> bool:
    return cost[i] < cost[j] or (cost[i] == cost[j] and i < j)
