"""Mirrors and cameras, in a real window."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import WALK

from napari_spiderpose.simulation.rigs import Filming, mirror_rig, ring_rig
from napari_spiderpose.video.writer import write_video
from napari_spiderpose.widgets.layers import current_frame, from_napari, to_napari_3d

SHORT = replace(WALK, n_frames=14, width=380, height=250, heading_deg=0, speed_mm_s=350)
LATE = 3


@pytest.fixture
def mirror(tmp_path):
    filming = Filming.of(SHORT, mirror_rig(SHORT))
    filming.save(tmp_path)
    return filming


@pytest.fixture
def pair(tmp_path):
    """Two cameras, of which the second began to record early."""
    filming = Filming.of(SHORT, ring_rig(SHORT, 1))
    filming.save(tmp_path)
    frames = list(filming.clips["cam1"].frames())
    write_video(tmp_path / "cam1.mp4", [frames[0]] * LATE + frames)
    return filming


def assert_shows_view(window, filming, view, corner=(0, 0)):
    layers = window.viewer.layers
    truth = filming.clips[view].xy_px[current_frame(window.viewer)] + corner
    joints = from_napari(layers["Joints"].data)[layers["Joints"].features["view"] == view]
    assert np.median(np.linalg.norm(joints - truth, axis=1)) < 3
    x, y = truth[:2].mean(axis=0).round().astype(int)
    assert layers["Segmentation"].data[y, x] == 1


def test_track_from_above_add_the_mirror_and_see_it_in_3d(window, mirror, tmp_path):
    layers = window.viewer.layers
    window.open(tmp_path / "video.mp4").dock().press("Track")
    window.wait_until_ready()
    assert len(window.session.poses.tracked) == 14
    assert not window.button("Show in 3D").isEnabled()

    window.press("Add mirror view")
    assert "calibrated first" in window.message and window.steps.calibrate.kind.value == "mirror"
    assert window.steps.sections["Calibrate"].isExpanded()
    window.steps.calibrate.load(tmp_path / "calibration.toml")
    assert list(layers["Views"].features["view"]) == ["top", "mirror"]
    window.press("Add mirror view")
    window.wait_until_still()
    strip = mirror.calibration.cameras[1].region[3]
    window.drag([-0.5, -0.5], [9.5, 5.5])
    window.press("Track")
    window.wait_until_ready()
    region = window.session.trial.settings.view_regions["mirror"]
    np.testing.assert_allclose(region, [10, 6, SHORT.width, strip], atol=1)
    assert list(window.session.trial.settings.view_regions) == ["mirror"]

    window.press("Show in 3D")
    scene = window.widget.workflow.review.space.model
    assert scene.dims.ndisplay == 3 and not scene.layers["Floor"].data[..., 0].any()
    for frame in (2, 11):
        window.viewer.dims.set_point(0, frame)
        assert_shows_view(window, mirror, "top")
        assert_shows_view(window, mirror, "mirror")
        off_mm = scene.layers["3D pose"].data - to_napari_3d(mirror.first.xyz_mm[frame])
        assert np.median(np.linalg.norm(off_mm, axis=1)) < 0.04 * mirror.first.leg_length_mm
        assert len(scene.layers["Foot trails"].data) == 8 * frame
    window.press("Close 3D")
    assert window.button("Show in 3D").isEnabled() and not scene.layers


def test_a_second_camera_lies_beside_the_first_and_in_step(window, pair, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_spiderpose.widgets.workflow.whole._TOGETHER_S", 1e6)
    layers, views = window.viewer.layers, window.dock().widget.workflow.views
    window.open(tmp_path / "cam0.mp4").wait(lambda: window.session.trial)
    window.steps.calibrate.load(tmp_path / "calibration.toml")
    window.open(tmp_path / "cam1.mp4")
    window.wait(lambda: window.steps.video.spare_layers and not layers["cam1"].visible)
    window.press("Add camera")
    views.menu.actions()[0].trigger()
    views.menu.close()
    (row,) = window.steps.video.cameras.rows
    row.offset.value = -2
    assert layers["cam1"].translate[0] == 2
    row.offset.value = 16
    assert "cam1 covers less than half" in window.message
    row.offset.value = LATE
    window.wait_until_ready()
    corner = from_napari(layers["cam1"].translate)
    assert layers["cam1"].visible and (corner >= [SHORT.width, SHORT.height]).any()
    assert len(layers["cam1"].data) == 14 and window.viewer.dims.nsteps[0] == 14

    start = current_frame(window.viewer)
    window.steps.animal.view.value = 1
    tip = from_napari(layers["Stick spider"].data[10][-1])
    window.wait_until_still()
    window.press("Drag joints")
    window.drag(tip, tip + [2, 2])
    window.press("Track")
    window.wait_until_ready()
    (pin,) = window.session.trial.pins
    assert (pin.view, pin.keypoint, pin.frame) == ("cam1", "L1_tarsus", start + LATE)
    np.testing.assert_allclose([pin.x, pin.y], tip + [2, 2] - corner, atol=1)
    window.viewer.dims.set_point(0, 9)
    assert_shows_view(window, pair, "cam0")
    assert_shows_view(window, pair, "cam1", corner)

    window.steps.calibrate.show_calibration(None)
    window.press("Track")
    assert "must be calibrated together" in window.message
    window.press("Remove")
    assert len(layers["cam1"].data) == 14 + LATE and not layers["cam1"].visible
    assert "Views" not in layers and "Joints" not in layers
