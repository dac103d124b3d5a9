"""Footfalls from foot contact: a foot is in stance while it stands still on the floor.

Smoothing would spread each swing into the stances around it. So a lightly blurred path only says
which swings there are, and each one's ends are timed on the positions as they were tracked.
"""

from functools import partial
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from napari_spiderpose.gait.footfalls import Footfalls, frames_within
from napari_spiderpose.gait.series import (
    by_run,
    in_plane,
    known,
    median,
    runs_of,
    usual_size,
)
from napari_spiderpose.gait.subject import Subject
from napari_spiderpose.gait.swings import Swing, best_easing, ends_of

_BLUR = 0.04  # of the time that the trunk takes to travel a leg's length
_SWINGS_ABOVE = 0.8  # of the trunk's speed
_SLOWEST_PACE = 0.3  # of the trunk's usual speed
_TRAVEL, _LEAST_STEP, _LONGEST_STEP, _HOVERS = 0.25, 0.1, 3.0, 0.05  # in leg lengths
_SHUFFLE = 0.25  # of the leg's usual step, or of its usual stance
_AT_REST = (0.02, 0.15)  # of the step, for a foot that jitters least and most
_RAISED = 0.25  # of the step's height
_LEAST_STANCE_FRAMES = 0.5

Span = tuple[int, int]  # frames, as start and stop


def from_contact(subject: Subject) -> dict[str, Footfalls]:
    """Find every leg's footfalls."""
    pace = usual_pace(subject)
    if not pace:
        unknown = np.full(len(subject.centre), np.nan)
        return dict.fromkeys(subject.parts.legs, Footfalls(np.empty(0), np.empty(0), unknown))
    blur = _BLUR * subject.leg_length / pace
    # A foot must outrun the trunk's mean speed over a good part of a stride, not its jitter.
    threshold = _SWINGS_ABOVE * np.fmax(_speeds(subject.centre, 4 * blur), _SLOWEST_PACE * pace)
    feet = {
        leg: _Foot(subject, chain[-1], _speeds(subject.points[chain[-1]], blur) < threshold)
        for leg, chain in subject.parts.legs.items()
    }
    easing = best_easing([swing for foot in feet.values() for swing in foot.swings])
    return {leg: foot.footfalls(easing) for leg, foot in feet.items()}


def usual_pace(subject: Subject) -> float:
    """Give the trunk's speed while it travels, however long it also stands; 0 if it never does."""
    place = in_plane(subject.centre)
    # Measured over a distance in which jitter is lost.
    for lag in 2 ** np.arange((len(place) - 1).bit_length()):
        travel = usual_size(abs(place[lag:] - place[:-lag]))
        if travel > _TRAVEL * subject.leg_length:
            return float(travel / lag)
    return 0.0


def _speeds(positions: np.ndarray, blur: float) -> np.ndarray:
    """Give the speed along the floor from each frame to the next."""
    smooth = partial(gaussian_filter1d, sigma=blur, axis=0, mode="nearest")
    return abs(in_plane(by_run(smooth, np.diff(positions, axis=0))))


