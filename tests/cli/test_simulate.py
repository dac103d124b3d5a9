import json

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import map_coordinates

from napari_spiderpose.cli.main import main
from napari_spiderpose.formats.calibration import read_calibration
from napari_spiderpose.formats.deeplabcut import read_pose2d
from napari_spiderpose.video.reader import open_video

BRIEF = "--start -5,0,0 --goal 90,0,0 --seconds 0.024 --fps 125"


def simulate(out, options):
    return main(["simulate", "--out", str(out), *options.split()])


@pytest.mark.parametrize("rig", ["mirror", "ring"])
def test_the_truth_lies_on_the_animal_in_every_view_of_a_calibration(rig, tmp_path):
    built, again = tmp_path / "built", tmp_path / "again"
    assert simulate(built, f"{BRIEF} --rig {rig} --picture 320x400 --px-per-mm 2.5 --no-video") == 0
    assert not list(built.glob("*.mp4"))
    assert simulate(again, f"{BRIEF} --calibration {built / 'calibration.toml'}") == 0
    space = pd.read_csv(again / "truth3d.csv")
    for camera in read_calibration(again / "calibration.toml").cameras:
        names, xy, shown = read_pose2d(again / f"truth2d_{camera.name}.csv")
        xyz = np.array([[space[f"{name}_{k}"][1] for k in "xyz"] for name in names])
        np.testing.assert_allclose(camera.project(xyz), xy[1], atol=0.02)
        with open_video(again / f"{camera.name if rig == 'ring' else 'video'}.mp4") as video:
            grey = map_coordinates(video.grey(1), xy[1].T[::-1], order=1)
            assert shown[1].all() and video.n_frames == 3
            assert np.median(grey) < 70 and grey.max() < np.median(video.grey(1))


def test_an_earlier_simulation_is_replaced_whole_and_only_when_asked(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    assert simulate(tmp_path, f"{BRIEF} --picture 64x64") == 0
    assert "still on its way after 3 frames" in capsys.readouterr().out
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert {"video.mp4", "truth2d_top.csv", "truth3d.csv", "stance.csv", "walk.glb"} < set(before)
    assert simulate(tmp_path, f"{BRIEF} --seed 1") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert before == {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert simulate(tmp_path, f"{BRIEF} --no-video --overwrite --attributes fur=0.02,wave=1") == 0
    assert {path.name for path in tmp_path.iterdir()} == set(before) - {"video.mp4"}
    scene = json.loads((tmp_path / "scene.json").read_text())
    assert scene["format"] == 1 and scene["attributes"]["fur"] == 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--attributes duty_factor=1.2", "Impossible attribute: duty_factor"),
        ("--attributes speed=nan", "Impossible attribute: speed"),
        ("--attributes strid=1", "no attribute 'strid'. Choose from"),
        ("--attributes stride=3", "cannot stay planted"),
        ("--attributes broken.obj", "not valid TOML"),
        ("--speed 5000", "faster than this dolomedes can run"),
        ("--speed 0.01 --fps 1000", "beyond the limits"),
        ("--speed -1", "speed_mm_s"),
        ("--body dolomedes-planar", "cannot walk here"),
        ("--terrain stairs", "Choose one of flat, steps"),
        ("--terrain broken.obj", "no triangles"),
        ("--terrain metres.obj", "give the terrain's scale"),
        ("--terrain wall --material glass --start -1,0,50", "find no hold"),
        ("--gait pixels.json", "lacks a speed in mm/s"),
        ("--gait pixels.json --speed 9", "has its own speed"),
        ("--fps 1000 --exposure-us 2000", "longer than a frame"),
        ("--picture 8000x8000", "megapixels"),
        ("--preview --seconds 0.02", "too few to judge"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "broken.obj").write_text("not a mesh\n")
    (tmp_path / "metres.obj").write_text("v 0 0 0\nv 0.3 0 0\nv 0 0.3 0\nf 1 2 3\n")
    (tmp_path / "pixels.json").write_text('{"duty_factor": 0.5, "speed_mm_s": null}')
    assert simulate("out", options) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()
