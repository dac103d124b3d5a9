"""The corrections that each of a user's actions leads to. Nothing is changed here."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin, Remedy
from napari_spiderpose.engine.correcting.posing import leg_px
from napari_spiderpose.trial.corrections import Corrections
from napari_spiderpose.trial.inputs import checked_pin
from napari_spiderpose.trial.poses import Poses

# In leg lengths: how far from its anchor another run may put a point, and mean the same by it.
_ANCHOR_SLACK = 0.04


def pinned(corrections: Corrections, poses: Poses, pin: Pin) -> Corrections:
    """Add a pin."""
    return corrections.with_pin(checked_pin(pin, poses.footages, poses.animal))


def unpinned(corrections: Corrections, poses: Poses, pin: Pin) -> Corrections:
    """Remove the pin of a point, wherever it is. With no view, remove it in every view."""
    frame, view, keypoint = pin.key
    keys = {(frame, view or other.key[1], keypoint) for other in corrections.pins}
    if not (found := [other for other in corrections.pins if other.key in keys]):
        raise SpiderPoseError(f"There is no pin for {pin.keypoint} in frame {pin.frame} to remove.")
    return corrections.without(found)


def swapped(
    corrections: Corrections, poses: Poses, legs: Sequence[str], frames: range
) -> Corrections:
    """Give each of two legs the other's place. Their pins in those frames change names too."""
    legs, had = [leg.strip().upper() for leg in legs], poses.animal.leg_names
    if len(legs) != 2 or len(set(legs) & set(had)) != 2:
        raise SpiderPoseError(f"Choose two different legs to swap, from {', '.join(had)}.")
    one, other = map(poses.animal.plan.leg_points, legs)
    anchors = _traded_anchors(poses, frames, one[-1], other[-1])
    names = dict(zip([*one, *other], [*other, *one], strict=True))
    moved = [pin for pin in _within(corrections, poses, frames) if pin.keypoint in names]
    corrections = corrections.without(moved)
    for pin in moved:
        # Only a tip is the same place on either leg.
        if pin.keypoint in (one[-1], other[-1]) and not pin.tolerance_px:
            corrections = corrections.with_pin(replace(pin, keypoint=names[pin.keypoint]))
    return _with(corrections, Remedy("swap", frames.start, frames.stop, tuple(legs), anchors))


def turned(corrections: Corrections, poses: Poses, frames: range) -> Corrections:
    """Turn head for tail. Pins in those frames would hold the animal as it was, and go."""
    trunk = poses.animal.plan.trunk_points
    anchors = _traded_anchors(poses, frames, trunk[0], trunk[-1])
    corrections = corrections.without(_within(corrections, poses, frames))
    return _with(corrections, Remedy("turn", frames.start, frames.stop, (), anchors))


def marked(corrections: Corrections, poses: Poses, frames: range, *, usable: bool) -> Corrections:
    """Leave some frames out of every result, or take them in again."""
    _check(poses, frames)
    remedies = []
    for remedy in corrections.remedies:
        before = replace(remedy, stop=min(remedy.stop, frames.start))
        after = replace(remedy, start=max(remedy.start, frames.stop))
        parts = (before, after) if remedy.kind == "unusable" else (remedy,)
        remedies += [part for part in parts if part.start < part.stop]
    remedies += [Remedy("unusable", frames.start, frames.stop)] * (not usable)
    return replace(corrections, remedies=tuple(remedies))


def _with(corrections: Corrections, remedy: Remedy) -> Corrections:
    return replace(corrections, remedies=(*corrections.remedies, remedy))


def _within(corrections: Corrections, poses: Poses, frames: range) -> list[Pin]:
    return [pin for pin in corrections.pins if poses.frame_of(pin) in frames]


def _check(poses: Poses, frames: range) -> None:
    if not 0 <= frames.start < frames.stop <= len(poses.trunk):
        raise SpiderPoseError(
            f"Frames {frames.start} to {frames.stop - 1} are no stretch of this video. Choose a "
            f"first and a last frame, in that order, from 0 to {len(poses.trunk) - 1}."
        )


def _traded_anchors(poses: Poses, frames: range, one: str, other: str) -> tuple[Pin, ...]:
    """Put each of two points where the other is, in the view that looks down most steeply."""
    _check(poses, frames)
    ready, anchors = poses.preparation, []
    view = max(ready.views, key=lambda view: view.steepness())
    where = [ready.animal.plan.keypoints.index(name) for name in (other, one)]
    for frame in frames:
        if (pose := poses.pose(frame)) is not None:
            xy = np.round(view.camera.project(ready.animal.keypoint_positions(pose)[where]), 1)
            slack, own = round(_ANCHOR_SLACK * leg_px(ready, view, pose), 1), view.footage.offset
            anchors += [
                Pin(frame + own, name, x, y, view.name, slack)
                for name, (x, y) in zip((one, other), xy.tolist(), strict=True)
            ]
    if not anchors:
        raise SpiderPoseError(
            f"Frames {frames.start} to {frames.stop - 1} have no pose to correct. Choose frames "
            "that are tracked, and not marked unusable."
        )
    return tuple(anchors)
