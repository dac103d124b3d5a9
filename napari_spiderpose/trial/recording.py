"""What is known of a recording, and above all of the rate at which it was captured."""

import math
from collections.abc import Sequence
from typing import Any

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.base import Video
from napari_spiderpose.video.timing import CaptureRate

# Rates that were measured from time stamps differ a little, and people round what they type.
_SAME_RATE = 0.01


def describe(video: Video) -> dict[str, Any]:
    """List the facts about a video, as `spiderpose info --json` prints them."""
    rate, levels = video.capture_rate, video.levels
    return {
        "path": None if video.path is None else str(video.path),
        "format": video.kind,
        "frames": video.n_frames,
        "width": video.width,
        "height": video.height,
        "colour": video.is_colour,
        "bits": levels.bits,
        "black": levels.black,
        "white": levels.white,
        "capture_fps": rate and rate.fps,
        "capture_fps_source": rate and rate.source,
        "playback_fps": video.playback_fps,
        "warnings": list(video.warnings),
    }


def recorded_fps(videos: Sequence[Video]) -> float | None:
    """Give the capture rate that the files record, if any does. They must agree."""
    rates = _recorded(videos)
    if any(not _is_same(rate.fps, rates[0][1].fps) for _, rate in rates):
        listed = ", ".join(f"{name} {rate.fps:g}" for name, rate in rates)
        raise SpiderPoseError(
            f"The videos were captured at different rates ({listed} frames a second), so their "
            "frames do not show the same instants. If that is not so, give the capture rate."
        )
    return rates[0][1].fps if rates else None


def explain_rate(videos: Sequence[Video], fps: float | None) -> str:
    """Say where the capture rate in use came from, and whether a file contradicts it."""
    rates = _recorded(videos)
    if fps is None:
        return f"No capture rate was given or recorded, so time is in frames only.{_aside(videos)}"
    for name, rate in rates:
        if not _is_same(rate.fps, fps):
            return (
                f"Warning: the capture rate was given as {fps:g} fps, but {name} records "
                f"{rate.fps:g} (from {rate.source}). The rate given was used."
            )
    if rates:
        return f"The capture rate, {fps:g} fps, comes from {rates[0][1].source}."
    return f"The capture rate was given as {fps:g} fps."


def video_warnings(videos: Sequence[Video]) -> list[str]:
    """List what is wrong with the recordings, a sentence or two a line."""
    return [f"Warning: {warning}" for video in videos for warning in video.warnings]


def _aside(videos: Sequence[Video]) -> str:
    if not videos or not (playback_fps := videos[0].playback_fps):
        return ""
    return f" The file plays at {playback_fps:.4g} fps, which need not be how it was filmed."


def _recorded(videos: Sequence[Video]) -> list[tuple[str, CaptureRate]]:
    return [(video.name, video.capture_rate) for video in videos if video.capture_rate]


def _is_same(fps: float, other: float) -> bool:
    return math.isclose(fps, other, rel_tol=_SAME_RATE)
