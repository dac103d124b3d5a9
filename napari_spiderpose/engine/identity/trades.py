"""Stretches for which two legs have taken each other's feet.

Where two femurs cross, the silhouette fits as well if they only touch, and habit prefers that. The
mistake shows at both of its ends, where each tip jumps onto the other's track.
"""

from itertools import pairwise

import numpy as np

from napari_spiderpose.engine.identity.expectations import Expectations
from napari_spiderpose.engine.identity.run import Run

# In nats: how much likelier two tips' steps would be the other way round. A trade may begin
# where they pass close together, and there it hardly shows.
_PLAIN, _FAINT = 7.0, 0.5
# In leg lengths. Tips that pass closer than this seem to trade tracks by their errors alone.
_APART = 0.08
# In frames, of which a stop counts as one. Legs stay crossed for a part of a stride.
_LONGEST = 16


def given_back(run: Run, expected: Expectations) -> np.ndarray:
    """Give the places (T, C, 3) where traded tips belong, and NaN for all others."""
    tips, clock = run.nodes[:, :, -1], np.cumsum(expected.novelty)
    places = np.full_like(tips, np.nan)
    for legs in run.sides if len(run) > 2 else ():
        for pair in map(list, pairwise(legs)):
            gain, apart = _trades(run, expected, tips[:, pair])
            for frames in traded_stretches(gain, apart, clock):
                places[frames, pair] = tips[frames, pair[::-1]]
    return places


def traded_stretches(gain: np.ndarray, apart: np.ndarray, clock: np.ndarray) -> list[slice]:
    """Pair each plain trade among the steps (T - 1,) with the likeliest one that undoes it."""
    gain, stretches = gain.copy(), []
    for step in np.argsort(-gain):
        if gain[step] > _PLAIN and apart[step] > _APART:
            gain[step] = 0
            nearby = gain * (np.abs(clock[1:] - clock[step + 1]) <= _LONGEST)
            if nearby[other := nearby.argmax()] > _FAINT:
                first, last = sorted((step, other))
                gain[first : last + 1] = 0
                stretches.append(slice(first + 1, last + 1))
    return stretches


def _trades(run: Run, expected: Expectations, tips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give what each step of two tips (T, 2, 3) gains by trading, and how far apart they stay."""
    t, now = np.repeat(np.arange(len(run) - 1), 2), tips[:-1].reshape(-1, 3)
    kept, traded = (
        expected.footsteps.surprise(run, t, now, then.reshape(-1, 3)).reshape(-1, 2).sum(axis=1)
        for then in (tips[1:], tips[1:, ::-1])
    )
    apart = np.linalg.norm((tips[:, 0] - tips[:, 1])[:, : run.axes], axis=1)
    return kept - traded, np.minimum(apart[1:], apart[:-1]) / run.animal.leg_length
