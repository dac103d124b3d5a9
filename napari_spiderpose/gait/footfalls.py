"""When each foot lands and lifts, and the thesis's way of finding it from the leg's angle."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.signal import find_peaks

from napari_spiderpose.gait.series import known, median, runs_of

_LEAST_SWING_DEG = 4
_SWING_SHARE = 0.35  # of the leg's usual swing


@dataclass(frozen=True, eq=False)
class Footfalls:
    """One leg's events, in fractions of frames.

    Attributes
    ----------
    contact
        For every frame: 1 in stance, 0 in swing, and NaN where that is not known.
    """

    touchdowns: np.ndarray
    liftoffs: np.ndarray
    contact: np.ndarray

    @classmethod
    def witnessed(
        cls, touchdowns: list[float], liftoffs: list[float], contact: np.ndarray, seen: np.ndarray
    ) -> Self:
        """Keep the events that lie between two `seen` frames. Around others, nothing is known."""
        contact, kept = contact.copy(), []
        for events in map(np.array, (touchdowns, liftoffs)):
            around = np.array([np.floor(events), np.ceil(events)], int).clip(0, len(seen) - 1)
            is_seen = seen[around].all(axis=0)
            contact[around[:, ~is_seen]] = np.nan
            kept.append(events[is_seen])
        return cls(kept[0], kept[1], contact)


def frames_within(start: float, end: float) -> slice:
    """Give the frames from an instant up to, but not including, another."""
    return slice(int(np.ceil(start)), int(np.ceil(end)))


def from_extremes(angle: np.ndarray, measured: np.ndarray) -> Footfalls:
    """Land at the anterior extreme of the leg's angle and lift at the posterior one."""
    contact = np.full(len(angle), np.nan)
    touchdowns: list[float] = []
    liftoffs: list[float] = []
    least = np.fmax(_LEAST_SWING_DEG, _SWING_SHARE * _usual_swing(angle))
    for start, stop in runs_of(known(angle)):
        fore, aft = (start + _peaks(sign * angle[start:stop], least) for sign in (1, -1))
        events = sorted([(time, 1) for time in fore] + [(time, 0) for time in aft])
        for (time, lands), (until, lands_next) in pairwise(events):
            contact[frames_within(time, until)] = lands if lands != lands_next else np.nan
        for time, lands in events[:1]:
            contact[int(np.ceil(time)) - 1] = 1 - lands
        for time, lands in events[-1:]:
            contact[int(np.ceil(time))] = lands
        touchdowns.extend(fore)
        liftoffs.extend(aft)
    return Footfalls.witnessed(touchdowns, liftoffs, contact, measured)


def _usual_swing(angle: np.ndarray) -> float:
    """Judge by the peaks, since the angle's whole range also holds turns, grooming and slips."""
    runs = (angle[start:stop] for start, stop in runs_of(known(angle)))
    heights = [find_peaks(run, prominence=_LEAST_SWING_DEG)[1]["prominences"] for run in runs]
    return median(np.concatenate([[], *heights]))


def _peaks(values: np.ndarray, prominence: float) -> np.ndarray:
    """Find maxima, each at the top of the parabola through it and its neighbours."""
    peaks = find_peaks(values, prominence=prominence)[0]
    before, top, after = values[peaks - 1], values[peaks], values[peaks + 1]
    return peaks + (after - before) / (2 * np.maximum(2 * top - before - after, 1e-12))
