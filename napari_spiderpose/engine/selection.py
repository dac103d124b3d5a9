"""Choosing one candidate for every limb, so that together they have the least energy."""

from dataclasses import dataclass

import numpy as np

_MOST_COMBINATIONS = 20_000


@dataclass(frozen=True, eq=False)
class Choice:
    """The candidate chosen for each limb, and how much worse each candidate would have been."""

    chosen: dict[int, int]
    regret: np.ndarray


def choose(chain: np.ndarray, side: np.ndarray, alone: np.ndarray, paired: np.ndarray) -> Choice:
    """Minimise the candidates' own costs (K,) plus the costs (K, K) of each two together.

    Each side is searched exhaustively, so that its limbs can trade places all at once. The
    sides meet only at the front and the back, and take turns.
    """
    chosen: dict[int, int] = {}
    regret = np.full(len(chain), np.inf)
    for this_side in (1, -1, 1):
        limbs = np.unique(chain[side == this_side]).tolist()
        if not limbs:
            continue
        others = [candidate for limb, candidate in chosen.items() if limb not in limbs]
        own = alone + paired[:, others].sum(axis=1)
        most = max(1, int(_MOST_COMBINATIONS ** (1 / len(limbs))))
        options = [_cheapest(np.flatnonzero(chain == limb), own, most) for limb in limbs]
        total = _total_costs(options, own, paired)
        best = np.unravel_index(total.argmin(), total.shape)
        regret[side == this_side] = np.inf
        for axis, limb in enumerate(limbs):
            chosen[limb] = int(options[axis][best[axis]])
            by_option = np.moveaxis(total, axis, 0).reshape(len(options[axis]), -1)
            regret[options[axis]] = by_option.min(axis=1) - total[best]
    return Choice(chosen, regret)


def _cheapest(candidates: np.ndarray, cost: np.ndarray, most: int) -> np.ndarray:
    return candidates[np.argsort(cost[candidates])[:most]]


def _total_costs(options: list[np.ndarray], own: np.ndarray, paired: np.ndarray) -> np.ndarray:
    grids = np.ix_(*options)
    total = np.zeros(())
    for i, grid in enumerate(grids):
        total = total + sum((paired[grid, earlier] for earlier in grids[:i]), own[grid])
    return total
