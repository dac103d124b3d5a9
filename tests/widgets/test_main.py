import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
from napari.layers import Labels, Points, Shapes
from scenes import CROSSING, WALK, assert_follows, rendered

from napari_spiderpose.formats.deeplabcut import read_pose2d
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.records import read_stored
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.widgets.demo import open_demo
from napari_spiderpose.widgets.layers import current_frame, from_napari, to_napari
from napari_spiderpose.widgets.run_bar import State


@pytest.fixture
def walk_file(walk_file, tmp_path):
    """Tracking leaves a folder beside the video."""
    return Path(shutil.copy(walk_file, tmp_path))


@pytest.fixture
def gate(monkeypatch):
    """Hold the tracker at its tenth frame, so that no test depends on this machine's speed."""
    opened, record, frames = threading.Event(), Poses.record, []

    def held(poses, step):
        frames.append(step.frame)
        if len(frames) == 10:
            opened.wait(60)
        record(poses, step)

    monkeypatch.setattr(Poses, "record", held)
    opened.frames = frames
    yield opened
    opened.set()


def stick_xy(window):
    return from_napari(np.concatenate(window.viewer.layers["Stick spider"].data))


def assert_shows_the_animal(window):
    frame, layers = current_frame(window.viewer), window.viewer.layers
    truth = rendered(WALK)[0].xy_px[frame]
    assert np.median(np.linalg.norm(from_napari(layers["Joints"].data) - truth, axis=1)) < 2
    x, y = truth[:2].mean(axis=0).round().astype(int)
    assert layers["Segmentation"].data[y, x] == 1
    assert 0.01 < layers["Segmentation"].data.mean() < 0.06


def assert_each_weight_changes_the_picture_of_its_term(window):
    window.steps.sections["Advanced"].toggleButton().click()
    panel = window.steps.advanced
    assert list(panel.boxes) == ["likelihood", "contrast", "ising", "shape"]
    for name, box in panel.boxes.items():
        before = panel.pictures[name].native.pixmap().toImage()
        box.value = 2
        assert not before.isNull() and panel.pictures[name].native.pixmap().toImage() != before


def test_open_place_track_pause_resume_scrub_and_save(window, walk_file, gate, tmp_path):
    clip, layers = rendered(WALK)[0], window.viewer.layers
    window.open(walk_file).dock().wait_until_ready()
    assert isinstance(layers["Stick spider"], Shapes)
    found, start = stick_xy(window), current_frame(window.viewer)
    assert np.median(np.linalg.norm(found - clip.xy_px[start], axis=1)) < 2

    window.wait_until_still()
    window.press("Move, turn, scale")
    grip = found[:2].mean(axis=0)
    window.drag(grip, grip + [6, 4])
    np.testing.assert_allclose(stick_xy(window), found + [6, 4], atol=1)

    window.press("Track")
    window.wait(lambda: len(gate.frames) == 10)
    window.wait(lambda: "Joints" in layers and current_frame(window.viewer) == gate.frames[8])
    assert isinstance(layers["Joints"], Points) and isinstance(layers["Segmentation"], Labels)
    assert_shows_the_animal(window)
    assert len(window.session.trial.pins) > 60
    window.wait(lambda: window.steps.bar.progress.value == 9)

    window.press("Pause")
    gate.set()
    window.wait_for_worker()
    assert window.session.trial.poses.visited.sum() == 10 and "Paused" in window.message
    window.press("Resume")
    window.wait_until_ready()
    assert sorted(gate.frames[:36]) == list(range(36)), "Resume repeats no frame"
    assert_follows(clip, window.session.trial.poses)

    for frame in (3, 28):
        window.viewer.dims.set_point(0, frame)
        assert_shows_the_animal(window)

    window.steps.results.folder.value = tmp_path / "out"
    window.steps.video.fps.value = 250
    window.press("Save results")
    window.wait(lambda: "Saved" in window.message)
    assert np.nanmedian(np.abs(read_pose2d(*tmp_path.glob("out/pose2d*"))[1] - clip.xy_px)) < 1.5
    assert "\n1,0.004," in (tmp_path / "out/angles.csv").read_text()
    window.steps.results.folder.value = walk_file.with_name(f"{walk_file.stem}_spiderpose")
    window.press("Save results")
    window.wait(lambda: "already holds a result" in window.message)

    window.open(shutil.copy(walk_file, tmp_path / "next.mp4"))
    window.wait(lambda: "Joints" not in layers)
    window.qtbot.wait(100)  # The canvas is drawn without our layers.
    assert window.steps.video.video.name == "next" and not layers[walk_file.stem].visible
    window.steps.video.choose(layers[walk_file.stem])
    assert_shows_the_animal(window)


