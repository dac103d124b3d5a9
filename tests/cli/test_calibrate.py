from pathlib import Path
from xml.etree import ElementTree

import pytest
from grids import GridScene, mirror_report

from napari_spiderpose.calibration.boards.target import Charuco, Chessboard
from napari_spiderpose.cli.main import main
from napari_spiderpose.formats.calibration import read_calibration

CHARUCO = (
    "board_x = 8\nboard_y = 6\nsquare_length = 20.0\nmarker_length = 15.0\n"
    "marker_bits = 4\ndict_size = 50\n"
)


@pytest.fixture(autouse=True)
def _in_a_folder_with_inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GridScene(size=(180, 160), cell_px=20, cells=6).save("grid.png")
    GridScene(size=(60, 60), contrast=0).save("blank.png")
    Path("board.toml").write_text(CHARUCO)
    Path("empty").mkdir()


def calibrate(line):
    try:
        return main(["calibrate", *line.split()])
    except SystemExit as exit:
        return exit.code


def test_a_grid_is_saved_with_its_report_and_replaced_only_when_asked(capsys):
    def scale():
        return read_calibration(Path("a/c.toml")).metadata["px_per_mm"]

    assert calibrate("grid grid.png --spacing-mm 10 --out a/c.toml") == 0
    said = capsys.readouterr()
    assert "px/mm" in said.out and "c_report.html" in said.out and "Finding the grid" in said.err
    assert calibrate("grid grid.png --spacing-mm 5 --out a/c.toml") == 2
    assert "--overwrite" in capsys.readouterr().err and scale() == pytest.approx(2, rel=0.001)
    assert calibrate("grid grid.png --spacing-mm 5 --out a/c.toml --overwrite") == 0
    assert scale() == pytest.approx(4, rel=0.001)


@pytest.mark.parametrize(
    ("kind", "options", "board", "floor"),
    [
        ("mirror", "--corners 8x5 --square-mm 7 --floor 0.png", Chessboard((8, 5), 7), "0.png"),
        ("cameras", "--corners 7×4 --square-mm 10", Chessboard((7, 4), 10), None),
        ("cameras", "--charuco board.toml --floor 3.jpg", Charuco((8, 6), 20, 15), "3.jpg"),
    ],
)
def test_the_solver_gets_the_board_and_the_floor(kind, options, board, floor, monkeypatch, capsys):
    asked = []

    def solve(folder, board, *, floor, progress, offsets=()):
        asked.append((folder, board, floor))
        return mirror_report()

    monkeypatch.setattr(f"napari_spiderpose.calibration.boards.{kind}.calibrate_{kind}", solve)
    assert calibrate(f"{kind} empty {options} --out c.toml") == 0
    assert asked == [(Path("empty"), board, floor)]
    assert "Dropped c.png: no board." in capsys.readouterr().out


def test_the_manuals_board_is_the_commands():
    assert calibrate("board --corners 8x5 --square-mm 7 --out board.svg") == 0
    assert ElementTree.parse("board.svg").getroot().get("width").endswith("mm")
    printed = Path(__file__).parents[2] / "docs/images/calibration-board.svg"
    assert Path("board.svg").read_text() == printed.read_text()
    assert calibrate("board --charuco board.toml --out board.svg") == 2
    assert calibrate("board --charuco board.toml --out board.svg --overwrite") == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("grid blank.png --spacing-mm 10 --out c.toml", "No ruled grid"),
        ("grid nowhere.png --spacing-mm 10 --out c.toml", "Cannot read nowhere.png"),
        ("grid board.toml --spacing-mm 10 --out c.toml", "not a picture"),
        ("grid grid.png --spacing-mm 0 --out c.toml", "spacing is 0 mm"),
        ("grid grid.png --spacing-mm nan --out c.toml", "spacing is nan mm"),
        ("grid grid.png --spacing-mm 10 --out empty", "is a folder"),
        ("grid grid.png --spacing-mm 10 --out c.csv", "End it in .toml"),
        ("grid grid.png --spacing-mm 10 --out grid.png --overwrite", "End it in .toml"),
        ("grid grid.png --spacing-mm 10 --out grid.png/c.toml", "Cannot write"),
        ("mirror empty --corners 8 --square-mm 7 --out c.toml", "Write, say, 8x5"),
        ("mirror empty --corners 1x5 --square-mm 7 --out c.toml", "1x5"),
        ("mirror empty --corners 8x5 --square-mm 7 --out c.toml", "empty"),
        ("cameras nowhere --corners 8x5 --square-mm 7 --out c.toml", "nowhere"),
        ("cameras empty --corners 8x5 --out c.toml", "both --corners and --square-mm"),
        ("cameras empty --charuco board.toml --square-mm 7 --out c.toml", "--charuco alone"),
        ("board --corners 8x5 --square-mm 70 --out c.svg", "does not fit"),
        ("board --corners 8x5 --square-mm 7 --out c.pdf", "in .svg"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(line, message, capsys):
    before = set(Path().rglob("*"))
    assert calibrate(line) == 2
    assert message in capsys.readouterr().err
    assert set(Path().rglob("*")) == before
