from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from scenes import WALK, assert_follows, rendered, tracked

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Weights
from napari_spiderpose.engine.background import Background
from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.engine.observation import observe_all
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.skeleton import SkeletonFollower
from napari_spiderpose.engine.skeleton.ends import locate_ends
from napari_spiderpose.engine.skeleton.roots import moved_trunk
from napari_spiderpose.engine.skeleton.tracing import Tracing
from napari_spiderpose.engine.view import View
from napari_spiderpose.simulation.rigs import Filming, mirror_rig, ring_rig
from napari_spiderpose.video.array import ArrayVideo

STEPS = replace(WALK, n_frames=6, width=360, px_per_mm=2.6)
RIGS = {
    "one": lambda scene: ring_rig(scene, 0),
    "mirror": mirror_rig,
    "ring": lambda scene: ring_rig(scene, 3),
}


@cache
def filmed(rig, scene=STEPS):
    """Give the truth, and a preparation that knows the animal and the background already."""
    filming = Filming.of(scene, RIGS[rig](scene))
    cameras, clip = filming.calibration.cameras, filming.first
    views = [view_of(c, np.array(list(filming.clips[c.name].frames()))) for c in cameras]
    frames = range(len(clip))
    return clip, Preparation(views, views, clip.animal, frames, frozenset(), 0, clip.walk.pose(0))


def view_of(camera, frames):
    floor = cv2.blur(cv2.dilate(cv2.medianBlur(frames.max(axis=0), 5), np.ones((61, 61))), (9, 9))
    noise, darkest = np.full(floor.shape, 3, np.float32), float(frames.min())
    background = Background(np.float32(floor), noise, 1, darkest, floor.mean() - darkest, "known")
    footage = Footage(ArrayVideo(frames, camera.name), (0, 0, *camera.size))
    return View(camera.name, footage, camera, [], background, Weights())


def repainted(ready, paint):
    """Set to the background the pixels that `paint(view, mask)` marks."""
    views = []
    for view in ready.views:
        mask = np.zeros(view.background.mean.shape, np.uint8)
        paint(view, mask)
        frames = [np.where(mask, view.background.mean, view.footage.grey(f)) for f in ready.frames]
        video = ArrayVideo(np.uint8(frames), view.name)
        views.append(replace(view, footage=replace(view.footage, video=video)))
    return replace(ready, views=views)


def followed(ready):
    follower, last, before = SkeletonFollower(ready), ready.start_pose, None
    for frame in ready.frames:
        step = follower.follow(frame, last, before)
        last, before = step.pose, last
        yield step


def errors(clip, step, axes=3):
    """Give each leg joint's error in percent of leg length."""
    chains = clip.animal.chains
    miss = joint_positions(chains, step.pose) - joint_positions(chains, clip.walk.pose(step.frame))
    return 100 * np.linalg.norm(miss[clip.animal.legs, :, :axes], axis=-1) / clip.leg_length_mm


def test_a_run_needs_nothing_but_the_video():
    clip, frames = rendered(replace(WALK, n_frames=20, speed_mm_s=300))
    assert_follows(clip, tracked(frames, method="skeleton"), median=2)


@pytest.mark.parametrize(("rig", "axes"), [("one", 2), ("mirror", 3), ("ring", 3)])
def test_every_joint_is_followed_within_its_limits(rig, axes):
    clip, ready = filmed(rig)
    steps, chains = list(followed(ready)), clip.animal.chains
    error = np.array([errors(clip, step, axes) for step in steps])
    assert np.median(error) < 2.5 and error[..., -1].max() < 15
    angles = np.array([step.pose.angles for step in steps])
    assert (angles >= chains.lower).all() and (angles <= chains.upper).all()
    assert np.mean([step.rating.likelihood[clip.animal.legs, -1] > DOUBT for step in steps]) > 0.85


def test_an_animal_with_six_legs():
    clip, ready = filmed("one", replace(STEPS, missing_legs=("L2", "R4")))
    assert max(errors(clip, step, 2)[:, -1].max() for step in followed(ready)) < 8


def test_ends_cluster_at_the_feet():
    clip, ready = filmed("ring")
    animal, pose = ready.animal, ready.start_pose
    tracings = [Tracing(seen, animal, pose) for seen in observe_all(ready.views, 0, animal, pose)]
    ends = locate_ends(tracings, animal.leg_length)
    feet = joint_positions(animal.chains, pose)[animal.legs, -1]
    apart = np.linalg.norm(feet[:, None] - ends.xyz, axis=-1)
    assert apart.min(axis=1).max() < 0.04 * animal.leg_length
    assert np.median((ends.in_view[apart.argmin(axis=1)] >= 0).sum(axis=1)) >= 3
    assert ((ends.in_view >= 0).sum(axis=1) >= 3).sum() <= len(animal.limbs) + 2


@pytest.mark.parametrize("rig", ["mirror", "ring"])
def test_reference_points_bring_a_trunk_back(rig):
    _, ready = filmed(rig)
    true = ready.start_pose
    astray = Pose(true.trunk + [5, -4, 2, 0.1, 0, 0], true.angles)
    seen = observe_all(ready.views, 0, ready.animal, astray)
    miss = moved_trunk(seen, ready.animal, astray).trunk - true.trunk
    assert np.linalg.norm(miss[:3]) < 0.7 and abs(miss[3]) < 0.05


def test_legs_that_have_traded_feet_trade_back():
    clip, ready = filmed("ring")
    angles, (first, second) = ready.start_pose.angles.copy(), ready.animal.legs[1:3]
    angles[first, :2], angles[second, :2] = -0.45, 0.4
    steps = list(followed(replace(ready, start_pose=Pose(ready.start_pose.trunk, angles))))
    assert errors(clip, steps[1])[:, -1].max() < 5


def test_a_leg_that_no_view_shows_is_doubted_with_any_neighbour_that_it_displaces():
    clip, ready = filmed("one")
    legs = clip.animal.legs

    def paint(view, mask):
        for frame in ready.frames:
            joints = joint_positions(clip.animal.chains, clip.walk.pose(frame))[legs[0], 3:]
            cv2.polylines(mask, [np.int32(view.camera.project(joints))], False, 1, 9)

    for step in followed(repainted(ready, paint)):
        doubted = step.rating.likelihood[legs, -1] < DOUBT
        assert doubted[0] and not doubted[3:].any()
        assert errors(clip, step, 2)[~doubted, -1].max() < 8


def test_an_empty_frame_has_no_pose_unless_it_is_pinned():
    clip, ready = filmed("ring")
    empty = repainted(ready, lambda view, mask: mask.fill(1))
    assert next(followed(empty)).pose is None
    pin = Pin(0, "head", *clip.xy_px[0, clip.keypoints.index("head")])
    step = next(followed(replace(empty, views=[replace(v, pins=[pin]) for v in empty.views[:1]])))
    assert (step.rating.likelihood[clip.animal.legs, -1] < DOUBT).all()


@pytest.mark.parametrize("rig", ["one", "ring"])
@pytest.mark.parametrize("keypoint", ["L2_tarsus", "R3_patella", "head"])
def test_a_pin_is_met_whatever_the_skeleton_says(rig, keypoint):
    clip, ready = filmed(rig)
    index = clip.keypoints.index(keypoint)
    xy = clip.xy_px[0, index] + [4, 3]
    views = [replace(ready.views[0], pins=[Pin(0, keypoint, *xy)]), *ready.views[1:]]
    pose = next(followed(replace(ready, views=views))).pose
    placed = views[0].camera.project(ready.animal.keypoint_positions(pose)[index])
    assert np.linalg.norm(placed - xy) < 0.5
