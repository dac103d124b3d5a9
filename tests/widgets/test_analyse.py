import json

import numpy as np
from qtpy.QtCore import QPoint, Qt
from walks import RUN, tracks_of, write_poses

from napari_spiderpose.widgets.analyse import AnalysePanel
from napari_spiderpose.widgets.layers import current_frame, go_to_frame

LEFT, SHIFT = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ShiftModifier


def place_of(plots, frame):
    plots.draw()
    x, y = plots.steps.transData.transform((frame, 3)) / plots.device_pixel_ratio
    return QPoint(round(x), round(plots.height() - y))


def test_one_press_gives_a_report_and_plots_that_follow_the_slider(
    window, qtbot, tmp_path, monkeypatch
):
    # The report's figures are slow, and are checked with the command.
    monkeypatch.setattr("napari_spiderpose.trial.gait_result.draw_charts", lambda *_: [])
    run, out = write_poses(tmp_path / "walk.csv", tracks_of()), tmp_path / "run"
    out.mkdir()
    (out / "report.html").write_text("mine")
    viewer = window.viewer
    viewer.add_image(np.zeros((RUN.n_frames, 8, 8), np.uint8))
    panel = AnalysePanel(viewer)
    panel.run = lambda: (run, out)
    viewer.window.add_dock_widget(panel.form)
    assert not panel.analyse.enabled
    panel.offer(True)

    def press(button):
        button.native.click()
        window.wait(lambda: not panel.task.busy)

    press(panel.analyse)
    assert "Duty factor: 0.5" in panel.summary.value
    assert "Not saved" in panel.task.message.value and (out / "report.html").read_text() == "mine"
    press(panel.replace)
    record = json.loads((out / "gait.json").read_text())
    assert panel.report.enabled and record["n_strides"] == panel.result.record.n_strides > 0

    plots = panel.dock.plots
    go_to_frame(viewer, 7)
    assert plots.frame == 7
    qtbot.mouseClick(plots, LEFT, pos=place_of(plots, 20))
    assert current_frame(viewer) == plots.frame == 20
    qtbot.mousePress(plots, LEFT, SHIFT, place_of(plots, 30))
    qtbot.mouseRelease(plots, LEFT, SHIFT, place_of(plots, 3))
    assert panel.frames.value == "3:31" and current_frame(viewer) == 20

    panel.frames.value = "soon"
    press(panel.analyse)
    assert "not START:STOP" in panel.task.message.value
    panel.clear()
    go_to_frame(viewer, 9)
    assert "Gait" not in viewer.window.dock_widgets and panel.result is None
