from pathlib import Path

import numpy as np
import pytest
from napari.layers import Points
from napari.plugins.io import save_layers
from npe2 import PluginManifest
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog, QMessageBox

import napari_spiderpose
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.gait import GaitRecord, write_gait
from napari_spiderpose.formats.pose_files import read_pose_file
from napari_spiderpose.trial.finished import read_finished
from napari_spiderpose.widgets.exchange_panel import ExchangePanel
from napari_spiderpose.widgets.writer import RUN_KEY

RUN = Path(__file__).parents[1] / "trial/stored/format1_mirror"


@pytest.fixture
def panel(qtbot):
    panel = ExchangePanel(lambda: (RUN, RUN))
    qtbot.addWidget(panel.form.native)
    yield panel
    panel.task.stop()


def press(button, panel, qtbot):
    button.native.click()
    qtbot.waitUntil(lambda: not panel.task.busy, timeout=120_000)
    return panel.task.message.value


def test_the_save_dialog_writes_every_frame_and_leaves_other_points_to_napari(npe2pm, tmp_path):
    manifest = Path(napari_spiderpose.__file__).with_name("napari.yaml")
    npe2pm.register(PluginManifest.from_file(manifest))
    npe2pm.register(PluginManifest.from_distribution("napari"))
    joints, other = Points([[1, 2]], metadata={RUN_KEY: lambda: RUN}), Points([[1, 2]])
    writers = {w.display_name: w for w in npe2pm.iter_compatible_writers(["points"])}
    for name, file in [("Anipose", "a.csv"), ("DLTdv", "xypts.csv"), ("DeepLabCut", "a.h5")]:
        save_layers(str(tmp_path / file), [joints], _writer=writers[name])
        tracks = read_pose_file(tmp_path / file)
        assert tracks.layout == name and len(tracks.positions) == len(read_finished(RUN).angles())
    assert save_layers(str(tmp_path / "b"), [joints], _writer=writers["Anipose"]) == [
        str(tmp_path / "b.csv")
    ]
    other.save(str(tmp_path / "other.csv"))
    assert (tmp_path / "other.csv").read_text().startswith("index,axis-0")
    with pytest.raises(SpiderPoseError, match="select its Joints"):
        save_layers(str(tmp_path / "b.nwb"), [other], _writer=writers["NWB"])


def test_export_writes_the_chosen_format(panel, qtbot, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.csv"), ""))
    assert not panel.export.enabled
    panel.offer(True)
    panel.format.native.setCurrentText("Anipose csv (3D)")
    assert press(panel.export, panel, qtbot) == f"Wrote {tmp_path / 'a.csv'}"
    expected = read_finished(RUN).pose3d().positions
    np.testing.assert_equal(read_pose_file(tmp_path / "a.csv").positions, expected)


def test_study_opens_its_report_and_asks_before_replacing_it(panel, qtbot, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()))
    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.No)
    assert "holds no trial" in press(panel.study, panel, qtbot)
    (tmp_path / "a").mkdir()
    write_gait(tmp_path / "a/gait.json", GaitRecord(duty_factor=0.5))
    assert "Trials used: 1." in press(panel.study, panel, qtbot)
    (report,) = map(Path, opened)
    report.write_text("mine")
    press(panel.study, panel, qtbot)
    assert report.read_text() == "mine"
