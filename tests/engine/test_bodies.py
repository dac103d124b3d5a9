import pytest
from scenes import assert_follows, rendered, tracked

from napari_spiderpose.simulation.scene import Scene


def walking(body, **changes):
    leg_mm = Scene(body=body).individual().leg_length
    options = {"n_frames": 10, "width": 360, "height": 320, "enters_and_leaves": False} | changes
    return Scene(body=body, px_per_mm=66 / leg_mm, speed_mm_s=5 * leg_mm, **options)


@pytest.mark.parametrize("body", ["tarantula", "cockroach", "ant", "fly"])
def test_other_bodies_are_found_and_followed(body):
    clip, frames = rendered(walking(body))
    assert_follows(clip, tracked(frames, body=body), median=2, lost_percent=5)
