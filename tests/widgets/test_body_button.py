from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import load_body
from napari_spiderpose.trial.stick import Stick
from napari_spiderpose.widgets import body_button


def test_the_button_saves_the_figure_and_replaces_nothing_unasked(qtbot, tmp_path, monkeypatch):
    monkeypatch.setattr(body_button, "show_file_dialog", lambda *_: str(tmp_path / "mine"))
    sticks, saved, failed = [], [], []
    saver = body_button.SaveBodyButton(lambda: sticks, lambda: None, lambda: None)
    saver.saved.connect(saved.append)
    saver.failed.connect(failed.append)
    saver.button.native.click()
    ant = Individual(load_body("ant"))
    sticks.append(Stick.at(ant.plan, 0, 20 * ant.keypoint_positions(ant.standing())[:, :2]))
    saver.button.native.click()
    saver.button.native.click()
    assert saved == [str(tmp_path / "mine.toml")]
    assert load_body(saved[0]).leg_names == ant.leg_names
    assert ["no stick spider" in str(failed[0]), "exists" in str(failed[1])] == [True, True]
