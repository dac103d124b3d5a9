"""Choosing one candidate for every limb, so that together they have the least energy."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose, trunk_rotation
from napari_spiderpose.body.individual import Individual

RIVAL = 0.12
"""A rival is a candidate whose tip lies this many leg lengths from the chosen one's."""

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
        total = total_costs(options, own, paired)
        best = np.unravel_index(total.argmin(), total.shape)
        regret[side == this_side] = np.inf
        for axis, limb in enumerate(limbs):
            chosen[limb] = int(options[axis][best[axis]])
            by_option = np.moveaxis(total, axis, 0).reshape(len(options[axis]), -1)
            regret[options[axis]] = by_option.min(axis=1) - total[best]
    return Choice(chosen, regret)


def _cheapest(candidates: np.ndarray, cost: np.ndarray, most: int) -> np.ndarray:
    return candidates[np.argsort(cost[candidates])[:most]]


def total_costs(options: list[np.ndarray], own: np.ndarray, paired: np.ndarray) -> np.ndarray:
    """Cost every combination of one of each list of `options`, with an axis for each list."""
    grids = np.ix_(*options)
    total = np.zeros(())
    for i, grid in enumerate(grids):
        total = total + sum((paired[grid, earlier] for earlier in grids[:i]), own[grid])
    return total


def distinct(
    chain: np.ndarray, positions: np.ndarray, cost: np.ndarray, tolerance: float
) -> np.ndarray:
    """Give the indices of the candidates that have no cheaper twin."""
    order = np.argsort(cost)
    chain, positions = chain[order], positions[order]
    apart = np.abs(positions[:, None] - positions).max(axis=(2, 3))
    twins = (chain[:, None] == chain) & (apart < tolerance)
    return order[~np.tril(twins, -1).any(axis=1)]


def disorder(animal: Individual, chain: np.ndarray, nodes: np.ndarray, pose: Pose) -> np.ndarray:
    """Cost each two legs of one side whose knees are in the wrong order. Tips may cross freely."""
    along = np.cumsum(animal.chains.length[animal.legs[0]])
    knee = 1 + int(np.argmin(np.abs(along - 0.35 * along[-1])))
    x, y, _ = ((nodes[:, knee, :3] - pose.trunk[:3]) @ trunk_rotation(pose.trunk)).T
    side = animal.chains.side[chain]
    bearing = np.arctan2(-x, side * y)
    is_leg = np.isin(chain, animal.legs)
    ahead_of = (chain[:, None] < chain) & (side[:, None] == side) & is_leg & is_leg[:, None]
    cost = ahead_of * 100 * np.clip(bearing[:, None] - bearing, 0, 0.5)
    return cost + cost.T
