"""Footfalls from foot contact: a foot is in stance while it stands still on the floor.

Smoothing would spread each swing into the stances around it. So a lightly blurred path only says
which swings there are, and each one's ends are timed on the positions as they were tracked.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import betaincinv

from napari_spiderpose.gait.footfalls import Footfalls, frames_within
from napari_spiderpose.gait.series import (
    by_run,
    in_plane,
    known,
    median,
    runs_of,
    self_weighted_median,
)
from napari_spiderpose.gait.subject import Subject

_BLUR = 0.04  # of the time that the trunk takes to travel a leg's length
_SWINGS_ABOVE = 0.8  # of the trunk's speed
_SLOWEST_PACE = 0.3  # of the trunk's usual speed
_LEAST_STEP, _LONGEST_STEP = 0.1, 3.0  # in leg lengths
_SHUFFLE = 0.25  # of the leg's usual step, or of its usual stance
_AT_REST = 0.02  # of the step
_RAISED = 0.25  # of the step's height
# A swing's progress is a symmetric beta distribution's: 1 starts abruptly and 2 eases in and out.
_EASINGS = (2.0, 1.5, 1.0)

Hold = tuple[int, int]  # the frames of one stance, as start and stop


@dataclass(frozen=True, eq=False)
class _Swing:
    """The frames around one swing, with the share of the step that is done in each.

    A swing that is cut off by a gap lacks the stance on that side.
    """

    frames: np.ndarray
    progress: np.ndarray
    raised: np.ndarray
    has_start: bool
    has_end: bool

    @property
    def flight(self) -> np.ndarray:
        """The frames in which the foot is on its way, without strays that noise has moved."""
        middle = self.frames[0] - 0.5 + np.sum(self.progress < 0.5)
        resting = (self.frames < middle) & (self.progress < _AT_REST)
        landed = (self.frames > middle) & (self.progress > 1 - _AT_REST)
        after = self.frames[resting].max(initial=-1)
        before = self.frames[landed].min(initial=self.frames[-1] + 1)
        return (self.frames > after) & (self.frames < before)


def from_contact(subject: Subject) -> dict[str, Footfalls]:
    """Find every leg's footfalls."""
    pace = usual_pace(subject)
    if not pace > 0:
        unknown = np.full(len(subject.centre), np.nan)
        return dict.fromkeys(subject.parts.legs, Footfalls(np.empty(0), np.empty(0), unknown))
    width = _BLUR * subject.leg_length / pace
    # A foot must outrun the trunk's mean speed over a good part of a stride, not its jitter.
    trunk_speed = _speeds(subject.centre, 4 * width)
    threshold = _SWINGS_ABOVE * np.fmax(trunk_speed, _SLOWEST_PACE * pace)
    found = {}
    for leg, chain in subject.parts.legs.items():
        foot = subject.points[chain[-1]]
        found[leg] = _stances_and_swings(foot, _speeds(foot, width) < threshold, subject.leg_length)
    easing = _best_easing([swing for _, swings in found.values() for swing in swings])
    return {
        leg: _timed(*found[leg], easing, subject.measured[chain[-1]])
        for leg, chain in subject.parts.legs.items()
    }


def usual_pace(subject: Subject) -> float:
    """Give the trunk's speed while it travels, per frame, however long it also stands still."""
    place = in_plane(subject.centre)
    # Over a quarter of a leg's length, jitter is lost in the travel.
    for lag in 2 ** np.arange(int(np.log2(len(place)))):
        if (travel := self_weighted_median(abs(place[lag:] - place[:-lag]))) > (
            subject.leg_length / 4
        ):
            return float(travel / lag)
    return 0.0


def _speeds(positions: np.ndarray, blur: float) -> np.ndarray:
    """Give the speed along the floor from each frame to the next."""
    smooth = partial(gaussian_filter1d, sigma=blur, axis=0, mode="nearest")
    return abs(in_plane(by_run(smooth, np.diff(positions, axis=0))))


def _stances_and_swings(
    foot: np.ndarray, is_slow: np.ndarray, leg_length: float
) -> tuple[np.ndarray, list[_Swing]]:
    """Give 1 in stance and NaN elsewhere, and the swings, whose edges will trim the stances."""
    place, contact = in_plane(foot), np.full(len(foot), np.nan)
    runs = runs_of(known(foot))
    holds = [[(a + i, a + j + 1) for i, j in runs_of(is_slow[a : b - 1])] for a, b in runs]
    holds = [_merged(place, some, _LEAST_STEP * leg_length) for some in holds]
    steps = [abs(_spot(place, b) - _spot(place, a)) for some in holds for a, b in pairwise(some)]
    step = self_weighted_median(np.array(steps))
    least_stance = _SHUFFLE * median(np.array([b - a - 1 for some in holds for a, b in some[1:-1]]))
    swings = []
    for (start, stop), some in zip(runs, holds, strict=True):
        some = _merged(place, some, _SHUFFLE * step)
        # A foot that falters in mid-air, or whose tracking lags for a frame, has not landed.
        some = [(a, b) for a, b in some if not b - a - 1 < least_stance or a == start or b == stop]
        for hold in some:
            contact[slice(*hold)] = 1
        for before, after in pairwise([None, *some, None] if some else []):
            swing = _swing(foot, place, (start, stop), before, after, step)
            if swing is not None and _length(place, before, after) < _LONGEST_STEP * leg_length:
                swings.append(swing)
            elif before and after:
                contact[before[1] - 1 : after[0] + 1] = np.nan
    return contact, swings


