import time

import numpy as np
import pytest
from grids import GridScene, mirror_report
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QRadioButton

from napari_spiderpose.calibration.boards.target import Chessboard
from napari_spiderpose.formats.calibration import read_calibration
from napari_spiderpose.widgets.calibrate import CalibratePanel

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
PACKAGE = "napari_spiderpose.widgets.calibrate"
BOARDS = "napari_spiderpose.calibration.boards"


@pytest.fixture
def panel(window):
    window.widget = panel = CalibratePanel(window.viewer)
    window.viewer.window.add_dock_widget(panel)
    window.heard = []
    panel.calibrated.connect(lambda path: window.heard.append(path))
    panel.scale_measured.connect(lambda scale: window.heard.append(scale))
    yield panel
    del window.widget  # The window would close it as the main widget.


@pytest.fixture
def answer(monkeypatch):
    """Make the next file dialog give this path."""
    return lambda path: monkeypatch.setattr(
        f"{PACKAGE}.panel.show_file_dialog", lambda *a, **k: str(path)
    )


def pick(window, text):
    (radio,) = (r for r in window.widget.native.findChildren(QRadioButton) if r.text() == text)
    window.qtbot.mouseClick(radio, LEFT, pos=radio.rect().center() / 2)
    window.qtbot.wait(20)
    assert radio.isChecked() and window.widget.native.minimumSizeHint().width() <= 300


def click(window, xy):
    window._mouse(QEvent.Type.MouseButtonPress, np.array(xy), LEFT, LEFT)
    window._mouse(QEvent.Type.MouseButtonRelease, np.array(xy), LEFT, NONE)


def solve(window):
    window.press("Calibrate")
    window.wait(lambda: not window.widget.busy)


def test_a_grid_is_solved_shown_saved_cleared_and_loaded(window, panel, tmp_path, answer):
    solve(window)
    assert "Choose the picture" in panel.message.value
    panel.solve.picture.value = GridScene(size=(200, 180), cell_px=20).save(tmp_path / "grid.png")
    solve(window)
    out = tmp_path / "grid_calibration.toml"
    assert read_calibration(out).metadata["px_per_mm"] == pytest.approx(2, rel=0.001)
    assert panel.dialog.isVisible() and "px/mm" in panel.message.value
    window.press("Close")
    solve(window)
    assert "tick Replace old file" in panel.message.value and out.name in panel.status.value
    window.press("Clear")
    assert not window.button("Report").isEnabled()
    answer(tmp_path / "grid.png")
    window.press("Load…")
    assert "not a text file" in panel.message.value
    answer(out)
    window.press("Load…")
    panel.show_calibration(None)
    assert window.heard == [out, None, out] and out.name not in panel.status.value


def test_two_clicks_on_a_ruler_give_the_scale(window, panel, tmp_path, answer):
    pick(window, "Ruler")
    window.press("Mark two points")
    assert "no picture" in panel.message.value
    window.viewer.add_image(np.zeros((3, 300, 400), np.uint8), name="video")
    answer(GridScene().save(tmp_path / "ruler.png"))
    window.press("Open picture…")
    click(window, (50, 60))
    window.press("Set scale")
    assert "two marks" in panel.message.value
    for xy in [(290, 240), (100, 250)]:
        click(window, xy)
    assert len(window.viewer.layers["Ruler"].data) == 2
    panel.ruler.length.value = 60
    panel.show_calibration(tmp_path / "old.toml")
    window.press("Set scale")
    assert window.heard == [None, pytest.approx(5, rel=0.005)]
    assert [layer.name for layer in window.viewer.layers] == ["video"]


def test_boards_can_be_cancelled_paged_through_and_printed(
    window, panel, tmp_path, monkeypatch, answer
):
    asked = []

    def endless(folder, board, *, floor, offsets, progress):
        assert offsets == [0, -3]
        for _ in range(3000):
            progress("Finding boards", 1, 9)
            time.sleep(0.01)

    def quick(folder, board, *, floor, progress):
        asked.append((folder, board, floor))
        return mirror_report()

    monkeypatch.setattr(f"{BOARDS}.cameras.calibrate_cameras", endless)
    monkeypatch.setattr(f"{BOARDS}.mirror.calibrate_mirror", quick)
    pick(window, "Cameras")
    panel.solve.folder.value = tmp_path / "boards"
    panel.solve.offsets.value = "0, x"
    window.press("Calibrate")
    assert "whole numbers" in panel.message.value
    panel.solve.offsets.value = "0, -3"
    window.press("Calibrate")
    window.wait(lambda: panel.progress.max == 9)
    window.press("Cancel")
    assert not panel.busy and not list(tmp_path.iterdir())
    panel.choose("mirror")
    assert panel.solve.floor.visible and not panel.solve.charuco.visible
    panel.solve.floor.value, panel.solve.square.value = tmp_path / "boards" / "0.png", 6.5
    solve(window)
    assert asked == [(tmp_path / "boards", Chessboard((8, 5), 6.5), "0.png")]
    assert window.heard == [tmp_path / "boards_calibration.toml"]
    assert "Dropped c.png" in panel.dialog.sentences.toPlainText()
    window.press("Next")
    assert panel.dialog.caption.value.startswith("2 of 2. b.png")
    window.press("Close")
    answer(tmp_path / "print")
    window.press("Board…")
    assert "6.5 mm" in (tmp_path / "print.svg").read_text()
