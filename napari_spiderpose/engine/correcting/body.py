"""Fitting the whole animal again: in a frame whose trunk is pinned, and over a stretch."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.confidence import rate
from napari_spiderpose.engine.correcting import posing
from napari_spiderpose.engine.correcting.legs import Change
from napari_spiderpose.engine.correcting.posing import REACHED_PX
from napari_spiderpose.engine.first_pose import Found, find_pose, rated
from napari_spiderpose.engine.observation import observe_all
from napari_spiderpose.engine.passes import Bookmark, Passes
from napari_spiderpose.engine.posecut import FrameEnergy
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.sightings import marks_of, sight_animal
from napari_spiderpose.engine.sweep import Step
from napari_spiderpose.engine.terms import AnglePrior

# In leg lengths: a trunk that would move less than this agrees with what was there.
_AGREES = 0.06
# In the units of `Found.quality`: how much better a fresh fit must be than the old one, nudged.
_CLEARLY = 0.05
# In leg lengths: the trunk may give way by this much, to let a leg reach its pin.
_GIVE = 0.04


def refitted(ready: Preparation, frame: int, old: Pose | None) -> Change | None:
    """Fit a frame to its pins and its picture, from the old pose and afresh."""
    animal, views = ready.animal, ready.views
    marks = [marks_of(view, range(frame, frame + 1)) for view in views]
    fits = [find_pose(views, animal, sight_animal(views, frame, marks))]
    starts = []
    if old is not None:
        pins = posing.pins_in(ready, frame)
        on_trunk = [pin for pin in pins if not posing.chain_moved_by(animal, pin.keypoint)]
        for pose in (old, posing.turned(animal, old)):
            starts += [posing.carried(ready, pose, pin) for pin in on_trunk[-1:]]
        if nudged := _fitted(ready, frame, old, afresh=False):
            fits.append(replace(nudged, quality=nudged.quality + _CLEARLY))
    fits += [_fitted(ready, frame, start, afresh=True) for start in starts]
    if (best := max(filter(None, fits), key=lambda fit: fit.quality, default=None)) is None:
        return None
    return Change(as_step(ready, frame, best.pose))


def given_way(ready: Preparation, frame: int, pose: Pose) -> Change | None:
    """Let the whole body lean towards pins that it only just misses, if that reaches them."""
    pins = [pin for pin in posing.pins_in(ready, frame) if not pin.tolerance_px]
    near = [
        pin
        for pin in pins
        if posing.miss_px(ready, pose, pin)
        < _GIVE * posing.leg_px(ready, posing.source_of(ready, pin), pose)
    ]
    if near != pins or all(posing.is_obeyed(ready, pose, pin) for pin in pins):
        return None
    leaning = _fitted(ready, frame, pose, afresh=False)
    if leaning is None or any(posing.miss_px(ready, leaning.pose, p) > REACHED_PX for p in pins):
        return None
    return Change(as_step(ready, frame, leaning.pose))


def as_step(ready: Preparation, frame: int, pose: Pose) -> Step:
    """Look at a frame again, with the pins that it now has, and rate a pose in it."""
    if not (seen := observe_all(ready.views, frame, ready.animal, pose)):
        return Step(frame)
    return Step(frame, pose, rate(seen, ready.animal, pose, np.ones(len(pose.angles))), seen)


def retracked(
    ready: Preparation, frames: range, frame: int, start: Pose, progress: Progress
) -> Iterator[Change]:
    """Take both passes over a stretch, from a rough pose in one of its frames."""
    first = _fitted(ready, frame, start, afresh=True)
    # A search for an animal that is lost would bring back the mistake, so no frame is occupied.
    stretch = replace(
        ready,
        frames=frames,
        occupied=frozenset(),
        start_frame=frame,
        start_pose=first.pose if first else start,
    )
    for step, _ in Passes("posecut", Bookmark.at_start(stretch)).steps(stretch, progress):
        if step.pose is not None:
            yield Change(Step(step.frame, step.pose, step.rating))


def trunks_agree(animal: Individual, pose: Pose, other: Pose) -> bool:
    """Tell whether two poses have the trunk in one place, and the same way round."""
    ours, theirs = (joint_positions(animal.chains, p)[animal.core, :, :2] for p in (pose, other))
    return bool(np.linalg.norm(ours - theirs, axis=-1).max() < _AGREES * animal.leg_length)


def _fitted(ready: Preparation, frame: int, start: Pose, *, afresh: bool) -> Found | None:
    if not (seen := observe_all(ready.views, frame, ready.animal, start)):
        return None
    energy = FrameEnergy(seen, ready.animal, AnglePrior.at_rest(ready.animal.chains))
    pose = energy.minimise(energy.minimise(start).pose).pose if afresh else start
    return rated(frame, energy, energy.polished(pose))
