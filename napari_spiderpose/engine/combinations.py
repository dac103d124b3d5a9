"""The cost of every combination of one option for each of L limbs, in T frames at once."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.core.compiling import kernel
from napari_spiderpose.engine.lanes import DOUBLES


@dataclass(frozen=True, eq=False)
class Shortlists:
    """Each limb's options (T, L, M), of which the first `counts` (T, L) are meant.

    Options are numbered within their frame, whose own start at row `first` (T,) of all the frames'.
    Combinations are in the order of an array with an axis for each limb, flattened.
    """

    options: np.ndarray
    counts: np.ndarray
    first: np.ndarray

    def costs(self, own: np.ndarray, paired: np.ndarray) -> np.ndarray:
        """Add up the options' own costs (K,), and those (K, any) with each other of their frame.

        Rows have room for the most combinations, and a few more for vector arithmetic to overrun.
        """
        costs = np.zeros((len(self.counts), self.counts.prod(axis=1).max() + DOUBLES))
        picked = np.empty(self.counts.shape[1], np.int64)
        _add_up(self.options, self.counts, self.first, own, paired, picked, costs)
        return costs

    def regrets(self, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the places (T, L) of the best options, and what each (T, L, M) would cost more."""
        best, regret = np.empty_like(self.counts), np.full(self.options.shape, np.inf)
        _compare(costs, self.counts, best, regret)
        return best, regret


@kernel
def _add_up(
    options: np.ndarray,
    counts: np.ndarray,
    first: np.ndarray,
    own: np.ndarray,
    paired: np.ndarray,
    picked: np.ndarray,
    costs: np.ndarray,
) -> None:
    for t in range(len(counts)):
        size = 1
        for limb in range(counts.shape[1]):
            n = counts[t, limb]
            # From the end, so that each combination so far is read before it is written over.
            for earlier in range(size - 1, -1, -1):
                so_far, rest = costs[t, earlier], earlier
                for other in range(limb - 1, -1, -1):
                    picked[other] = options[t, other, rest % counts[t, other]]
                    rest //= counts[t, other]
                for i in range(n):
                    option = first[t] + options[t, limb, i]
                    cost = so_far + own[option]
                    for other in range(limb):
                        cost += paired[option, np.uint64(picked[other])]
                    costs[t, earlier * n + i] = cost
            size *= n


@kernel
def _compare(costs: np.ndarray, counts: np.ndarray, best: np.ndarray, regret: np.ndarray) -> None:
    """Fold the last limb's axis away again and again. This uses `costs` up."""
    for t in range(len(counts)):
        cost, size, least = costs[t], 1, 0
        for limb in range(counts.shape[1]):
            size *= counts[t, limb]
        for i in range(size):
            least = i if cost[i] < cost[least] else least
        lowest = cost[least]
        for limb in range(counts.shape[1] - 1, -1, -1):
            n = counts[t, limb]
            best[t, limb], least, size = least % n, least // n, size // n
            for earlier in range(size):
                folded = np.inf
                for i in range(n):
                    folded = min(folded, cost[earlier * n + i])
                    regret[t, limb, i] = min(regret[t, limb, i], cost[earlier * n + i] - lowest)
                cost[earlier] = folded
