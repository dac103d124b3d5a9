import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest
from walks import tracks_of, write_poses

from napari_spiderpose.cli.main import main
from napari_spiderpose.gait.report.run import CHART_NAMES
from napari_spiderpose.trial.gait import analyse_gait


def gait(*arguments):
    return main(["gait", *map(str, arguments)])


@pytest.fixture
def poses(tmp_path):
    return write_poses(tmp_path / "=a&b $x$ 蜘蛛.csv", tracks_of())


def test_a_pose_file_gives_a_record_tables_and_a_report(poses, tmp_path, capsys):
    out = tmp_path / "out"
    assert gait(poses, "--fps", 125, "--out", out) == 0
    assert "Speed: 240 mm/s" in capsys.readouterr().out
    record = json.loads((out / "gait.json").read_text(encoding="utf-8"))
    assert record["speed_mm_s"] == pytest.approx(
        record["stride_length_mm"] * record["stride_frequency_hz"]
    )
    strides = pd.read_csv(out / "strides.csv").query("analysed == 1")
    assert len(strides) == record["n_strides"]
    assert strides["duty_factor"].mean() == pytest.approx(record["duty_factor"], abs=0.005)
    assert len(pd.read_csv(out / "gait_frames.csv")) == 110
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Gait of =a&amp;b $x$ 蜘蛛" in page and "residual analysis" in page
    assert not re.search(r'<script|<link|(src|href)="[^#]', page)
    for name in CHART_NAMES:
        assert f'<figure id="{name}">' in page
        ElementTree.parse(out / "gait_figures" / f"{name}.svg")

    (out / "gait_figures" / "mine.svg").write_text("mine")
    short = tracks_of()
    write_poses(
        poses, replace(short, positions=short.positions[:9], likelihood=short.likelihood[:9])
    )
    assert gait(poses, "--out", out) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (out / "report.html").read_text(encoding="utf-8") == page
    assert gait(poses, "--fps", 125, "--out", out, "--overwrite") == 0
    record = json.loads((out / "gait.json").read_text(encoding="utf-8"))
    assert record["speed_mm_s"] == pytest.approx(240, rel=0.03) and record["duty_factor"] is None
    assert record["not_measured"]["duty_factor"] in (out / "report.html").read_text("utf-8")
    assert not (out / "gait_figures" / "phase_planes.svg").exists()
    assert (out / "gait_figures" / "mine.svg").exists()


def test_a_spreadsheets_copy_with_other_names_reads_the_same(poses, tmp_path):
    tracks = tracks_of()
    names = tuple("Kopf" if name == "head" else name for name in tracks.keypoints)
    saved = {"sep": ";", "decimal": ",", "encoding": "utf-16", "lineterminator": "\r\n"}
    copy = write_poses(tmp_path / "copy.csv", replace(tracks, keypoints=names), **saved)
    assert (
        analyse_gait(copy, names={"Kopf": "head"}).strides().equals(analyse_gait(poses).strides())
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--fps 0", "fps: Input should be greater than 0"),
        ("--fps 1e300", "which no camera has"),
        ("--px-per-mm 4", "millimetres already"),
        ("--fps 125 --cutoff 70", "below 62.5 Hz"),
        ("--cutoff 20", "give --fps"),
        ("--smoothing none --cutoff 0.1", "needs smoothing"),
        ("--frames 500:600", "within 0:110"),
        ("--frames 0:20,50:40", "stop after they start"),
    ],
)
def test_wrong_settings_are_refused_and_write_nothing(poses, tmp_path, capsys, options, message):
    assert gait(poses, "--out", tmp_path / "out", *options.split()) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_video_is_sent_to_be_tracked_first(tmp_path, capsys):
    (tmp_path / "run.MP4").write_bytes(bytes(64))
    assert gait(tmp_path / "run.MP4", "--out", tmp_path / "out") == 2
    assert "spiderpose track" in capsys.readouterr().err
