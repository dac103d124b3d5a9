"""Calibrating from pictures of a board."""

from pathlib import Path

from napari_spiderpose.calibration.boards.target import Board
from napari_spiderpose.calibration.report import Report
from napari_spiderpose.core.progress import Progress, quietly


def calibrate_cameras(
    folder: Path, board: Board, *, floor: str | None = None, progress: Progress = quietly
) -> Report:
    """Calibrate from the pictures in a folder."""
    raise NotImplementedError