class _Foot:
    """One foot's path, cut into holds, in which it is still, and the swings between them."""

    def __init__(self, subject: Subject, name: str, is_slow: np.ndarray) -> None:
        path, self._reach = subject.points[name], subject.leg_length
        self._place, self._trunk = in_plane(path), in_plane(subject.centre)
        self._height = path[:, 2] if path.shape[1] == 3 else np.zeros(len(path))
        self._measured = subject.measured[name]
        holds = {}
        for start, stop in runs_of(known(path)):
            still = [(start + a, start + b + 1) for a, b in runs_of(is_slow[start : stop - 1])]
            holds[start, stop] = self._merged(still, _LEAST_STEP * self._reach)
        self._learn_habits(list(holds.values()))
        self._contact = np.full(len(path), np.nan)
        self.swings: list[Swing] = []
        for run, some in holds.items():
            self._add_run(run, self._merged(some, _SHUFFLE * self._step))

    def footfalls(self, easing: float) -> Footfalls:
        """Time the swings, which trims the holds to stances."""
        contact = self._contact.copy()
        touchdowns: list[float] = []
        liftoffs: list[float] = []
        for swing in self.swings:
            liftoff, touchdown = ends_of(swing, easing)
            begins = liftoff if swing.lifts else swing.frames[0]
            ends = touchdown if swing.lands else swing.frames[-1] + 1
            contact[swing.frames] = np.nan_to_num(contact[swing.frames], nan=1)
            if swing.lifts and touchdowns and liftoff < touchdowns[-1] + _LEAST_STANCE_FRAMES:
                # The foot never quite came to rest, so this is the earlier swing going on.
                begins = min(liftoff, touchdowns.pop())
            elif swing.lifts:
                liftoffs.append(liftoff)
            contact[frames_within(begins, ends)] = 0
            touchdowns += [touchdown] * swing.lands
        return Footfalls.witnessed(touchdowns, liftoffs, contact, self._measured)

    def _learn_habits(self, runs: list[list[Span]]) -> None:
        """Find this foot's usual step, stance, jitter and floor, by which the rest is judged."""
        holds = [hold for run in runs for hold in run]
        steps = [self._distance(*pair) for run in runs for pair in pairwise(run)]
        self._step = usual_size(np.array(steps)) if steps else self._reach
        self._stance = median(np.array([b - a - 1 for run in runs for a, b in run[1:-1]]))
        strays = [abs(self._place[a + 1 : b - 1] - self._spot((a, b))) for a, b in holds]
        stray = np.concatenate([[0], *strays])
        self._jitter = float(np.quantile(stray, 0.8))
        heights = np.array([self._level(hold) for hold in holds])
        roughness = median(abs(heights - median(heights)))
        self._highest_stance = median(heights) + max(_HOVERS * self._reach, 8 * roughness)

    def _add_run(self, run: Span, holds: list[Span]) -> None:
        holds = [h for h in holds if h[0] == run[0] or h[1] == run[1] or not self._falters(h)]
        for hold in holds:
            self._contact[slice(*hold)] = self._stands(hold)
        for before, after in pairwise([None, *holds, None] if holds else []):
            if (
                before
                and after
                and not 0 < self._distance(before, after) < _LONGEST_STEP * self._reach
            ):
                self._contact[before[1] - 1 : after[0] + 1] = np.nan
            elif swing := self._swing(run, before, after):
                self.swings.append(swing)

    def _merged(self, holds: list[Span], least_step: float) -> list[Span]:
        """Join holds between which the foot has only jittered or shuffled."""
        merged = holds[:1]
        for before, hold in pairwise(holds):
            if self._distance(before, hold) < least_step:
                merged[-1] = (merged[-1][0], hold[1])
            else:
                merged.append(hold)
        return merged

    def _falters(self, hold: Span) -> bool:
        """Tell a pause in mid-air, or a frame in which the tracker lags, from a stance."""
        start, last = hold[0], hold[1] - 1
        carried = abs(self._trunk[last] - self._trunk[start])
        return last - start < _SHUFFLE * self._stance and not carried > _SHUFFLE * self._step / 2

    def _stands(self, hold: Span | None) -> bool:
        """Tell a stance from a foot that is held still in the air, which only 3D shows."""
        return bool(hold and self._height[slice(*hold)].min() <= self._highest_stance)

    def _swing(self, run: Span, before: Span | None, after: Span | None) -> Swing | None:
        """Describe the move between two holds, or between one and the end of an unbroken run."""
        leaves, arrives = before[1] - 1 if before else run[0], after[0] if after else run[1] - 1
        # Feet may slip, so only the nearest part of a hold says where the swing starts or ends.
        near = max(3, arrives - leaves)
        origin = (max(before[0], leaves + 1 - near) if before else leaves, leaves + 1)
        goal = (arrives, min(after[1], arrives + near) if after else arrives + 1)
        start, step = self._spot(origin), self._spot(goal) - self._spot(origin)
        if abs(step) <= (0 if before and after else _SHUFFLE * self._step):
            return None
        if not (before and after):
            # Part of the swing is unseen, so it is taken to be of the usual length.
            whole = step * max(1, self._step / abs(step))
            start, step = start if before else start + step - whole, whole
        frames = np.arange(origin[0], goal[1])
        progress = ((self._place[frames] - start) / step).real
        floor = np.interp(progress, [0, 1], [self._level(origin), self._level(goal)])
        lift = (self._height[frames] - floor) * (self._stands(before) and self._stands(after))
        raised = lift > max(_RAISED * lift.max(), _AT_REST[0] * abs(step), 2 * self._jitter)
        at_rest = float(np.clip(self._jitter / abs(step), *_AT_REST))
        return Swing(frames, progress, at_rest, raised, self._stands(before), self._stands(after))

    def _spot(self, hold: Span) -> complex:
        still = self._place[slice(*hold)]
        return complex(np.median(still.real), np.median(still.imag))

    def _level(self, hold: Span) -> float:
        return float(np.median(self._height[slice(*hold)]))

    def _distance(self, one: Span, other: Span) -> float:
        return abs(self._spot(other) - self._spot(one))
