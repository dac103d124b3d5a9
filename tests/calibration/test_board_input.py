import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from calibration.rigs import BOARD, CHARUCO, poses, ring
from PIL import Image

from napari_spiderpose.calibration.boards.pictures import MAX_PICTURES, Source, choose_moments
from napari_spiderpose.calibration.boards.survey import survey_pictures
from napari_spiderpose.calibration.boards.target import read_charuco
from napari_spiderpose.cli.main import main
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import quietly
from napari_spiderpose.simulation.boards import render_board, write_board_pictures

SIZE = (240, 200)
CAMERAS = ring(2, size=SIZE, focal_px=650)
DESCRIPTION = (
    "board_x = 7\nboard_y = 6\nsquare_length = 12\nmarker_length = 9.0\n"
    "marker_bits = 4\ndict_size = 50\n"
)


@pytest.fixture(scope="module")
def pictures(tmp_path_factory):
    root = tmp_path_factory.mktemp("boards")
    for camera in CAMERAS:
        write_board_pictures(root / "rig" / camera.name, [camera], BOARD, poses(3))
    shutil.copytree(root / "rig/cam0", root / "sizes")
    shutil.copytree(root / "rig", root / "twice")
    (root / "blank").mkdir()
    for name in ("blank/1.png", "rig/cam0/board_09.png", "twice/cam1/other_1.png"):
        Image.new("L", SIZE, 150).save(root / name)
    Image.new("L", (100, 80), 150).save(root / "sizes/small.png")
    (root / "board.toml").write_text(DESCRIPTION)
    return root


@pytest.mark.parametrize(
    ("line", "cause", "remedy"),
    [
        ("mirror blank --corners 8x5", "No chessboard", "Film the whole board"),
        ("mirror rig/cam0 --corners 9x6", "has 8x5 inner corners", "give 8x5"),
        ("mirror rig/cam0 --corners 7x5", "has 8x5 inner corners", "give 8x5"),
        ("mirror rig/cam0 --corners 8x6", "has 8x5 inner corners", "give 8x5"),
        ("mirror rig/cam0 --corners 8x5", "No reflection", "Tilt the board"),
        ("mirror rig --corners 8x5", "has one camera", "as several cameras"),
        ("mirror sizes --corners 8x5", "small.png is 100x80", "Keep only"),
        ("cameras rig/cam0 --corners 8x5", "number 0", "one for each"),
        ("cameras twice --corners 8x5", "both end in 1", "Rename"),
        ("cameras rig --corners 8x5 --floor flat.png", "no picture named", "Name the one"),
        ("cameras rig --corners 8x5 --floor board_09.png", "not found in the floor", "another"),
        ("cameras rig --corners 8x5 --offsets 0,1", "2 folders", "none with folders"),
        ("cameras rig --charuco board.toml", "No ChArUco", "Check the counts"),
    ],
)
def test_bad_pictures_get_a_cause_a_remedy_and_no_file(
    line, cause, remedy, pictures, monkeypatch, capsys
):
    monkeypatch.chdir(pictures)
    square = ["--square-mm", "7"] * ("--corners" in line)
    assert main(["calibrate", *line.split(), *square, "--out", "out/c.toml"]) == 2
    said = capsys.readouterr()
    assert cause in said.err and remedy in said.err
    assert not said.out and not Path("out").exists()


def test_the_rim_of_a_board_without_a_margin_may_be_counted_as_a_row(tmp_path):
    files = {moment: tmp_path / f"{moment}.png" for moment in range(3)}
    for file, pose in zip(files.values(), poses(3), strict=True):
        grey = render_board(CAMERAS[:1], BOARD, pose, background=40, has_margin=False)
        Image.fromarray(grey).save(file)
    sources = [Source(tmp_path, list(files), files)]
    survey = survey_pictures(sources, replace(BOARD, corners=(8, 6)), None, quietly)
    assert survey.board == BOARD and "8x5 was used" in survey.notes[0]


def test_a_long_video_is_sampled_and_its_floor_kept():
    moments, total = choose_moments([Source(Path("long.mp4"), range(5000))], 1234)
    assert total == 5000 and len(moments) <= MAX_PICTURES and {0, 1234, 4999} <= set(moments)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_charuco_description_is_read(encoding, tmp_path):
    (tmp_path / "board.toml").write_text(DESCRIPTION, encoding=encoding, newline="\r\n")
    assert read_charuco(tmp_path / "board.toml") == CHARUCO


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("board_y = 6", "", "board_y"),
        ("= 9.0", "= 9 mm", "not valid TOML"),
        ("= 9.0", "= 13", "does not fit"),
        ("= 12", "= nan", "cannot measure"),
        ("= 50", "= 60", "no dictionary"),
        ("= 7", "= 30", "90 markers"),
    ],
)
def test_a_bad_charuco_description_is_refused(old, new, message, tmp_path):
    (tmp_path / "board.toml").write_text(DESCRIPTION.replace(old, new))
    with pytest.raises(SpiderPoseError, match=f"board.toml.*{message}"):
        read_charuco(tmp_path / "board.toml")
