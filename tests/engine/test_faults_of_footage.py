"""Each kind of fault that real footage has, put into a short simulated clip."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import WALK, assert_follows, rendered, tracked

from napari_spiderpose.simulation.lighting import Lighting
from napari_spiderpose.trial.tables import points_2d

BRIEF = replace(WALK, n_frames=14, speed_mm_s=400)
FRONT_LIT = Lighting(floor_grey=160, animal_grey=45, abdomen_shade=0.2)
# Red and green of one brightness.
SAME_GREY = Lighting(floor_grey=120, animal_grey=120, tints=((0.6, 1.2, 1), (1.5, 0.75, 0.95)))

FAULTS = {
    "banded legs": replace(FRONT_LIT, leg_bands=0.65),
    "blurred legs": Lighting(exposure=0.7, blur_px=1.5),
    "dirt": Lighting(specks=250, texture=0.06),
    "a shadow": replace(FRONT_LIT, shadow=0.3, shadow_slant=(0.6, -0.5)),
    "a reflection in glass": Lighting(reflection=0.18),
    "drifting light": replace(FRONT_LIT, drift=2.5),
    "a blinking lamp": replace(FRONT_LIT, blink=0.25),
    "compression": replace(FRONT_LIT, jpeg_quality=15),
    "colour alone": SAME_GREY,
    "a tint": replace(FRONT_LIT, tints=((1, 1.1, 0.9), (1.2, 1, 0.7))),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_legs_are_followed_in_spite_of(fault):
    clip, frames = rendered(replace(BRIEF, lighting=FAULTS[fault]))
    assert_follows(clip, tracked(frames), median=2, lost_percent=2)


def test_legs_about_a_pixel_wide():
    scene = replace(BRIEF, body="orb-weaver", px_per_mm=1.5, width=260, height=220)
    clip, frames = rendered(scene)
    assert 2 * np.median(clip.animal.chains.radius[clip.animal.legs]) * scene.px_per_mm < 1.7
    assert_follows(clip, tracked(frames, body="orb-weaver"), median=2.5, lost_percent=2)


def test_a_banded_animal_that_never_moves_needs_no_pins():
    light = replace(FRONT_LIT, leg_bands=0.5, abdomen_shade=0.45, jpeg_quality=60)
    scene = replace(BRIEF, body="orb-weaver", n_frames=5, speed_mm_s=0, lighting=light)
    clip, frames = rendered(replace(scene, height=360, heading_deg=-100))
    assert_follows(clip, tracked(frames, body="orb-weaver"), lost_percent=0)


def test_a_camera_under_the_floor_keeps_left_and_right():
    clip, frames = rendered(replace(BRIEF, from_below=True))
    assert_follows(clip, tracked(frames, from_below=True))


def test_a_passing_animal_attracts_no_legs():
    scene = replace(BRIEF, n_frames=30, heading_deg=0, turn_deg_s=0, height=440, width=480)
    clip, frames = rendered(replace(scene, companion_mm=(0, 50)))
    poses = tracked(frames, near=tuple(clip.xy_px[0, 1]))
    assert poses.preparation.views[0].company is not None
    assert np.linalg.norm(points_2d(poses, 0)[0][:, 1] - clip.xy_px[:, 1], axis=1).max() < 4
    assert_follows(clip, poses, lost_percent=3)
