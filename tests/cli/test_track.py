import json

import numpy as np
import pandas as pd
import pytest
from scenes import CROSSING, WALK, rendered

from napari_spiderpose.cli.demo import run_demo
from napari_spiderpose.cli.main import main
from napari_spiderpose.formats.deeplabcut import read_pose2d
from napari_spiderpose.video.reader import open_video
from napari_spiderpose.video.writer import write_video


def track(*arguments):
    try:
        return main(["track", *map(str, arguments)])
    except SystemExit as exit:
        return exit.code


def test_a_range_of_frames_gives_a_row_for_every_frame(walk_file, tmp_path, capsys):
    assert track(walk_file, "--out", tmp_path / "a/b", "--frames", "4:30", "--overlay") == 0
    out, said = tmp_path / "a/b", capsys.readouterr()
    _, xy, _ = read_pose2d(out / "pose2d_walk é 1.csv")
    assert np.flatnonzero(np.isfinite(xy[:, 0, 0])).tolist() == list(range(4, 30))
    assert np.nanmedian(np.abs(xy - rendered(WALK)[0].xy_px)) < 1.5
    angles = pd.read_csv(out / "angles.csv")
    assert len(angles) == 36 and angles["time_s"].isna().all()
    stored = json.loads((out / "settings.json").read_text())
    assert (stored["format"], stored["settings"]["frames"]) == (2, [4, 30])
    assert (out / stored["videos"][0]).samefile(walk_file)
    with open_video(out / "overlay_walk é 1.mp4") as overlay:
        assert overlay.n_frames == 26 and overlay.is_colour
    assert "No capture rate" in said.out and "No scale" in said.out and "Tracking" in said.err


def test_pins_kept_in_the_output_folder_are_left_as_typed(walk_file, tmp_path):
    x, y = rendered(WALK)[0].xy_px[0, 0]
    typed = f"Frame;View;Keypoint;X;Y\n0;;HEAD;{x:.1f};{y:.1f}\n".replace(".", ",")
    (tmp_path / "pins.csv").write_text(typed)
    assert track(walk_file, "--out", tmp_path, "--pins", tmp_path / "pins.csv") == 0
    assert (tmp_path / "pins.csv").read_text() == typed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--body", "crab"], "Unknown body 'crab'"),
        (["--fps", "0"], "fps: Input should be greater than 0"),
        (["--px-per-mm", "nan"], "px_per_mm"),
        (["--frames", "50:"], "only frames 0 to 35"),
        (["--frames", "9:3"], "stop after they start"),
        (["--frames", "7"], "not START:STOP"),
        (["--region", "500,0,600,90"], "region within the picture"),
        (["--near", "900,5"], "outside the picture"),
        (["--missing-legs", "L9"], "no leg 'L9'"),
        (["--weights", "colour=2"], "weights.colour"),
        (["--pins", "nowhere.csv"], "nowhere.csv"),
    ],
)
def test_a_wrong_option_is_named(walk_file, tmp_path, capsys, options, message):
    assert track(walk_file, "--out", tmp_path / "out", *options) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0,,head,420,10", "outside the picture"),
        ("36,,head,10,10", "outside the video"),
        ("0,,L1_tarsis,10,10", "L1_tarsus"),
        ("0,side,head,10,10", "view 'side'"),
    ],
)
def test_a_wrong_pin_is_named(walk_file, tmp_path, capsys, row, message):
    (tmp_path / "p.csv").write_text(f"frame,view,keypoint,x,y\n{row}\n")
    assert track(walk_file, "--out", tmp_path / "out", "--pins", tmp_path / "p.csv") == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("kind", "message"),
    [("empty", "empty"), ("text", "not a video"), ("cut", "cut short"), ("floor", "No animal")],
)
def test_a_useless_video_is_named(walk_file, tmp_path, capsys, kind, message):
    path, whole = tmp_path / "bad.mp4", walk_file.read_bytes()
    if kind == "floor":
        write_video(path, rendered(CROSSING)[1][:5])
    else:
        path.write_bytes({"empty": b"", "text": b"hello\n" * 99, "cut": whole[:9000]}[kind])
    assert track(path, "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_folder_is_checked_before_any_work(walk_file, tmp_path, capsys):
    (tmp_path / "angles.csv").write_text("precious")
    for out, message in [(tmp_path, "--overwrite"), (tmp_path / "angles.csv/in", "Cannot write")]:
        assert track(walk_file, "--out", out) == 2
        said = capsys.readouterr().err
        assert message in said and "Reading" not in said
    assert (tmp_path / "angles.csv").read_text() == "precious"


def test_the_demo_prints_the_paths_that_it_wrote(tmp_path, capsys):
    (tmp_path / "run-1").mkdir()
    assert run_demo(tmp_path) == 0
    said = capsys.readouterr().out
    for name in ("overlay_running_spider.mp4", "pose2d_running_spider.csv", "angles.csv"):
        assert (tmp_path / "run-2" / name).stat().st_size > 1000
        assert str(tmp_path / "run-2" / name) in said
