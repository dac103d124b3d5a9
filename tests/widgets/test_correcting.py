"""Correcting with the mouse and the keys, and never losing it, in a real window."""

import shutil
from pathlib import Path

import numpy as np
from corrected import SWAPPED, both_legs, lost, trial_folder, true_xy
from napari.layers import Image, Labels, Points, Shapes, Vectors
from napari.utils.key_bindings import coerce_keybinding
from napari.utils.shortcuts import default_shortcuts
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractSpinBox, QLineEdit

from napari_spiderpose.formats.pins import read_pins
from napari_spiderpose.trial.batch.table import read_entries
from napari_spiderpose.widgets.correct.keys import KEYS
from napari_spiderpose.widgets.layers import current_frame, from_napari, go_to_frame
from napari_spiderpose.widgets.run_bar import State
from napari_spiderpose.widgets.writer import RUN_KEY

STORED = Path(__file__).parents[1] / "trial/stored"
LEFT, SHIFT = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ShiftModifier


def drop(window, folder):
    """Open a folder with no widget docked yet, and wait until nothing is left to move."""
    window.open(folder).wait(lambda: "Joints" in window.viewer.layers)
    window.dock().wait_until_still()
    return window.viewer.layers


def joint(window, keypoint, view=None):
    layer = window.viewer.layers["Joints"]
    wanted = layer.features["keypoint"] == keypoint
    wanted &= view is None or layer.features["view"] == view
    return from_napari(layer.data[wanted.to_numpy()])[0]


def key(window, letter, modifier=Qt.KeyboardModifier.NoModifier):
    window.qtbot.keyClick(window.canvas, getattr(Qt.Key, f"Key_{letter}"), modifier)
    window.wait_until_still()


def test_one_drag_and_resume_mend_a_swap_and_undo_brings_it_back(window, walk_file, tmp_path):
    folder = trial_folder(walk_file, tmp_path, swapped=True)
    layers, camera = drop(window, folder), window.viewer.scene.camera
    assert lost(window.session.poses) == both_legs(SWAPPED)
    assert window.steps.video.fps.value == 125 and not window.button("Resume").isEnabled()
    go_to_frame(window.viewer, 16)
    start, end, centre = joint(window, "L2_tarsus"), true_xy(16, "L2_tarsus"), camera.center
    knee = joint(window, "L2_tibia")

    def the_leg_follows():
        third = start + (end - start) / 3
        assert np.hypot(*joint(window, "L2_tarsus") - third) < 2
        assert np.hypot(*joint(window, "L2_tibia") - knee) > 1 and len(layers["Pins"].data) == 1

    window.drag(start, end, midway=the_leg_follows)
    window.wait_until_still()
    (pin,) = read_pins(folder / "pins.csv")
    assert (pin.frame, pin.keypoint) == (16, "L2_tarsus") and np.hypot(*end - [pin.x, pin.y]) < 1
    assert camera.center == centre and camera.mouse_pan
    window.press("Resume")
    window.wait_until_still()
    assert not lost(window.session.poses) and "from 10 to 19" in window.message
    assert np.hypot(*joint(window, "L2_tarsus") - end) < 1 and current_frame(window.viewer) == 16

    window.press("Undo")
    window.wait_until_still()
    assert lost(window.session.poses) == both_legs(SWAPPED) and not len(layers["Pins"].data)
    assert np.hypot(*joint(window, "L2_tarsus") - start) < 1e-3
    key(window, "U", SHIFT)
    assert not lost(window.session.poses)

    window.dock_widget.destroyOnClose()
    window.wait_for_worker()
    assert [layer.name for layer in layers] == [walk_file.stem] and not window.viewer.keymap
    window.dock().wait(lambda: "Joints" in layers)
    assert not lost(window.session.poses) and window.session.trial.pins == [pin]

    window.press("Analyse gait")
    window.wait(lambda: not window.steps.analyse.task.busy)
    assert (folder / "report.html").exists(), window.steps.analyse.task.message.value
    assert window.steps.analyse.dock.is_open
    assert len(layers["Joints"].metadata[RUN_KEY]().angles()) == 36
    window.steps.batch.table.value = tmp_path / "table.csv"
    window.press("Add this trial")
    ((entry,), _) = read_entries(tmp_path / "table.csv")
    assert entry.settings.fps == 125 and read_pins(entry.pins) == [pin]


