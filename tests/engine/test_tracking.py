from dataclasses import replace

import cv2
import numpy as np
import pytest
from scenes import CROSSING, WALK, assert_follows, rendered, tip_errors, tips_of, tracked

from napari_spiderpose.core.errors import NoAnimalError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.trial.tables import points_2d

SHORT = replace(WALK, n_frames=20, speed_mm_s=300)


@pytest.mark.parametrize("heading_deg", [0, 100, 215])
def test_the_first_pose_is_found_at_any_heading(heading_deg):
    clip, frames = rendered(replace(SHORT, heading_deg=heading_deg, height=420, seed=heading_deg))
    assert_follows(clip, tracked(frames))


def test_frames_without_the_animal_are_nan_and_the_rest_are_tracked():
    clip, frames = rendered(CROSSING)
    poses = tracked(frames)
    assert_follows(clip, poses)
    xy, likelihood = points_2d(poses, 0)
    empty = ~clip.in_view.any(axis=1)
    assert empty.sum() > 10
    assert np.isnan(xy[empty]).all() and np.isnan(likelihood[empty]).all()
    assert poses.visited.all()


def test_an_animal_that_comes_back_is_found_again():
    clip, frames = rendered(CROSSING)
    xy = points_2d(tracked(np.concatenate([frames, frames[::-1]])), 0)[0]
    assert np.median(tip_errors(clip, xy[len(frames) :][::-1])) < 1.5


def test_a_bright_animal_on_a_dark_floor():
    clip, frames = rendered(WALK)
    assert_follows(clip, tracked(255 - frames))


def test_joints_keep_their_limits_and_proportions_are_learned():
    clip, frames = rendered(replace(WALK, size=0.8, seed=4))
    poses = tracked(frames)
    chains = poses.animal.chains
    assert (poses.angles >= chains.lower).all() and (poses.angles <= chains.upper).all()
    leg_px = clip.leg_length_mm * clip.scene.px_per_mm
    assert poses.animal.leg_length == pytest.approx(leg_px, rel=0.08)


def test_a_region_leaves_results_in_whole_frame_pixels():
    clip, frames = rendered(WALK)
    padded = np.pad(frames, ((0, 0), (40, 0), (70, 0)))
    xy = points_2d(tracked(padded, region=(70, 40, 900, 900)), 0)[0]
    assert np.median(tip_errors(clip, xy - [70, 40])) < 1.5


def test_seen_from_below_left_stays_left():
    clip, frames = rendered(WALK)
    xy = points_2d(tracked(frames[:, ::-1], from_below=True), 0)[0]
    xy[..., 1] = WALK.height - 1 - xy[..., 1]
    assert np.median(tip_errors(clip, xy)) < 1.5


def test_a_large_animal_is_binned_without_shifting():
    clip, frames = rendered(replace(SHORT, n_frames=8, width=1300, height=900, px_per_mm=8))
    assert_follows(clip, tracked(frames), median=1)


@pytest.mark.parametrize("body", ["orb-weaver", "dolomedes-planar"])
def test_the_other_bodies(body):
    clip, frames = rendered(replace(SHORT, body=body, width=520, height=420, px_per_mm=3))
    assert_follows(clip, tracked(frames, body=body))


def test_a_resting_animal_with_debris_at_a_tip_is_held_from_pins():
    scene = replace(WALK, body="orb-weaver", n_frames=10, speed_mm_s=0, height=420, px_per_mm=3)
    clip, frames = rendered(scene)
    truth, frames = dict(zip(clip.keypoints, clip.xy_px[0], strict=True)), frames.copy()
    onward = truth["L1_tarsus"] - truth["L1_metatarsus"]
    debris = truth["L1_tarsus"] + 7 * onward / np.linalg.norm(onward)
    for frame in frames:
        cv2.circle(frame, debris.round().astype(int).tolist(), 7, 30, -1)
    names = ["head", "spinnerets", *(clip.keypoints[i] for i in tips_of(clip))]
    poses = tracked(frames, [Pin(0, name, *truth[name]) for name in names], body="orb-weaver")
    error = np.linalg.norm(points_2d(poses, 0)[0] - clip.xy_px, axis=-1)
    assert error[-1, tips_of(clip)].max() < 4


def test_a_pose_passes_through_a_pin_even_against_the_picture():
    clip, frames = rendered(WALK)
    tip = clip.keypoints.index("R3_tarsus")
    wrong = clip.xy_px[15, tip] + 0.2 * (clip.xy_px[15, 1] - clip.xy_px[15, tip]) + [6, 0]
    xy = points_2d(tracked(frames, [Pin(15, "r3_TARSUS", *wrong)]), 0)[0]
    assert np.linalg.norm(xy[15, tip] - wrong) < 1
    assert np.median(tip_errors(clip, xy)) < 1.5


def test_near_picks_one_of_two_animals():
    clip, frames = rendered(WALK)
    both = np.concatenate([frames, frames], axis=1)
    for shift in (0, WALK.height):
        near = tuple(clip.xy_px[0, 1] + [0, shift])
        xy = points_2d(tracked(both, near=near), 0)[0]
        assert np.median(tip_errors(clip, xy - [0, shift])) < 1.5


def test_a_rolling_ball_is_no_animal():
    frames = np.full((20, 200, 300), 200, np.uint8)
    for i, frame in enumerate(frames):
        cv2.circle(frame, (40 + 11 * i, 100), 20, 30, -1)
    with pytest.raises(NoAnimalError):
        tracked(frames)
