"""`spiderpose calibrate`. The work is imported late, so that --help answers at once."""

import argparse
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from napari_spiderpose.cli.arguments import whole_numbers
from napari_spiderpose.core.errors import SpiderPoseError

if TYPE_CHECKING:
    from napari_spiderpose.calibration.boards.target import Board
    from napari_spiderpose.trial.calibrating import Solver


def add_command(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Declare the command, its kinds and their options."""
    about = "measure the scale, a mirror rig or several cameras, or draw a board to print"
    parser = commands.add_parser("calibrate", help=about, description=about, allow_abbrev=False)
    kinds = parser.add_subparsers(required=True, metavar="KIND")

    def kind(name: str, run: Callable[..., None], about: str) -> argparse.ArgumentParser:
        parser = kinds.add_parser(name, help=about, description=about, allow_abbrev=False)
        parser.set_defaults(run=run)
        return parser

    grid = kind("grid", _grid, "the scale and the floor, from one picture of a ruled grid")
    grid.add_argument("image", type=Path, metavar="IMAGE")
    spacing = "from one line to the next"
    grid.add_argument("--spacing-mm", required=True, type=float, metavar="MM", help=spacing)
    mirror = kind("mirror", _mirror, "one camera and its mirrors, from pictures of a chessboard")
    mirror.add_argument("folder", type=Path, metavar="FOLDER", help="holds the pictures")
    cameras = kind("cameras", _cameras, "several cameras, from pictures or videos of a board")
    each = "holds a subfolder or a video for each camera"
    cameras.add_argument("folder", type=Path, metavar="FOLDER", help=each)
    instant = "each video's frame at one instant, in the order of their names"
    cameras.add_argument("--offsets", type=whole_numbers, default=(), metavar="N,N,…", help=instant)
    board = kind("board", _board, "a board to print, as an SVG file")
    for parser in (mirror, cameras, board):
        _add_board_options(parser, takes_charuco=parser is not mirror)
    for parser in (mirror, cameras):
        flat = "the picture in which the board lies flat on the floor"
        parser.add_argument("--floor", metavar="IMAGE_NAME", help=flat)
    for parser in (grid, mirror, cameras, board):
        name = "board.svg" if parser is board else "calibration.toml; a report goes beside it"
        parser.add_argument("--out", required=True, type=Path, metavar="FILE", help=f"say, {name}")
        parser.add_argument("--overwrite", action="store_true", help="replace what is there")


def _add_board_options(parser: argparse.ArgumentParser, *, takes_charuco: bool) -> None:
    add, needed = parser.add_argument, not takes_charuco
    inner = "a chessboard's inner corners: 8x5 for 9 by 6 squares"
    add("--corners", required=needed, type=_corners, metavar="NxM", help=inner)
    add("--square-mm", required=needed, type=float, metavar="MM", help="the side of one square")
    if takes_charuco:
        add("--charuco", type=Path, metavar="BOARD.toml", help="a ChArUco board instead")


def _corners(text: str) -> tuple[int, int]:
    if match := re.fullmatch(r"\s*(\d{1,4})\s*[xX×]\s*(\d{1,4})\s*", text):
        return int(match[1]), int(match[2])
    raise argparse.ArgumentTypeError(f"{text!r} is not two counts of corners. Write, say, 8x5.")


def _chosen_board(options: argparse.Namespace) -> "Board":
    from napari_spiderpose.calibration.boards.target import Chessboard, read_charuco

    chess = (options.corners, options.square_mm)
    if options.charuco is not None and chess == (None, None):
        return read_charuco(options.charuco)
    if options.charuco is None and None not in chess:
        return Chessboard(*chess)
    raise SpiderPoseError(
        "The board must be described in just one way. Give both --corners and --square-mm for a "
        "chessboard, or --charuco alone."
    )


def _grid(options: argparse.Namespace) -> None:
    from napari_spiderpose.calibration.grid import calibrate_grid

    _solve(options, lambda bars: calibrate_grid(options.image, options.spacing_mm, bars))


def _mirror(options: argparse.Namespace) -> None:
    from napari_spiderpose.calibration.boards.mirror import calibrate_mirror
    from napari_spiderpose.calibration.boards.target import Chessboard

    folder, floor = options.folder, options.floor
    board = Chessboard(options.corners, options.square_mm)
    _solve(options, lambda bars: calibrate_mirror(folder, board, floor=floor, progress=bars))


def _cameras(options: argparse.Namespace) -> None:
    from napari_spiderpose.calibration.boards.cameras import calibrate_cameras

    solve = partial(calibrate_cameras, options.folder, _chosen_board(options), floor=options.floor)
    _solve(options, lambda bars: solve(offsets=options.offsets, progress=bars))


def _board(options: argparse.Namespace) -> None:
    from napari_spiderpose.trial.calibrating import save_board

    save_board(_chosen_board(options), options.out, overwrite=options.overwrite)
    print(f"Wrote {options.out}. Print it at 100 %, and check its ruler against a real one.")


def _solve(options: argparse.Namespace, solve: "Solver") -> None:
    from napari_spiderpose.cli.progress import progress_bars
    from napari_spiderpose.trial.calibrating import calibrate_into, describe_report, evidence_path

    with progress_bars() as bars:
        report = calibrate_into(options.out, solve, overwrite=options.overwrite, progress=bars)
    files = (f"  {path}" for path in (options.out, evidence_path(options.out)))
    print(*describe_report(report), "Wrote:", *files, sep="\n")