def test_the_timeline_the_keys_and_naparis_own_tools(window, walk_file, tmp_path):
    layers = drop(window, trial_folder(walk_file, tmp_path))
    timeline, panel = window.widget.workflow.review.timeline, window.steps.correct
    poses = window.session.poses
    poses.likelihood[:] = 1
    poses.likelihood[20:23, poses.tips[2]] = 0.2
    key(window, "N")
    assert current_frame(window.viewer) == 20 and "L3 in frames 20 to 22" in window.message
    picture = timeline.grab().toImage()
    doubted, sure = (picture.pixelColor(timeline.place_of(f, "L3").toPoint()) for f in (21, 30))
    assert doubted.red() > 200 > sure.red()

    window.qtbot.mouseClick(timeline, LEFT, pos=timeline.place_of(4, "L2").toPoint())
    key(window, "H")
    go_to_frame(window.viewer, 7)
    key(window, "J")
    assert panel.frames == range(4, 8) and {box.value for box in panel.legs} == {"L2", "L3"}
    key(window, "W")
    assert lost(window.session.poses) == both_legs(range(4, 8))
    window.press("Unusable")
    window.wait_until_still()
    assert not len(layers["Joints"].data)
    key(window, "U")
    key(window, "U")
    assert not lost(window.session.poses) and not window.button("Undo").isEnabled()

    joints, drawn = layers["Joints"], layers["Joints"].data.copy()
    for meddled in (drawn[3:], drawn[::-1], np.vstack([drawn, [5, 5]])):
        joints.data = meddled
        window.wait(lambda: np.array_equal(joints.data, drawn))
    assert not window.session.trial.pins

    joints.mode, head, tip = "select", joint(window, "head"), joint(window, "R4_tarsus")

    def the_animal_follows():
        np.testing.assert_allclose(joint(window, "R4_tarsus"), tip + [0, 3], atol=0.8)

    window.drag(head, head + [0, 9], midway=the_animal_follows)
    window.wait_until_still()
    assert np.hypot(*joint(window, "head") - head - [0, 9]) < 1.5 and joints.mode == "select"
    joints.name = "Renamed"
    layers.remove(joints)
    key(window, "K")
    assert not window.session.trial.pins and np.hypot(*joint(window, "head") - head) < 1.5


def test_the_keys_work_wherever_a_button_or_a_box_has_left_the_focus(window, walk_file, tmp_path):
    drop(window, trial_folder(walk_file, tmp_path))
    panel, top = window.steps.correct, window.canvas.window()

    def typed(letter, frame):
        go_to_frame(window.viewer, frame)
        window.qtbot.keyClick(top.focusWidget(), letter)

    window.button("Track").setFocus()
    window.press("Track")
    window.wait_until_still()
    typed("h", 3)
    assert not isinstance(top.focusWidget(), QAbstractSpinBox | QLineEdit)
    panel.first.native.setFocus()
    typed("j", 9)
    assert panel.frames == range(3, 10)
    panel.legs[0].native.setFocus()
    typed("j", 12)
    assert panel.frames == range(3, 13)


def test_a_moved_video_is_located_and_a_drag_moves_the_other_view(window, tmp_path, monkeypatch):
    folder = shutil.copytree(STORED / "format2_mirror", tmp_path / "deep/trial")
    window.dock().open(folder).wait(lambda: "Cannot find" in window.message)
    for video, said in (("walk.mp4", "not the same video"), ("mirror.mp4", "frames tracked")):
        dialog = "napari_spiderpose.widgets.workflow.storing.show_file_dialog"
        monkeypatch.setattr(dialog, lambda *_, video=video, **__: STORED / video)
        window.press("Locate the video…")
        window.wait(lambda said=said: said in window.message)
    window.wait_until_still()
    layers, trial = window.viewer.layers, window.session.trial
    assert not trial.changes(window.steps.settings(window.widget.workflow.views.layer.regions))
    go_to_frame(window.viewer, 1)
    start, other = joint(window, "L1_tarsus", "top"), joint(window, "L1_tarsus", "mirror")

    def the_other_view_follows():
        now, line = joint(window, "L1_tarsus", "mirror"), layers["Epipolar line"].data
        offset, along = now[::-1] - line[:, 0], line[:, 1]
        share = np.clip((offset * along).sum(axis=1) / (along**2).sum(axis=1), 0, 1)
        assert np.hypot(*now - other) > 2
        assert np.linalg.norm(offset - share[:, None] * along, axis=1).min() < 1

    window.drag(start, start + [-12, 3], midway=the_other_view_follows)
    window.wait_until_still()
    assert (trial.pins[-1].view, trial.pins[-1].keypoint) == ("top", "L1_tarsus")
    assert window.session.state is State.READY


def test_no_key_is_one_of_naparis():
    taken = {key for keys in default_shortcuts.values() for key in keys}
    taken |= {key for kind in (Image, Labels, Points, Shapes, Vectors) for key in kind.class_keymap}
    assert not taken & {coerce_keybinding(key) for key in KEYS}
