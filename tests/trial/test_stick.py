from dataclasses import replace

import numpy as np
import pytest
from scenes import WALK, assert_follows, rendered, tracked

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.engine.view import Source
from napari_spiderpose.simulation.rigs import mirror_rig
from napari_spiderpose.trial.stick import Stick, pins_of, resting_sticks, turned_round
from napari_spiderpose.video.array import ArrayVideo


@pytest.fixture
def placed():
    clip, frames = rendered(WALK)
    footage = Footage(ArrayVideo(frames, "top"), (0, 0, WALK.width, WALK.height))
    return Stick.at(clip.animal.plan, 5, clip.xy_px[5]), footage


def test_only_what_the_user_moved_becomes_a_pin(placed):
    stick, footage = placed
    assert stick.pins(footage) == []
    xy = stick.xy.copy()
    xy[10] = 100, 120
    (pin,) = stick.edited(xy).pins(footage)
    assert (pin.frame, pin.keypoint, pin.x, pin.y, pin.tolerance_px) == (
        5,
        "L1_tarsus",
        100,
        120,
        0,
    )


def test_a_rough_placing_leaves_the_picture_to_decide(placed):
    stick, footage = placed
    middle = stick.xy.mean(axis=0)
    turn = 1.1 * np.array([[np.cos(0.15), np.sin(0.15)], [-np.sin(0.15), np.cos(0.15)]])
    pins = stick.edited((stick.xy - middle) @ turn + middle + [5, -4]).pins(footage)
    assert len(pins) > 60 and all(pin.tolerance_px > 0 for pin in pins)
    clip, frames = rendered(WALK)
    assert_follows(clip, tracked(frames, pins))


def test_turning_round_swaps_head_and_tail(placed):
    stick = placed[0]
    np.testing.assert_allclose(stick.turned_round().xy[[0, 2]], stick.xy[[2, 0]])


def test_pins_name_their_view_count_its_frames_and_skip_missing_legs(placed):
    stick, footage = placed
    xy = stick.xy.copy()
    xy[[stick.plan.keypoints.index(f"{leg}_tarsus") for leg in ("L1", "R2")]] = 100, 120
    sticks = [stick, replace(stick.edited(xy), view=1)]
    footages = {"top": footage, "side": replace(footage, offset=3)}
    (pin,) = pins_of(sticks, footages, Individual(stick.plan, missing_legs=("R2",)))
    assert (pin.view, pin.frame, pin.keypoint) == ("side", 8, "L1_tarsus")


def test_resting_figures_stand_in_each_view_and_turn_round_in_the_steepest(placed):
    animal, video = Individual(placed[0].plan), placed[1].video
    cameras = mirror_rig(WALK).cameras[::-1]
    sources = [Source(c.name, Footage(video, c.region), c, []) for c in cameras]
    side, top = resting_sticks(animal, 0, sources)
    for stick, source in zip((side, top), sources, strict=True):
        assert source.footage.shows(*stick.xy.T).all()
    side, top = turned_round([side.edited(side.xy + 3), top])
    assert side.pins(sources[0].footage) == [] and len(top.pins(sources[1].footage)) > 60
