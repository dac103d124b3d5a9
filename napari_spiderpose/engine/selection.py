"""Choosing one candidate for every limb, so that together they have the least energy."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose, trunk_rotation
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.compiling import brief_kernel
from napari_spiderpose.engine.combinations import Shortlists

RIVAL = 0.12
"""A rival is a candidate whose tip lies this many leg lengths from the chosen one's."""

_MOST_COMBINATIONS = 20_000
_ONE_FRAME = np.zeros(1, np.int64)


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
    by_side: dict[float, dict[int, list[int]]] = {1: {}, -1: {}}
    for candidate, (limb, its_side) in enumerate(zip(chain.tolist(), side.tolist(), strict=True)):
        by_side[its_side].setdefault(limb, []).append(candidate)
    for limbs in filter(None, (by_side[1], by_side[-1], by_side[1])):
        others = [candidate for limb, candidate in chosen.items() if limb not in limbs]
        own = alone + paired[:, others].sum(axis=1)
        lists = _cheapest(list(limbs.values()), own.tolist())
        best, extra = lists.regrets(lists.costs(own, paired))
        for limb, options, place in zip(limbs, lists.options[0], best[0], strict=True):
            chosen[limb] = int(options[place])
        regret[side == side[chosen[limb]]] = np.inf
        listed = extra < np.inf
        regret[lists.options[listed]] = extra[listed]
    return Choice(chosen, regret)


def _cheapest(candidates: list[list[int]], cost: list[float]) -> Shortlists:
    most = max(1, int(_MOST_COMBINATIONS ** (1 / len(candidates))))
    lists = [sorted(some, key=cost.__getitem__)[:most] for some in candidates]
    width = max(map(len, lists))
    options = np.array([[some + [0] * (width - len(some)) for some in lists]])
    return Shortlists(options, np.array([list(map(len, lists))]), _ONE_FRAME)


def distinct(
    chain: np.ndarray, positions: np.ndarray, cost: np.ndarray, tolerance: float
) -> np.ndarray:
    """Give the indices of the candidates that have no cheaper twin."""
    order, is_first = np.argsort(cost), np.ones(len(cost), bool)
    _unmark_twins(chain[order], positions[order].reshape(len(order), -1), tolerance, is_first)
    return order[is_first]


@brief_kernel
def _unmark_twins(chain: np.ndarray, rows: np.ndarray, tolerance: float, marks: np.ndarray) -> None:
    for i in range(len(chain)):
        for j in range(i):
            if chain[i] == chain[j]:
                apart = 0.0
                for k in range(rows.shape[1]):
                    apart = max(apart, abs(rows[i, k] - rows[j, k]))
                marks[i] &= apart >= tolerance


def disorder(animal: Individual, chain: np.ndarray, nodes: np.ndarray, pose: Pose) -> np.ndarray:
    """Cost each two legs of one side whose knees are in the wrong order. Tips may cross freely."""
    along = animal.chains.length[animal.legs[0]].cumsum()
    knee = 1 + int(np.abs(along - 0.35 * along[-1]).argmin())
    return 100 * crossing_depths(animal, chain, nodes[:, knee, :3], pose, 0.0, 0.5)


def trespass(animal: Individual, chain: np.ndarray, nodes: np.ndarray, pose: Pose) -> np.ndarray:
    """Cost each leg for ending well beyond the midline, where a hidden one might find a spare."""
    x, y, _ = ((nodes[:, -1, :3] - pose.trunk[:3]) @ trunk_rotation(pose.trunk)).T
    # Ahead of the trunk, legs do cross over in a turn.
    beyond = (-animal.chains.side[chain] * y - 0.35 * np.maximum(x, 0)) / animal.leg_length - 0.1
    return 1000 * np.maximum(beyond, 0) * (chain <= animal.legs[-1])


def crossing_depths(
    animal: Individual, chain: np.ndarray, points: np.ndarray, pose: Pose, least: float, most: float
) -> np.ndarray:
    """Give the radians beyond `least`, up to `most`, by which each two legs' points are misordered.

    Legs of two sides, and other limbs, have no order.
    """
    x, y, _ = ((points - pose.trunk[:3]) @ trunk_rotation(pose.trunk)).T
    side = animal.chains.side[chain] * ((chain >= animal.legs[0]) & (chain <= animal.legs[-1]))
    depths = np.zeros((len(chain), len(chain)))
    _fill_depths(chain, side, np.arctan2(-x, side * y), least, most, depths)
    return depths


@brief_kernel
def _fill_depths(
    chain: np.ndarray,
    side: np.ndarray,
    bearing: np.ndarray,
    least: float,
    most: float,
    depths: np.ndarray,
) -> None:
    for i in range(len(chain)):
        for j in range(len(chain)):
            if chain[i] < chain[j] and side[i] * side[j] > 0:
                depths[i, j] = depths[j, i] = min(max(bearing[i] - bearing[j] - least, 0.0), most)
