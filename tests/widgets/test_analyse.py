import json

import pytest
from qtpy.QtCore import QPoint, Qt
from scenes import WALK, rendered

from napari_spiderpose import track
from napari_spiderpose.trial.gait import analyse_gait
from napari_spiderpose.video.writer import write_video
from napari_spiderpose.widgets.analyse import AnalysePanel
from napari_spiderpose.widgets.layers import current_frame, go_to_frame

LEFT, SHIFT = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ShiftModifier


def place_of(plots, frame):
    plots.draw()
    x, y = plots.steps.transData.transform((frame / 125, 3)) / plots.device_pixel_ratio
    return QPoint(round(x), round(plots.height() - y))


def test_one_press_gives_a_report_and_plots_that_follow_the_slider(window, qtbot, tmp_path):
    write_video(tmp_path / "walk.mp4", rendered(WALK)[1])
    run, out = track(tmp_path / "walk.mp4", fps=125, px_per_mm=WALK.px_per_mm), tmp_path / "run"
    run.save(out)
    (out / "report.html").write_text("mine")
    viewer = window.open(tmp_path / "walk.mp4").viewer
    panel = AnalysePanel(viewer)
    panel.run = lambda: (run, out)
    viewer.window.add_dock_widget(panel.form)
    assert not panel.analyse.enabled
    panel.offer(True)

    def press(button):
        button.native.click()
        window.wait(lambda: not panel.task.busy)

    press(panel.analyse)
    assert panel.result.record.speed_mm_s == pytest.approx(WALK.speed_mm_s, rel=0.03)
    assert panel.result.strides().equals(analyse_gait(out).strides())
    assert "Not saved" in panel.task.message.value and (out / "report.html").read_text() == "mine"
    press(panel.replace)
    record = json.loads((out / "gait.json").read_text())
    assert panel.report.enabled and record["body"] == "dolomedes"
    assert "coxa_swing" in record["legs"]["L2"]["joints"]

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
