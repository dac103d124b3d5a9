import json
from dataclasses import replace

import av
import numpy as np
import pandas as pd
import pytest

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.lighting import Lighting
from napari_spiderpose.simulation.scene import EMPTY_FRAMES, Scene, simulate
from napari_spiderpose.simulation.variety import KINDS, varied_scene

SMALL = Scene(n_frames=12, width=320, height=240, px_per_mm=2, enters_and_leaves=False)


def test_the_sample_clip_starts_and_ends_empty():
    clip = simulate(Scene(lighting=Lighting(noise_grey=0)))
    assert 120 <= len(clip) <= 140
    for i in (EMPTY_FRAMES - 1, -EMPTY_FRAMES + 1, -1):
        np.testing.assert_array_equal(clip.frame(i), clip.frame(0))
        assert not clip.in_view[i].any()
    assert clip.in_view.all(axis=1).sum() > 50


def test_left_legs_are_up_the_picture_when_it_walks_to_the_right():
    clip = simulate(replace(SMALL, heading_deg=0, turn_deg_s=0))
    point = dict(zip(clip.keypoints, clip.xy_px[6], strict=True))
    assert point["head"][0] > point["pedicel"][0] > point["spinnerets"][0]
    assert point["L2_tarsus"][1] < point["head"][1] < point["R2_tarsus"][1]
    assert (np.diff(clip.xy_px[:, 0, 0]) > 0).all()


def test_an_animal_with_no_speed_never_moves():
    clip = simulate(Scene(speed_mm_s=0, n_frames=5))
    assert np.ptp(clip.xyz_mm, axis=0).max() < 1e-9
    assert clip.in_view.all() and clip.stance.all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(2))
def test_varied_scenes_keep_their_promises(kind, seed):
    scene = varied_scene(seed, kind)
    clip = simulate(scene)
    assert scene == varied_scene(seed, kind)
    assert (56 if kind == "ring" else 100) <= len(clip) <= 140
    assert scene.width <= 1024 and scene.height <= 768
    assert 70 <= clip.leg_length_mm * scene.px_per_mm <= 190
    shown = clip.in_view[:, np.isfinite(clip.xy_px[0, :, 0])]
    assert (~np.isfinite(clip.xy_px[0, :, 0])).sum() == 8 * (kind == "maimed")
    if kind in ("bench", "circuit", "ring"):
        assert shown.all()
    else:
        assert not shown[[0, -1]].any() and shown.all(axis=1).sum() >= 20
    middle = len(clip) // 2
    frame, (x, y) = clip.frame(middle), clip.xy_px[middle, :2].mean(axis=0).astype(int)
    assert (frame[y, x] > np.median(frame)) == (kind == "bright")


def test_saved_files_hold_the_video_and_its_truth(tmp_path):
    clip = simulate(replace(SMALL, missing_legs=("R2",), stop_frames=(9, 50)))
    video = clip.save(tmp_path / "new")
    with av.open(str(video)) as container:
        frames = [frame.to_ndarray(format="gray") for frame in container.decode(video=0)]
    assert len(frames) == 12
    assert abs(frames[3].astype(float) - clip.frame(3)).mean() < 3
    truth = pd.read_csv(video.with_name("truth2d_top.csv"), header=[0, 1, 2], index_col=0)
    values = truth.to_numpy().reshape(12, -1, 3)
    np.testing.assert_allclose(values[..., :2], clip.xy_px, atol=0.01)
    missing = np.char.startswith(clip.keypoints, "R2")
    assert np.isnan(values[:, missing]).all() and (values[:, ~missing, 2] == 1).all()
    facts = json.loads(video.with_name("scene.json").read_text())
    assert facts["still_frames"] == [9, 12] and facts["views"] == ["top"]
    assert facts["leg_length_mm"] == clip.leg_length_mm


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"missing_legs": ("X9",)}, "X9"),
        ({"n_frames": 0}, "n_frames"),
        ({"speed_mm_s": -1}, "back_frames"),
        ({"px_per_mm": 10}, "cannot stay"),
        ({"enters_and_leaves": True, "turn_deg_s": 900}, "too tightly"),
    ],
)
def test_an_impossible_scene_says_why(changes, message):
    with pytest.raises(SpiderPoseError, match=message):
        simulate(replace(SMALL, **changes))
