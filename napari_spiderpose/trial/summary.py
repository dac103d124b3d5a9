"""What a user should be told at the end of a run."""

from collections.abc import Iterator

import numpy as np

from napari_spiderpose.trial.doubts import doubtful_stretches, missed_pins, unsupported_legs
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.recording import explain_rate, video_warnings

_MOST_LISTED = 20


def summarise(poses: Poses) -> list[str]:
    """Say what was tracked, from what, and what is missing, a sentence a line."""
    found = [*_extent(poses), *_views(poses), *_doubts(poses)]
    return [*found, *_corrections(poses), *poses.checks, *_inputs(poses)]


def report_missed(poses: Poses) -> list[str]:
    """Warn of the pins that the body cannot reach, if there are any."""
    if not (missed := missed_pins(poses)):
        return []
    listed = ", ".join(f"{pin.keypoint} in frame {pin.frame}" for pin in missed[:_MOST_LISTED])
    others = len(missed) - _MOST_LISTED
    return [
        f"Warning: the body cannot reach the pin of {listed}{f', and {others} more' * (others > 0)}"
        ". Move or remove it, or check that it is on the right leg."
    ]


def _extent(poses: Poses) -> Iterator[str]:
    ready = poses.preparation
    yield f"Tracked {len(poses.tracked)} of {len(ready.frames)} frames."
    if to_do := np.sum(~poses.visited[ready.frames]):
        yield f"Tracking was stopped with {to_do} still to do."
    if ready.occupied and len(ready.occupied) < len(ready.frames):
        yield f"The animal is in view from frame {min(ready.occupied)} to {max(ready.occupied)}."


def _views(poses: Poses) -> Iterator[str]:
    ready = poses.preparation
    yield from sorted({f"The background comes from {v.background.source}." for v in ready.views})
    used = {view.name for view in ready.views}
    for name in (source.name for source in ready.sources if source.name not in used):
        yield f"The view {name!r} shows no animal and was not used: check its video and region."
    if ready.levelling is not None:
        yield "The calibration has no floor, so the floor was found from the planted feet."


def _doubts(poses: Poses) -> Iterator[str]:
    if legs := unsupported_legs(poses):
        yield (
            f"Warning: the picture gives little support to {' and '.join(legs)}. If the animal "
            f"has lost a leg there, mark it as missing (such as --missing-legs {legs[-1]})."
        )
    stretches = doubtful_stretches(poses)
    longest = sorted(stretches, key=lambda s: s.start - s.stop)[:_MOST_LISTED]
    if stretches:
        listed = ", ".join(str(s) for s in sorted(longest, key=lambda s: s.start))
        others = len(stretches) - len(longest)
        yield f"Look at these legs and frames: {listed}{f', and {others} more' * (others > 0)}."
    elif len(poses.tracked):
        yield "No leg is in doubt."


def _corrections(poses: Poses) -> Iterator[str]:
    yield from (f"{remedy}." for remedy in poses.remedies[:_MOST_LISTED])
    if (others := len(poses.remedies) - _MOST_LISTED) > 0:
        yield f"{others} more stretches were corrected."
    yield from report_missed(poses)
    if ignored := sum(poses.frame_of(pin) not in poses.preparation.frames for pin in poses.pins):
        yield f"{ignored} pins lie outside the tracked frames, and were not used."


def _inputs(poses: Poses) -> Iterator[str]:
    settings = poses.settings
    yield from video_warnings(poses.videos)
    yield explain_rate(poses.videos, settings.fps)
    if settings.px_per_mm is None and settings.calibration is None:
        yield "No scale was given, so positions are in pixels only."
