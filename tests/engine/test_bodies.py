from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from scenes import assert_follows, rendered, tip_errors, tracked

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import load_body
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.appearance import is_misplaced
from napari_spiderpose.engine.blobs import find_blobs
from napari_spiderpose.engine.observation import observe
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.selection import trespass
from napari_spiderpose.engine.terms import AnglePrior
from napari_spiderpose.engine.wings import with_wings_placed
from napari_spiderpose.simulation.lighting import Lighting
from napari_spiderpose.simulation.renderer import Renderer
from napari_spiderpose.simulation.scene import Scene
from napari_spiderpose.trial.tables import points_2d


def walking(body, **changes):
    leg_mm = Scene(body=body).individual().leg_length
    options = {"n_frames": 10, "width": 360, "height": 320, "enters_and_leaves": False} | changes
    return Scene(body=body, px_per_mm=66 / leg_mm, speed_mm_s=5 * leg_mm, **options)


@cache
def followed(body):
    clip, frames = rendered(walking(body))
    return clip, tracked(frames, body=body)


@pytest.mark.parametrize("body", ["tarantula", "cockroach"])
def test_other_bodies_are_found_and_followed(body):
    assert_follows(*followed(body), median=2, lost_percent=5)


@pytest.mark.parametrize(("body", "troubled"), [("ant", "L1"), ("fly", "R3")])
def test_an_insects_clear_legs_are_followed(body, troubled):
    """The ant's troubled leg crosses an antenna, and the fly's ends under a wing."""
    clip, poses = followed(body)
    errors = tip_errors(clip, points_2d(poses, 0)[0])
    clear = np.delete(errors, clip.animal.leg_names.index(troubled), axis=1)
    assert np.median(clear) < 2.5 and clear.max() < 15


def test_a_flys_shadow_is_not_taken_for_its_wings():
    light = Lighting(
        floor_grey=160, animal_grey=45, abdomen_shade=0.2, shadow=0.15, shadow_slant=(0.5, 0.5)
    )
    clip, frames = rendered(walking("fly", lighting=light, n_frames=20, seed=4))
    poses = tracked(frames, body="fly")
    assert poses.preparation.views[0].look.deepest_shade > 0.15
    assert_follows(clip, poses, median=2.5, lost_percent=20)


@pytest.fixture(scope="module")
def singing():
    """A tracked fly's pose in frame 5, and that frame with its left wing held out."""
    clip, poses = followed("fly")
    scene, true = clip.scene, clip.walk.pose(5)
    true.angles[clip.animal.wings[0], 0] = -1.3
    camera = Renderer(clip.animal, clip.camera, scene.width, scene.height, scene.lighting)
    pose, view = Pose(poses.trunk[5], poses.angles[5]), poses.preparation.views[0]
    return (
        observe(view, 5, poses.animal, pose, camera.render(lambda _: true, 5)),
        poses.animal,
        pose,
    )


def test_a_wing_that_opens_at_once_is_found(singing):
    seen, animal, pose = singing
    placed = with_wings_placed([seen], animal, AnglePrior.at_rest(animal.chains), pose)
    left, right = placed.angles[animal.wings, 0]
    assert left == pytest.approx(-1.3, abs=0.3) and abs(right) < 0.6


def test_a_trunk_that_lies_along_the_wing_is_refused(singing):
    seen, animal, pose = singing
    assert not is_misplaced(seen, animal, pose, pose)
    wing = seen.places(
        animal.chains, with_wings_placed([seen], animal, AnglePrior.at_rest(animal.chains), pose)
    )[animal.wings[0]]
    shift = (wing[2] - seen.places(animal.chains, pose)[0, 0]) * [1, -1] / seen.scale
    moved = pose.trunk + np.array([*shift, 0, -1.3, 0, 0])
    assert is_misplaced(seen, animal, replace(pose, trunk=moved), pose)


def test_only_a_leg_that_ends_beyond_the_midline_pays():
    animal = Individual(load_body("fly"))
    pose = animal.standing(3, -2, yaw=2.0)
    nodes = nodes_of(animal.chains, pose)[animal.legs]
    assert not trespass(animal, animal.legs, nodes, pose).any()
    assert (trespass(animal, animal.legs, np.roll(nodes, 3, axis=0), pose) > 100).all()


@pytest.mark.parametrize("backwards", [False, True])
def test_pins_outvote_the_trunks_shading_about_which_end_is_the_head(backwards):
    clip, frames = rendered(walking("fly", n_frames=6))
    ends = clip.xy_px[0, [clip.keypoints.index(name) for name in ("head", "abdomen")]]
    head, tail = ends[::-1] if backwards else ends
    poses = tracked(frames, [Pin(0, "head", *head), Pin(0, "abdomen", *tail)], body="fly")
    last = dict(zip(clip.keypoints, points_2d(poses, 0)[0][-1], strict=True))
    assert (last["head"] - last["abdomen"]) @ (head - tail) > 0


def test_debris_at_a_foot_is_no_part_of_the_trunk():
    picture = np.zeros((120, 260), np.float32)
    cv2.ellipse(picture, (40, 60), (10, 25), 0, 0, 360, 1.0, -1)
    cv2.line(picture, (40, 60), (220, 60), 1.0, 2)
    cv2.circle(picture, (220, 60), 8, 1.0, -1)
    (blob,) = find_blobs(picture, 0.5)
    assert blob.trunk_points[:, 0].max() < 60 and abs(blob.axis.imag) > 0.99
