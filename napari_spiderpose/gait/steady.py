"""Choosing the parts of a run whose strides are analysed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.gait.footfalls import frames_within
from napari_spiderpose.gait.series import weighted_median
from napari_spiderpose.gait.settings import GaitSettings

MOST_IRREGULAR = 1.6  # the ratio of a steady stride's period to its leg's median
_BACKWARDS_DEG = 135
_ENOUGH_STRIDES = 3  # for each leg
_ENOUGH_SHARE = 0.2  # of a long run's strides, which a rare steady moment would not stand for
_MOST_SHARE = 0.75  # of a short run's


@dataclass(frozen=True, eq=False)
class Choice:
    """The analysed frames and strides.

    Attributes
    ----------
    rule
        "steady and straight", "steady", "usual speed", "all" or "given".
    """

    rule: str
    frames: np.ndarray
    strides: np.ndarray


def choose_parts(
    strides: pd.DataFrame, n_frames: int, settings: GaitSettings, *, travels: bool
) -> Choice:
    """Take what the user asks for, or the strictest rule that leaves enough strides."""
    if not isinstance(settings.frames, str):
        return _within("given", _given(settings.frames, n_frames), strides)
    if settings.frames == "steady" and travels and len(strides):
        enough = np.clip(
            _ENOUGH_STRIDES * strides["leg"].nunique(),
            *np.multiply([_ENOUGH_SHARE, _MOST_SHARE], len(strides)),
        )
        for choice in _from_strict_to_lenient(strides, n_frames, settings):
            if choice.strides.sum() >= enough:
                return _regular(choice, strides)
    return _within("all", np.ones(n_frames, bool), strides)


def _from_strict_to_lenient(
    strides: pd.DataFrame, n_frames: int, settings: GaitSettings
) -> Iterator[Choice]:
    speed = strides["speed"].to_numpy() * np.where(
        abs(strides["course_deg"]) > _BACKWARDS_DEG, -1, 1
    )
    # By distance rather than by time, so that dithering does not set the standard.
    usual = weighted_median(speed, strides["stride_length"].to_numpy())
    tolerance = settings.speed_tolerance * abs(usual)
    steady = abs(_by_frame(strides, speed, n_frames) - usual) <= tolerance
    turn = _by_frame(strides, strides["turn_deg"].to_numpy(), n_frames)
    yield _within("steady and straight", steady & (abs(turn) <= settings.max_turn_deg), strides)
    yield _within("steady", steady, strides)
    near = abs(speed - usual) <= 2 * tolerance
    yield Choice("usual speed", _covered(strides[near], n_frames), near)


def _regular(choice: Choice, strides: pd.DataFrame) -> Choice:
    """Leave out strides that a false footfall has halved, or a missed one has doubled."""
    periods = strides["stride_period"].where(choice.strides)
    # The median is one of the strides, so that a leg never loses them all.
    ratio = periods / periods.groupby(strides["leg"]).transform("quantile", interpolation="lower")
    regular = ratio.between(1 / MOST_IRREGULAR, MOST_IRREGULAR).to_numpy()
    return Choice(choice.rule, _covered(strides[regular], len(choice.frames)), regular)


def _given(ranges: tuple[tuple[int, int | None], ...], n_frames: int) -> np.ndarray:
    frames = np.zeros(n_frames, bool)
    for start, stop in ranges:
        if start >= n_frames:
            raise SpiderPoseError(
                f"The chosen frames start at {start}, but the run has only {n_frames}. "
                f"Choose frames within 0:{n_frames}."
            )
        frames[start:stop] = True
    return frames


def _by_frame(strides: pd.DataFrame, values: np.ndarray, n_frames: int) -> np.ndarray:
    """Average over the strides that are under way, which cancels the surges within each."""
    total, count = np.zeros((2, n_frames))
    for span, value in zip(_spans(strides), values, strict=True):
        total[span] += value
        count[span] += 1
    return total / np.where(count > 0, count, np.nan)


def _within(rule: str, allowed: np.ndarray, strides: pd.DataFrame) -> Choice:
    """Take the strides that lie wholly in the allowed frames, and the frames that they cover."""
    chosen = np.array([allowed[span].all() for span in _spans(strides)], bool)
    return Choice(
        rule, _covered(strides[chosen], len(allowed)) if chosen.any() else allowed, chosen
    )


def _covered(strides: pd.DataFrame, n_frames: int) -> np.ndarray:
    covered = np.zeros(n_frames, bool)
    for span in _spans(strides):
        covered[span] = True
    return covered


def _spans(strides: pd.DataFrame) -> Iterator[slice]:
    return map(frames_within, strides["touchdown"], strides["next_touchdown"])
