"""Carrying a correction to the frames before and after it, until it agrees with what was there."""

from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.engine.correcting import posing
from napari_spiderpose.engine.correcting.body import trunks_agree
from napari_spiderpose.engine.correcting.legs import Change, LegFit
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.tracker import PosecutFollower

# While a leg's tip is this near to another's, in leg lengths, they agree even if swapped.
_CROWDED = 0.2
# How many agreeing frames end the spreading, if the legs are well apart and if they are crowded.
_CLEAR_FRAMES, _CROWDED_FRAMES = 2, 16

PoseAt = Callable[[int], Pose | None]


def spread_legs(
    ready: Preparation,
    frames: Iterable[int],
    pose_at: PoseAt,
    trail: list[Pose],
    legs: Collection[int],
) -> Iterator[Change]:
    """Follow corrected legs, and any that they displace, from the poses in `trail`."""
    loose, agreement = set(legs), 0.0
    for frame in frames:
        pins, old = posing.pins_in(ready, frame), pose_at(frame)
        pinned = {
            posing.chain_moved_by(ready.animal, p.keypoint) for p in pins if not p.tolerance_px
        }
        # A frame with pins of its own on these legs spreads them itself.
        if old is None or loose <= pinned:
            return
        change = LegFit(ready, frame, old, pins, loose, trail).change()
        if change is None:
            agreement += 1 / (_CROWDED_FRAMES if _crowded(ready, old, loose) else _CLEAR_FRAMES)
            if agreement >= 1:
                return
        else:
            loose, agreement = loose | set(change.chains or ()), 0.0
            yield change
        trail = [trail[-1], (change and change.step.pose) or old]


def spread_body(
    ready: Preparation, frames: Iterable[int], pose_at: PoseAt, start: Pose
) -> Iterator[int]:
    """Follow the whole animal, and give the frames in which it was elsewhere or lost."""
    follower, last, before = PosecutFollower(ready), start, start
    for frame in frames:
        step, old = follower.follow(frame, last, before), pose_at(frame)
        if step.pose is None or (old is not None and trunks_agree(ready.animal, step.pose, old)):
            return
        yield frame
        last, before = step.pose, last


def _crowded(ready: Preparation, pose: Pose, legs: set[int]) -> bool:
    animal = ready.animal
    tips = joint_positions(animal.chains, pose)[:, -1, :2]
    gaps = np.linalg.norm(tips[list(legs), None] - tips[animal.legs], axis=-1)
    return int(np.count_nonzero(gaps < _CROWDED * animal.leg_length)) > len(legs)
