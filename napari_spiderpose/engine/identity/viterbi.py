"""The cheapest path through every combination of one side's candidates."""

from collections.abc import Sequence

import numpy as np


def regrets(costs: Sequence[np.ndarray], moves: Sequence[Sequence[np.ndarray]]) -> list[np.ndarray]:
    """Give, for each frame's combinations, how much dearer than the best path theirs is.

    This is Viterbi's recursion run from both ends, so the best path has no regret anywhere.

    Parameters
    ----------
    costs
        For each frame, an array with an axis for each leg and an index for each candidate.
    moves
        For each frame but the last and each leg, the cost (now, next) of changing candidates.
    """
    ahead = [np.zeros_like(costs[-1])]
    for cost, move in zip(costs[:0:-1], moves[::-1], strict=True):
        ahead.append(_carried(ahead[-1] + cost, [matrix.T for matrix in move]))
    behind, totals = np.zeros_like(costs[0]), []
    for t, cost in enumerate(costs):
        total = behind + cost + ahead.pop()
        totals.append(total - total.min())
        if t < len(moves):
            behind = _carried(behind + cost, moves[t])
    return totals


def _carried(cost: np.ndarray, moves: Sequence[np.ndarray]) -> np.ndarray:
    """Move one leg at a time. Legs move independently, so K⁴ states take 4 K⁵ sums, not K⁸."""
    for move in moves:
        # Taking the first axis away and adding a last one brings them all back round in order.
        rest = cost.shape[1:]
        cost = (cost.reshape(len(move), -1, 1) + move[:, None]).min(axis=0).reshape(*rest, -1)
    return cost - cost.min()
