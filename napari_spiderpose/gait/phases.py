"""Phase lags between legs, and how closely they fit the named gaits."""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from napari_spiderpose.formats.gait import PhaseLag
from napari_spiderpose.gait.circular import mean_vector
from napari_spiderpose.gait.footfalls import Footfalls

ALTERNATING = {3: "tripod", 4: "alternating_tetrapod"}
WAVE = "metachronal_wave"
_LEAST_PAIRS = 3


def leg_pairs(n_pairs: int) -> list[tuple[str, str]]:
    """List the contralateral pairs, and then the ipsilateral ones from the nearest."""
    numbers = range(1, n_pairs + 1)
    along = sorted(combinations(numbers, 2), key=lambda pair: pair[1] - pair[0])
    across = [(f"L{n}", f"R{n}") for n in numbers]
    return across + [(f"{side}{a}", f"{side}{b}") for side in "LR" for a, b in along]


def lags_of(strides: pd.DataFrame, first: str, second: Footfalls) -> np.ndarray:
    """Place each landing of a second leg in the first's stride (Pullar 2009, equation 3.21)."""
    own = strides[strides["leg"] == first]
    starts, ends = own["touchdown"].to_numpy(), own["next_touchdown"].to_numpy()
    if not len(own):
        return np.empty(0)
    stride = np.searchsorted(starts, second.touchdowns, "right") - 1
    lags = (second.touchdowns - starts[stride]) / (ends - starts)[stride]
    return lags[(stride >= 0) & (lags < 1)]


def gait_fit(phases: dict[str, PhaseLag], n_pairs: int) -> dict[str, float]:
    """Score each pattern by the mean cosine of the lags' departures from it, and no less than 0.

    In all of them a leg alternates with its opposite. They differ in the lag from each leg to the
    one behind it: a half, or for a wave from 1/n_legs to a third, running forwards or backwards.
    """
    if n_pairs < _LEAST_PAIRS or len(phases) < len(leg_pairs(n_pairs)) / 3:
        return {}
    score: Callable[[float], float] = partial(_score, phases)
    lags = np.linspace(1 / (2 * n_pairs), 1 / 3, 30)
    wave = max(map(score, [*lags, *-lags]))
    return {ALTERNATING.get(n_pairs, "alternating"): score(0.5), WAVE: wave}


def _score(phases: dict[str, PhaseLag], to_next_leg: float) -> float:
    cosines = []
    for pair, phase in phases.items():
        first, second = pair.split(":")
        ideal = (first[0] != second[0]) / 2 + (int(second[1:]) - int(first[1:])) * to_next_leg
        cosines.append(mean_vector(np.subtract(phase.lags, ideal)).real)
    return float(np.clip(np.mean(cosines), 0, 1))
