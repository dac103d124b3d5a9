import json

import numpy as np
import pytest
from gaits import SPIDER_FEET, gait_record

from napari_spiderpose.gait.stability import sweeps
from napari_spiderpose.widgets.stability_panel import StabilityPanel


@pytest.fixture
def panel(qtbot):
    panel = StabilityPanel()
    qtbot.addWidget(panel.form.native)
    panel.form.show()
    yield panel
    panel.clear()


def test_a_gait_and_a_mass_give_a_report(panel, qtbot, tmp_path, monkeypatch):
    for grid in ("SPEEDS", "CHART_SPEEDS", "FREQUENCIES"):
        monkeypatch.setattr(sweeps, grid, np.array([0.5, 1, 1.5]))
    panel.show_gait(gait_record(SPIDER_FEET, name="<b>Ziggy</b>"), tmp_path)
    assert not panel.run.enabled and not panel.report.visible
    panel.mass.value = 1.2
    panel.run.native.click()
    qtbot.waitUntil(lambda: not panel.task.busy, timeout=300_000)
    assert "Video gives no forces" in panel.task.message.value
    assert panel.report.visible and panel.run.enabled
    record = json.loads((tmp_path / "stability.json").read_text())
    assert record["mean_speed_m_s"] == pytest.approx(0.2667, rel=1e-3)
    assert record["model"]["mass_kg"] == pytest.approx(0.0012)
    assert "&lt;b&gt;Ziggy" in (tmp_path / "stability.html").read_text(encoding="utf-8")


def test_a_run_without_a_scale_is_explained(panel, qtbot, tmp_path):
    panel.show_gait(gait_record(length_unit="px"), tmp_path)
    panel.mass.value = 1
    panel.run.native.click()
    qtbot.waitUntil(lambda: not panel.task.busy, timeout=300_000)
    assert "lacks a scale" in panel.task.message.value
    assert not list(tmp_path.iterdir())
