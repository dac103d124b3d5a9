"""Calibrating from pictures of a board."""

from pathlib import Path

from napari_spiderpose.calibration.boards.target import Chessboard
from napari_spiderpose.calibration.report import Report
from napari_spiderpose.core.progress import Progress, quietly


def calibrate_mirror(
    folder: Path, board: Chessboard, *, floor: str | None = None, progress: Progress = quietly
) -> Report:
    """Calibrate from the pictures in a folder."""
    raise NotImplementedError
