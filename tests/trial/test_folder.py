"""A trial's folder: resuming, earlier formats, moves, locks and damage."""

import errno
import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from napari_spiderpose.cli.main import main
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.identity import backlog
from napari_spiderpose.formats.deeplabcut import read_pose2d
from napari_spiderpose.formats.pins import read_pins
from napari_spiderpose.trial import saving
from napari_spiderpose.trial.opening import open_folder
from napari_spiderpose.trial.runs import is_finished, track_into

STORED = Path(__file__).with_name("stored")
SETTINGS = Settings(fps=125)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A video and its finished trial, with one pin."""
    lab = tmp_path_factory.mktemp("lab")
    shutil.copy(STORED / "walk.mp4", lab)
    track_into(lab / "trial", [lab / "walk.mp4"], SETTINGS, STORED / "format1/pins.csv")
    return lab


@pytest.fixture
def lab(whole, tmp_path):
    shutil.copytree(whole, tmp_path / "lab")
    return tmp_path / "lab"


def track(lab, *options):
    return main(["track", str(lab / "walk.mp4"), "--out", str(lab / "trial"), *map(str, options)])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


def assert_same_tables(one, other):
    for name in json.loads((one / "settings.json").read_text())["files"]:
        if name.endswith(".csv"):
            header = [0, 1, 2] if name.startswith("pose2d") else 0
            ours, theirs = (pd.read_csv(folder / name, header=header) for folder in (one, other))
            pd.testing.assert_frame_equal(ours, theirs, atol=0.02)


def test_an_interrupted_run_resumes_to_the_same_poses_and_repeats_nothing(
    walk_file, tmp_path, monkeypatch
):
    monkeypatch.setattr(saving, "CHECKPOINT_S", 0)
    monkeypatch.setattr(backlog, "_BLOCK_FRAMES", 16)
    monkeypatch.setattr(backlog, "_MARGIN_FRAMES", 3)
    unbroken, reports = track_into(tmp_path / "a", [walk_file], SETTINGS).poses, []

    def interrupt(stage, done, total):
        if (stage, done) == ("Tracking", 25):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        track_into(tmp_path / "b", [walk_file], SETTINGS, progress=interrupt)
    assert not is_finished(tmp_path / "b", [walk_file], SETTINGS)
    resumed = track_into(
        tmp_path / "b", [walk_file], SETTINGS, resume=True, progress=lambda *r: reports.append(r)
    ).poses
    assert ("Tracking", 25, 36) <= reports[0] <= ("Tracking", 26, 36)
    np.testing.assert_allclose(resumed.world_points(), unbroken.world_points(), atol=1e-6)
    assert is_finished(tmp_path / "b", [walk_file], SETTINGS)
    assert not is_finished(tmp_path / "b", [walk_file], Settings(fps=250))
    assert not is_finished(tmp_path / "b", [walk_file], SETTINGS, [Pin(3, "head", 9, 9)])


def test_checkpoints_come_sooner_while_little_work_is_done():
    assert saving.checkpoint_gap(0.001, 100) == saving.CHECKPOINT_S
    early, later, late = (saving.checkpoint_gap(0.1, worked) for worked in (1, 15, 1000))
    assert (early, later, late) == pytest.approx((1.25, 2.25, 4))


def test_a_pin_on_a_leg_acts_on_a_resumed_run_as_on_an_unbroken_one(whole, tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "CHECKPOINT_S", 0)
    videos = list(whole.glob("**/*.mp4"))
    names, xy, _ = read_pose2d(next(whole.glob("**/pose2d_*.csv")))
    tip = xy[:, list(names).index("R2_tarsus")]
    pins = [Pin(1, "R2_tarsus", *tip[1].tolist()), Pin(8, "R2_tarsus", *(tip[8] + 4).tolist())]
    unbroken = track_into(tmp_path / "a", videos, SETTINGS, pins).poses

    def interrupt(stage, done, total):
        if (stage, done) == ("Tracking", 5):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        track_into(tmp_path / "b", videos, SETTINGS, pins, progress=interrupt)
    resumed = track_into(tmp_path / "b", videos, SETTINGS, resume=True).poses
    np.testing.assert_allclose(resumed.world_points(), unbroken.world_points(), atol=1e-6)


@pytest.mark.parametrize("name", sorted(p.name for p in STORED.glob("format*")))
def test_every_released_format_opens_whole_and_is_left_as_it_was(name, tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "stored") / name
    trial, faults = open_folder(folder)
    with closing(trial):
        assert not faults and trial.is_finished and contents(folder) == contents(STORED / name)
        assert len(trial.pins) == json.loads((folder / "settings.json").read_text())["n_pins"]
        trial.save()
    assert_same_tables(STORED / name, folder)
    with closing(open_folder(folder)[0]) as again:
        np.testing.assert_array_equal(again.poses.trunk, trial.poses.trunk)
        assert again.corrections == trial.corrections


def test_resume_takes_new_units_and_refuses_other_settings(lab, capsys):
    before = contents(lab / "trial")
    assert track(lab, "--resume", "--frames", "2:", "--reverse") == 2
    assert "changed since it was tracked: frames, reverse" in capsys.readouterr().err
    assert contents(lab / "trial") == before
    assert track(lab, "--resume", "--px-per-mm", 2) == 0
    assert "Tracking" not in capsys.readouterr().err
    angles = pd.read_csv(lab / "trial/angles.csv")
    assert angles["time_s"][1] == 1 / 125 and angles["x_mm"].notna().all()


def test_pins_outlive_a_new_start(lab):
    assert track(lab, "--overwrite", "--frames", "2:") == 0
    assert read_pins(lab / "trial/pins.csv")[0].keypoint == "L2_tarsus"
    assert json.loads((lab / "trial/settings.json").read_text())["n_pins"] == 1


def test_a_moved_video_is_relinked_but_another_is_refused(tmp_path):
    shutil.copy(STORED / "walk.mp4", tmp_path)
    track_into(tmp_path / "trial", [tmp_path / "walk.mp4"], Settings(frames=(0, 4)))
    moved = (tmp_path / "walk.mp4").rename(tmp_path / "renamed é.mp4")
    with pytest.raises(SpiderPoseError, match="Cannot find ../walk.mp4"):
        open_folder(tmp_path / "trial")
    shutil.copy(STORED / "mirror.mp4", tmp_path / "walk.mp4")
    with pytest.raises(SpiderPoseError, match="no longer the video"):
        open_folder(tmp_path / "trial")
    with pytest.raises(SpiderPoseError, match="not the same video"):
        open_folder(tmp_path / "trial", [STORED / "mirror.mp4"])
    with closing(open_folder(tmp_path / "trial", [moved])[0]) as trial:
        assert "pose2d_walk.csv" in [path.name for path in trial.save()]
    with closing(open_folder(tmp_path / "trial")[0]) as trial:
        assert trial.videos[0].path == moved


def test_two_writers_are_refused_at_once_and_in_turn(lab, capsys):
    first, second = (open_folder(lab / "trial")[0] for _ in range(2))
    with closing(first):
        first.correct(first.corrections.with_pin(Pin(2, "head", 99, 99)))
        assert track(lab, "--resume") == 2 and "in use by another" in capsys.readouterr().err
    with closing(second), pytest.raises(SpiderPoseError, match="Another program has changed"):
        second.save()
    assert len(read_pins(lab / "trial/pins.csv")) == 2


def test_a_newer_format_is_neither_opened_nor_replaced(lab, capsys):
    path = lab / "trial/settings.json"
    path.write_text(path.read_text().replace('"format": 2', '"format": 3', 1))
    before = contents(lab / "trial")
    for option in ("--resume", "--overwrite"):
        assert track(lab, option) == 2 and "Update napari-spiderpose" in capsys.readouterr().err
    assert contents(lab / "trial") == before


def test_damage_is_named_by_line_and_the_rest_is_kept(lab, capsys):
    folder = lab / "trial"
    with (folder / "pins.csv").open("ab") as pins:
        pins.write(b"5,,head,1O,20\n\0\0\xff,\n6,,head,150,110\n")
    typed, text = (folder / "pins.csv").read_bytes(), (folder / "settings.json").read_text()
    (folder / "settings.json").write_text(text.replace('"videos": [', '"videos" [', 1))
    assert track(lab, "--resume") == 2 and "pins.csv, line 3" in capsys.readouterr().err
    trial, faults = open_folder(folder)
    with closing(trial):
        assert "settings.json, line 4" in faults[0] and "pins.csv, line 4" in faults[1]
        assert [pin.frame for pin in trial.pins] == [4, 6] and len(trial.poses.tracked) == 10
        trial.save()
    assert (folder / "pins_before_1.csv").read_bytes() == typed and not open_folder(folder)[1]


def test_lost_poses_come_back_from_the_tables(lab, whole):
    path = lab / "trial/poses.npz"
    path.write_bytes(path.read_bytes()[:999])
    trial, faults = open_folder(lab / "trial")
    with closing(trial):
        assert "poses.npz is damaged" in faults[0]
        trial.save()
    assert_same_tables(whole / "trial", lab / "trial")


def test_a_full_disk_leaves_the_last_save_whole(lab, whole, monkeypatch, capsys):
    def full(poses, folder):
        (folder / "angles.csv").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(saving, "write_tables", full)
        assert track(lab, "--resume", "--fps", 250) == 2
    assert "No space left" in capsys.readouterr().err
    assert contents(lab / "trial").keys() == contents(whole / "trial").keys()
    assert_same_tables(whole / "trial", lab / "trial")
    assert open_folder(lab / "trial")[0].is_finished
