"""Whole strides, each from one touchdown of a leg to its next, and what is measured in them."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd

from napari_spiderpose.gait.footfalls import Footfalls, frames_within
from napari_spiderpose.gait.motion import Motion
from napari_spiderpose.gait.series import acceleration, at, in_plane
from napari_spiderpose.gait.subject import Subject

EVENTS = ["touchdown", "liftoff", "next_touchdown"]
TIMING = ["stride_period", "stride_frequency", "protraction", "retraction", "duty_factor"]
TRAVEL = ["stride_length", "speed", "turn_deg", "course_deg"]
LEG_MEASURES = [
    "excursion_deg",
    "tibia_travel",
    "angular_velocity_swing",
    "angular_velocity_stance",
    "angular_acceleration_swing",
    "angular_acceleration_stance",
]
GAP, STOP = "gap", "stop"
_LEAST_ADVANCE = 0.1  # in leg lengths
# The trunk has stopped if so little of a stride's length takes so much of its time.
_STOP_LENGTH, _STOP_TIME = 0.05, 0.3
_STOP_PERIODS = 2.5  # of the leg's median, for an animal that walks on the spot


def find_strides(
    subject: Subject, motion: Motion, footfalls: dict[str, Footfalls], *, travels: bool
) -> tuple[pd.DataFrame, Counter[str]]:
    """Give a row for each stride, with times in frames, and count the cycles that are none."""
    rows, refused = [], Counter[str]()
    place = in_plane(motion.centre)
    for leg, falls in footfalls.items():
        foot = subject.parts.legs[leg][-1]
        usable = np.isfinite(falls.contact + place + motion.leg_angles[leg])
        periods = np.diff(falls.touchdowns)
        angular = acceleration(motion.leg_angles[leg])
        for start, end in pairwise(falls.touchdowns):
            lifts = falls.liftoffs[slice(*np.searchsorted(falls.liftoffs, [start, end]))]
            frames = slice(int(start), int(np.ceil(end)) + 1)
            if len(lifts) != 1 or not usable[frames].all():
                refused[GAP] += 1
            elif (
                _stops(place[frames], _LEAST_ADVANCE * subject.leg_length)
                if travels
                else end - start > _STOP_PERIODS * np.median(periods)
            ):
                refused[STOP] += 1
            else:
                events = np.array([start, lifts[0], end])
                rows.append(
                    [leg, *events, *_timing(events), *_travel(motion, events)]
                    + _leg_measures(motion, leg, angular, events)
                    + [np.sum(~subject.measured[foot][frames])]
                )
    columns = ["leg", *EVENTS, *TIMING, *TRAVEL, *LEG_MEASURES, "bridged_frames"]
    types = dict.fromkeys(columns, float) | {"leg": str, "bridged_frames": int}
    return pd.DataFrame(rows, columns=columns).astype(types), refused


def _stops(place: np.ndarray, least_advance: float) -> bool:
    """Judge by the time that progress takes, which jitter hardly changes, rather than by speed."""
    whole = place[-1] - place[0]
    if abs(whole) < least_advance:
        return True
    progress = np.maximum.accumulate(((place - place[0]) / whole).real)
    waits = np.searchsorted(progress, progress + _STOP_LENGTH) - np.arange(len(place)) - 1
    return bool(waits.max() > max(_STOP_TIME * len(place), 2))


def _timing(events: np.ndarray) -> list[float]:
    stance, swing = np.diff(events)
    period = stance + swing
    return [period, 1 / period, swing, stance, stance / period]


def _travel(motion: Motion, events: np.ndarray) -> list[float]:
    ends = events[::2]
    chord = np.diff(in_plane(at(motion.centre, ends)))[0]
    headings = at(motion.heading, ends)
    turn = headings[1] - headings[0]
    # The arc through both ends: the chord would cut a bend short, and the path add its sway.
    length = abs(chord) / np.sinc(min(abs(turn), 180) / 360)
    course = np.angle(chord * np.exp(-1j * np.radians(headings.mean())), deg=True)
    return [length, length / (ends[1] - ends[0]), turn, course]


def _leg_measures(motion: Motion, leg: str, angular: np.ndarray, events: np.ndarray) -> list[float]:
    angle, (start, lift, end) = motion.leg_angles[leg], events
    swing, stance = frames_within(lift, end), frames_within(start, lift)
    angles = at(angle, events)
    stance_velocity, swing_velocity = np.diff(angles) / np.diff(events)
    tibia = motion.points.get(f"{leg}_tibia")
    return [
        np.ptp([*angle[swing], *angles[1:]]),
        np.nan if tibia is None else abs(np.diff(in_plane(at(tibia, events[1:])))[0]),
        swing_velocity,
        stance_velocity,
        *(np.fmax.reduce(abs(angular[phase]), initial=np.nan) for phase in (swing, stance)),
    ]
