"""The cheapest path through every combination of one side's candidates."""

import numpy as np

from napari_spiderpose.core.compiling import kernel
from napari_spiderpose.engine.lanes import DOUBLES, load, smaller, store


def path_costs(costs: np.ndarray, counts: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Give the cost of the cheapest path through each combination of each frame.

    This is Viterbi's recursion run from both ends.

    Parameters
    ----------
    costs, counts
        As `Shortlists` has them.
    moves
        Shape (T - 1, L, M, M): for each leg, the cost (now, next) of changing candidates.
    """
    totals, padding = costs.copy(), [(0, 0)] * 3 + [(0, DOUBLES)]
    # On the way from one frame to the next, some legs have this one's counts and some the other's.
    most = np.maximum(counts, np.roll(counts, 1, axis=0)).prod(axis=1).max()
    for way, matrices in ((1, moves), (-1, moves.swapaxes(2, 3))):
        padded = np.ascontiguousarray(np.pad(matrices, padding))
        _sweep(costs, counts, padded, way, np.zeros((2, most + DOUBLES)), totals)
    return totals


@kernel
def _sweep(
    costs: np.ndarray,
    counts: np.ndarray,
    moves: np.ndarray,
    way: int,
    slates: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add to `totals` the least cost of getting to each combination from one end."""
    now, then = slates[0], slates[1]
    for done in range(len(costs)):
        t, size = done if way > 0 else len(costs) - 1 - done, 1
        for leg in range(counts.shape[1]):
            size *= counts[t, leg]
        for i in range(size):
            totals[t, i] += now[i]
            now[i] += costs[t, i]
        # Legs move independently, so one at a time: K⁴ states take 4 K⁵ sums, not K⁸.
        for leg in range(counts.shape[1] if done < len(costs) - 1 else 0):
            move, n, n_next = moves[min(t, t + way), leg], counts[t, leg], counts[t + way, leg]
            rest = size // n
            # Taking the first axis away and adding a last one brings all back round in order.
            for r in range(rest):
                for j in range(0, n_next, DOUBLES):
                    least = now[r] + load(move, (0, j))
                    for i in range(1, n):
                        least = smaller(now[i * rest + r] + load(move, (i, j)), least)
                    store(then, r * n_next + j, least)
            now, then, size = then, now, rest * n_next
