import numpy as np
import pytest
from scenes import WALK, assert_follows, rendered, tracked

from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.trial.stick import Stick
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
