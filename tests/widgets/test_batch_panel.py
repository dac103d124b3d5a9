import pytest
from scenes import WALK

from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.formats.pins import read_pins
from napari_spiderpose.trial.batch.table import read_entries
from napari_spiderpose.video.reader import open_video
from napari_spiderpose.widgets.batch_panel import BatchPanel

PINS = [Pin(0, "head", 10, 20)]


@pytest.fixture
def panel(qtbot):
    panel = BatchPanel()
    panel.inputs = lambda: (Settings(fps=125, frames=(2, WALK.n_frames)), PINS)
    qtbot.addWidget(panel.form.native)
    panel.form.show()
    yield panel
    panel.close()


def test_the_open_trial_joins_a_new_table(panel, walk_file, tmp_path):
    panel.table.value = tmp_path / "study"
    assert not panel.add.enabled and not panel.run.enabled
    with open_video(walk_file) as video:
        panel.show_videos([video])
    panel.animal.value, panel.mass.value = "Zoë", 1.25
    panel.add.native.click()
    (entry,), _ = read_entries(tmp_path / "study.csv")
    assert (entry.name, entry.settings.fps, entry.settings.frames) == ("walk é 1", 125, (2, None))
    assert (entry.animal, entry.mass_g, read_pins(entry.pins)) == ("Zoë", 1.25, PINS)
    assert entry.videos[0].samefile(walk_file) and panel.run.enabled

    panel.name.value = "../elsewhere"
    panel.add.native.click()
    assert "cannot name a trial's folder" in panel.task.message.value


def test_a_run_names_the_trials_that_failed(panel, qtbot, tmp_path):
    (tmp_path / "study.csv").write_text("video\nlost.mp4\n")
    panel.table.value = tmp_path / "study.csv"
    panel.run.native.click()
    qtbot.waitUntil(lambda: not panel.task.busy, timeout=120_000)
    assert "1 failed.\nlost: Cannot find" in panel.task.message.value
    assert (tmp_path / "study_results/trials.csv").exists()
