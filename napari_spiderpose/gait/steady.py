"""Choosing the parts of a run whose strides are analysed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.gait.footfalls import frames_within
from napari_spiderpose.gait.series import median, runs_of
from napari_spiderpose.gait.settings import GaitSettings

_ENOUGH_STRIDES = 3  # for each leg
_ENOUGH_SHARE = 0.2  # of a long run's strides, which a rare steady moment would not stand for
_MOST_SHARE = 0.75  # of a short run's


@dataclass(frozen=True, eq=False)
class Choice:
    """The analysed frames and strides.

    Attributes
    ----------
    rule
        "steady and straight", "steady", "all" or "given".
    """

    rule: str
    frames: np.ndarray
    strides: np.ndarray


def choose_parts(strides: pd.DataFrame, n_frames: int, settings: GaitSettings) -> Choice:
    """Take what the user asks for, or the strictest rule that leaves enough strides."""
    if not isinstance(settings.frames, str):
        return _within("given", _given(settings.frames, n_frames), strides)
    if settings.frames == "steady" and len(strides):
        forwards = np.where(abs(strides["course_deg"]) > 135, -1, 1)
        speed = _by_frame(strides, strides["speed"] * forwards, n_frames)
        steady = abs(speed - median(speed)) <= settings.speed_tolerance * abs(median(speed))
        straight = abs(_by_frame(strides, strides["turn_deg"], n_frames)) <= settings.max_turn_deg
        enough = np.clip(
            _ENOUGH_STRIDES * strides["leg"].nunique(),
            *np.multiply([_ENOUGH_SHARE, _MOST_SHARE], len(strides)),
        )
        for rule, frames in (("steady and straight", steady & straight), ("steady", steady)):
            if (choice := _within(rule, frames, strides)).strides.sum() >= enough:
                return choice
    return _within("all", np.ones(n_frames, bool), strides)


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


def _by_frame(strides: pd.DataFrame, values: pd.Series, n_frames: int) -> np.ndarray:
    """Average over the strides that are under way, which cancels the surges within each."""
    total, count = np.zeros((2, n_frames))
    for start, end, value in zip(
        strides["touchdown"], strides["next_touchdown"], values, strict=True
    ):
        total[frames_within(start, end)] += value
        count[frames_within(start, end)] += 1
    return total / np.where(count > 0, count, np.nan)


def _within(rule: str, allowed: np.ndarray, strides: pd.DataFrame) -> Choice:
    """Take the strides that lie wholly in the allowed frames, and the frames that they cover."""
    spans = list(map(frames_within, strides["touchdown"], strides["next_touchdown"]))
    chosen = np.array([allowed[span].all() for span in spans], bool)
    covered = np.zeros_like(allowed)
    for span, is_chosen in zip(spans, chosen, strict=True):
        covered[span] |= is_chosen
    return Choice(rule, covered if chosen.any() else allowed, chosen)


def ranges_text(frames: np.ndarray, most: int = 6) -> str:
    """Write frames as the ranges that the user would type."""
    ranges = [f"{start}:{stop}" for start, stop in runs_of(frames)]
    return ", ".join(ranges[:most]) + f" and {len(ranges) - most} more" * (len(ranges) > most)