def _spot(place: np.ndarray, hold: Hold) -> complex:
    still = place[slice(*hold)]
    return complex(np.median(still.real), np.median(still.imag))


def _length(place: np.ndarray, before: Hold | None, after: Hold | None) -> float:
    return abs(_spot(place, after) - _spot(place, before)) if before and after else 0.0


def _merged(place: np.ndarray, holds: list[Hold], least_step: float) -> list[Hold]:
    """Join stances between which the foot has only jittered or shuffled."""
    merged = holds[:1]
    for before, hold in pairwise(holds):
        if not _length(place, before, hold) >= least_step and np.isfinite(least_step):
            merged[-1] = (merged[-1][0], hold[1])
        else:
            merged.append(hold)
    return merged


def _swing(
    foot: np.ndarray,
    place: np.ndarray,
    run: Hold,
    before: Hold | None,
    after: Hold | None,
    usual_step: float,
) -> _Swing | None:
    """Describe the move between two stances, or between one and the end of an unbroken run."""
    lifts, lands = before[1] - 1 if before else run[0], after[0] if after else run[1] - 1
    # Feet may slip, so only the nearest part of a stance says where the swing starts or ends.
    near = max(3, lands - lifts)
    first = max(before[0], lifts + 1 - near) if before else lifts
    last = min(after[1], lands + near) if after else lands + 1
    start, end = _spot(place, (first, lifts + 1)), _spot(place, (lands, last))
    if not (before and after):
        share = abs(end - start) / usual_step
        if not share > _SHUFFLE:
            return None
        whole = (end - start) / min(share, 1)
        start, end = (start, start + whole) if before else (end - whole, end)
    if start == end:
        return None
    progress = ((place[first:last] - start) / (end - start)).real
    raised = np.zeros(last - first, bool)
    if foot.shape[1] == 3 and before and after:
        ends = np.median(foot[first : lifts + 1, 2]), np.median(foot[lands:last, 2])
        height = foot[first:last, 2] - np.interp(progress, [0, 1], ends)
        raised = height > max(_RAISED * height.max(), _AT_REST * abs(end - start))
    return _Swing(np.arange(first, last), progress, raised, bool(before), bool(after))


def _fit(swing: _Swing, easing: float, use: np.ndarray) -> tuple[float, float, float]:
    """Give the start, the duration and the misfit of an eased swing through some of its frames."""
    share = betaincinv(easing, easing, swing.progress[use].clip(_AT_REST, 1 - _AT_REST))
    weight = (6 * share * (1 - share)) ** (easing - 1)
    frames = swing.frames[use] - swing.frames[0]
    rate, offset = np.polyfit(frames, share, 1, w=weight)
    if rate <= 0:
        return np.nan, np.nan, np.nan
    misfit = np.sqrt(np.mean((weight * (rate * frames + offset - share)) ** 2))
    return swing.frames[0] - offset / rate, 1 / rate, misfit


def _best_easing(swings: list[_Swing]) -> float:
    """Choose how gently this animal's swings start and end, from those that show their shape."""
    whole = [s for s in swings if s.has_start and s.has_end and s.flight.sum() > 3][:200]
    misfits = [median(np.array([_fit(s, e, s.flight)[2] for s in whole])) for e in _EASINGS]
    return _EASINGS[int(np.argmin(np.nan_to_num(misfits)))]


def _edges(swing: _Swing, easing: float) -> tuple[float, float]:
    """Time the lift-off from the earlier part of the flight, and the touchdown from the later."""
    flight, frames = swing.flight, swing.frames
    middle = frames[0] - 0.5 + np.sum(swing.progress < 0.5)
    aloft = flight.copy()
    for start, stop in runs_of(flight | swing.raised):
        aloft[start:stop] = flight[start:stop].any()
    first, last = frames[aloft][[0, -1]] if aloft.any() else (middle + 0.5, middle - 0.5)
    times = []
    for end, nearest, outwards in ((0, first, -1), (1, last, 1)):
        use = flight & (abs(swing.progress - end) < 0.7)
        use = use if use.sum() > 1 else flight
        start, duration, _ = _fit(swing, easing, use) if use.sum() > 1 else (np.nan,) * 3
        # The foot was seen on its way in the nearest frame, and all but at rest in the next.
        slack = 1 + betaincinv(easing, easing, _AT_REST) * (last - first + 1)
        beyond = np.clip(outwards * (start + end * duration - nearest), 0.01, slack)
        times.append(nearest + outwards * (beyond if np.isfinite(beyond) else 0.6))
    return times[0], times[1]


def _timed(
    contact: np.ndarray, swings: list[_Swing], easing: float, measured: np.ndarray
) -> Footfalls:
    touchdowns: list[float] = []
    liftoffs: list[float] = []
    for swing in swings:
        first, last = swing.frames[[0, -1]]
        liftoff, touchdown = np.clip(_edges(swing, easing), first, last)
        if touchdowns and liftoff <= touchdowns[-1]:
            # The stance is shorter than the doubt about its ends.
            meeting = (liftoff + touchdowns[-1]) / 2
            touchdowns[-1], liftoff = meeting - 0.01, meeting + 0.01
        contact[swing.frames] = np.nan_to_num(contact[swing.frames], nan=1)
        contact[
            frames_within(liftoff, touchdown)
            if swing.has_end
            else slice(int(np.ceil(liftoff)), last + 1)
        ] = 0
        if not swing.has_start:
            contact[frames_within(first, touchdown)] = 0
        liftoffs += [liftoff] * swing.has_start
        touchdowns += [touchdown] * swing.has_end
    return Footfalls.witnessed(touchdowns, liftoffs, contact, measured)
