"""Timing the two ends of a swing to a fraction of a frame.

A foot's progress from one foothold to the next is modelled as a symmetric beta distribution's
integral. Its parameter is the easing: at 1 the foot starts and stops abruptly, and at 2 it speeds
up and slows down evenly. Undoing that curve leaves a straight line in time, whose ends are the
lift-off and the touchdown.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import beta, betaincinv

from napari_spiderpose.gait.series import median, runs_of

# A start that is gentler still cannot be told from standing.
_EASINGS, _USUAL_EASING = (1.0, 2.2), 2.0
_FEWEST, _MOST_SWINGS = 4, 100  # frames in a swing, and swings, that show the easing
_NEARER_PART = 0.7  # of the step: what times each end, since real swings are not symmetric
_UNTIMED = 0.6  # frames beyond the last one in flight


@dataclass(frozen=True, eq=False)
class Swing:
    """The frames around one swing.

    Attributes
    ----------
    progress
        The share of the step that is done in each frame.
    at_rest
        The share within which the foot may be standing at either end, given its jitter.
    raised
        The frames in which the foot is seen to be off the floor. None are in 2D.
    lifts, lands
        Whether it is seen to begin, and to end, on the floor.
    """

    frames: np.ndarray
    progress: np.ndarray
    at_rest: float
    raised: np.ndarray
    lifts: bool
    lands: bool

    @property
    def middle(self) -> float:
        """The instant, between two frames, at which half of the step is done."""
        return float(self.frames[0] - 0.5 + np.sum(self.progress < 0.5))

    @property
    def flight(self) -> np.ndarray:
        """The frames in which the foot is on its way, without strays that noise has moved."""
        frames = self.frames
        waiting = (frames < self.middle) & (self.progress < self.at_rest)
        arrived = (frames > self.middle) & (self.progress > 1 - self.at_rest)
        after, before = frames[waiting].max(initial=-1), frames[arrived].min(initial=frames[-1] + 1)
        return (frames > after) & (frames < before)


def best_easing(swings: list[Swing]) -> float:
    """Choose how gently this animal's swings start and end, from those that show their shape."""
    whole = [(s, s.flight) for s in swings if s.lifts and s.lands and s.flight.sum() >= _FEWEST]
    whole = whole[:: len(whole) // _MOST_SWINGS + 1]
    if len(whole) < _FEWEST:
        return _USUAL_EASING

    def misfit(easing: float) -> float:
        return median(np.array([_fit(swing, easing, flight)[2] for swing, flight in whole]))

    return float(minimize_scalar(misfit, bounds=_EASINGS, options={"xatol": 0.03}).x)


def ends_of(swing: Swing, easing: float) -> tuple[float, float]:
    """Give the instants of lift-off and touchdown."""
    flight = swing.flight
    aloft = flight.copy()
    for run in runs_of(flight | swing.raised):
        aloft[slice(*run)] = flight[slice(*run)].any()
    middle = swing.middle
    first, last = middle + 0.5, middle - 0.5
    if aloft.any():
        first, last = swing.frames[aloft][[0, -1]]
    # In the frame beyond those, the foot is all but at rest, which bounds what the fit may say.
    unseen = betaincinv(easing, easing, swing.at_rest)
    slack = 1 + (last - first + 1) * unseen / (1 - 2 * unseen)
    instants = []
    for end, nearest, outwards in ((0, first, -1), (1, last, 1)):
        nearer = flight & (abs(swing.progress - end) < _NEARER_PART)
        start, duration, _ = _fit(swing, easing, nearer if nearer.sum() > 1 else flight)
        beyond = np.clip(outwards * (start + end * duration - nearest), 0.01, slack)
        instants.append(nearest + outwards * np.nan_to_num(beyond, nan=_UNTIMED))
    liftoff, touchdown = np.clip(instants, *swing.frames[[0, -1]])
    return liftoff, touchdown


def _fit(swing: Swing, easing: float, use: np.ndarray) -> tuple[float, float, float]:
    """Give the start, the duration and the misfit of an eased swing through some of its frames."""
    if use.sum() < 2:
        return np.nan, np.nan, np.nan
    share = betaincinv(easing, easing, swing.progress[use].clip(swing.at_rest, 1 - swing.at_rest))
    # The faster the foot, the better its place tells the time.
    weight = (share * (1 - share)) ** (easing - 1) / beta(easing, easing)
    frames = swing.frames[use] - swing.frames[0]
    rate, offset = np.polyfit(frames, share, 1, w=weight)
    if rate <= 0:
        return np.nan, np.nan, np.nan
    misfit = np.sqrt(np.mean((weight * (rate * frames + offset - share)) ** 2))
    return swing.frames[0] - offset / rate, 1 / rate, misfit