def test_a_dragged_vertex_is_a_pin_a_deleted_leg_comes_back_and_weights_show(window, walk_file):
    window.dock().open(walk_file).wait(lambda: "Stick spider" in window.viewer.layers)
    layer, tip = window.viewer.layers["Stick spider"], stick_xy(window)[10]
    window.wait_until_still()
    window.press("Drag joints")
    window.drag(tip, tip + [-5, 7])
    window.press("Fit to picture")
    window.wait_until_ready()
    (pin,) = window.session.trial.pins
    assert (pin.keypoint, pin.tolerance_px) == ("L1_tarsus", 0)
    np.testing.assert_allclose([pin.x, pin.y], tip + [-5, 7], atol=1)
    layer.selected_data = {2}
    layer.remove_selected()
    window.wait(lambda: layer.nshapes == 9)
    assert_each_weight_changes_the_picture_of_its_term(window)


def test_a_drawn_region_is_used_though_the_animal_is_found_meanwhile(
    window, walk_file, monkeypatch
):
    dragging, prepare = threading.Event(), Trial.prepare
    monkeypatch.setattr(Trial, "prepare", lambda *given: dragging.wait(120) and prepare(*given))

    def until_found():
        dragging.set()
        window.wait(lambda: window.session.trial.preparation)
        window.qtbot.wait(300)  # Time for the stick spider to barge in, if it were going to.

    window.open(walk_file).dock().press("Draw region")
    window.widget.workflow.placing.find()
    window.drag([10, 20], [410, 290], midway=until_found)
    window.wait(lambda: window.session.trial.settings.region)
    np.testing.assert_allclose(window.session.trial.settings.region, [10, 20, 410, 290], atol=2)
    window.press("Whole picture")
    window.wait(lambda: window.session.trial.settings.region is None)


def test_cancel_keeps_the_frames_done_and_deleting_layers_does_no_harm(window, walk_file, gate):
    window.open(walk_file).dock().press("Track")
    window.wait(lambda: "Joints" in window.viewer.layers and len(gate.frames) == 10)
    window.viewer.layers.remove("Segmentation")
    window.press("Cancel")
    gate.set()
    window.wait_for_worker()
    assert window.session.state is State.READY and len(window.session.trial.poses.tracked) == 10
    assert window.button("Save results").isEnabled() and window.button("Resume").isEnabled()
    window.viewer.layers.remove(walk_file.stem)
    window.wait(lambda: window.session.state is State.NO_VIDEO)
    assert not window.viewer.layers and not window.button("Track").isEnabled()


def test_closing_the_widget_stops_the_tracking_and_keeps_it(window, walk_file, gate):
    window.open(walk_file).dock().press("Track")
    window.wait(lambda: len(gate.frames) == 10)
    window.dock_widget.destroyOnClose()
    gate.set()
    window.wait_for_worker()
    assert len(gate.frames) == 10
    assert (
        len(read_stored(walk_file.with_name(f"{walk_file.stem}_spiderpose")).arrays["frames"]) == 10
    )
    assert [layer.name for layer in window.viewer.layers] == [walk_file.stem]


def test_a_click_picks_the_animal_and_a_limb_takes_the_steps_over(window, walk_file):
    window.open(walk_file).dock().wait_until_still()
    assert "plays at 30 fps" in window.steps.video.note.value and window.button("Save as body…")
    window.press("Pick animal")
    body = rendered(WALK)[0].xy_px[0, 1]
    window.click(body)
    window.wait(lambda: "Stick spider" in window.viewer.layers)
    np.testing.assert_allclose(window.session.trial.settings.near, body, atol=1)
    ours = window.button("Track")
    window.steps.is_limb.value = True
    assert window.button("Track") is not ours and "Stick spider" not in window.viewer.layers
    window.steps.is_limb.value = False
    assert window.button("Track") is ours
    window.wait(lambda: "Stick spider" in window.viewer.layers)


def test_bad_input_gets_a_message(window, tmp_path):
    (tmp_path / "<b>.mp4").write_bytes(b"")
    window.dock().steps.video.open(tmp_path / "<b>.mp4")
    assert "<b>.mp4 is empty" in window.message
    window.viewer.add_image(rendered(CROSSING)[1][:5])
    window.wait(lambda: "No animal found" in window.message)
    assert window.viewer.layers["Stick spider"].nshapes == 9


def test_the_demo_tracks_the_sample(window):
    window.widget = open_demo(window.viewer)
    window.wait(lambda: "Joints" in window.viewer.layers)
    assert window.session.state is State.TRACKING and len(window.session.poses.tracked)
    assert window.session.trial.settings.fps == 125
    window.viewer.layers.remove("running_spider")
    window.wait(lambda: window.session.state is State.NO_VIDEO)
    assert window.steps.video.values()["fps"] is None, "the sample's rate is not the next video's"


def test_coordinates_make_the_round_trip():
    xy = np.array([[400.0, 3.0]])
    assert to_napari(xy).tolist() == [[3, 400]]
    assert from_napari(np.insert(to_napari(xy), 0, 7, axis=1)).tolist() == xy.tolist()
