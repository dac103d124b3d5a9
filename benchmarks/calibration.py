"""Measure a calibration against a rendered clip's truth, or against OpenCV on real pictures.

python benchmarks/calibration.py CLIP                  (holds boards/, scene.json and the truth)
python benchmarks/calibration.py FOLDER --corners 7x6  (a mirror rig)
python benchmarks/calibration.py FOLDER                (several cameras; holds board.toml)

A clip without boards/ is measured by its grid_10mm.jpg.
"""

import argparse
import json
import re
import sys
import time
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from napari_spiderpose.calibration.boards.cameras import calibrate_cameras
from napari_spiderpose.calibration.boards.charuco import CharucoFinder
from napari_spiderpose.calibration.boards.mirror import calibrate_mirror
from napari_spiderpose.calibration.boards.target import (
    Board,
    Charuco,
    Chessboard,
    corner_points,
    read_charuco,
)
from napari_spiderpose.calibration.grid import calibrate_grid
from napari_spiderpose.calibration.report import Report
from napari_spiderpose.calibration.rig import triangulate
from napari_spiderpose.formats.deeplabcut import read_pose2d

Figure = tuple[str, float, float]
"""A name, the value, and the most that it may be."""


def rms(values: np.ndarray) -> float:
    """Give the root mean square length of vectors (n, k)."""
    return float(np.sqrt((values**2).sum(axis=1).mean()))


def against_truth(clip: Path, report: Report) -> list[Figure]:
    """Triangulate the true 2D joints through the calibration, and compare with the true 3D."""
    cameras = report.calibration.cameras
    tables = [read_pose2d(clip / f"truth2d_{camera.name}.csv") for camera in cameras]
    ours = triangulate(cameras, np.array([xy_px for _, xy_px, _ in tables])).reshape(-1, 3)
    columns = [f"{point}_{axis}" for point in tables[0][0] for axis in "xyz"]
    true = pd.read_csv(clip / "truth3d.csv")[columns].to_numpy().reshape(-1, 3)
    known = np.isfinite(ours + true).all(axis=1)
    ours, true = ours[known], true[known]
    height = ours[:, 2:] - true[:, 2:]
    ours, true = ours - ours.mean(axis=0), true - true.mean(axis=0)
    aligned = Rotation.align_vectors(true, ours)[0].apply(ours)
    return [
        ("RMS after a rigid alignment, mm", rms(aligned - true), 0.15),
        ("RMS in height with none, mm", rms(height), 0.5),
        ("worst in height with none, mm", np.abs(height).max(), 0.5),
    ]


def numbered(report: Report, board: Board) -> dict[str, dict[str, np.ndarray]]:
    """Give each view's corners (n, 2) at each moment in the board's order, NaN where unseen."""
    views: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for picture in report.pictures:
        moment = re.findall("[0-9]+", Path(picture.name).stem)[-1]
        for detection in picture.detections:
            # A report leaves out the unseen corners, and with them the others' numbers.
            if len(detection.found_px) == len(corner_points(board)):
                views[detection.view][moment] = detection.found_px
            elif isinstance(board, Charuco):
                views[detection.view][moment] = CharucoFinder(board).find(picture.load())
    return views


def error_alone(images: list[np.ndarray], board: Board, size: tuple[int, int]) -> float:
    """Give OpenCV's RMS error in pixels for one view, with all its usual terms free."""
    seen = [np.isfinite(xy_px[:, 0]) for xy_px in images]
    points = [corner_points(board)[mask].astype(np.float32) for mask in seen]
    pixels = [xy_px[mask].astype(np.float32) for xy_px, mask in zip(images, seen, strict=True)]
    return cv2.calibrateCamera(points, pixels, size, None, None)[0]


def against_opencv(report: Report, board: Board) -> list[Figure]:
    """Compare the error with OpenCV's for each view alone, and measure triangulated squares."""
    views, figures, every = numbered(report, board), [], []
    for camera in report.calibration.cameras:
        own = [d for p in report.pictures for d in p.detections if d.view == camera.name]
        misses = np.concatenate([d.found_px - d.fitted_px for d in own])
        alone = error_alone(list(views[camera.name].values()), board, camera.size)
        every += [alone] * len(misses)
        name = f"{camera.name}: {rms(misses):.3f} px over OpenCV's {alone:.3f}"
        figures.append((name, rms(misses) / alone, 1.5))
    sides = square_sides(report, views, board) / board.square_mm
    return [
        *figures,
        ("all views, over OpenCV's", report.error_px / rms(np.array(every)[:, None]), 1.5),
        ("sides of squares, standard deviation, %", 100 * np.nanstd(sides) / np.nanmean(sides), 2),
        ("sides of squares, error of the mean, %", 100 * abs(np.nanmean(sides) - 1), 2),
        ("sides of squares, worst error, %", 100 * np.nanmax(np.abs(sides - 1)), np.inf),
    ]


def square_sides(
    report: Report, views: dict[str, dict[str, np.ndarray]], board: Board
) -> np.ndarray:
    """Give the distances in mm between triangulated corners that are neighbours."""
    cameras, points = report.calibration.cameras, corner_points(board)
    first, second = KDTree(points).query_pairs(1.1 * board.square_mm, output_type="ndarray").T
    moments = sorted(set().union(*views.values()))
    unseen = np.full((len(points), 2), np.nan)
    xy_px = np.array([[views[c.name].get(moment, unseen) for moment in moments] for c in cameras])
    xyz = triangulate(cameras, xy_px)
    return np.linalg.norm(xyz[:, first] - xyz[:, second], axis=-1)


def measure(folder: Path, corners: str | None) -> tuple[Report, list[Figure]]:
    """Calibrate whichever kind of folder this is."""
    if corners is not None:
        columns, rows = map(int, corners.split("x"))
        # The figures are ratios, so any size of square will do.
        board: Board = Chessboard((columns, rows), 10)
        report = calibrate_mirror(folder, board)
        # The calibration overrules a count that takes the board's rim for a row of corners.
        board = Chessboard(tuple(report.calibration.metadata["corners"]), 10)
        return report, against_opencv(report, board)
    if (folder / "board.toml").exists():
        board = read_charuco(folder / "board.toml")
        report = calibrate_cameras(folder, board)
        return report, against_opencv(report, board)
    scene = json.loads((folder / "scene.json").read_text())
    if "board" not in scene:
        report = calibrate_grid(folder / "grid_10mm.jpg", 10)
        ratio = report.calibration.metadata["px_per_mm"] / scene["px_per_mm"]
        return report, [("error of the scale, %", 100 * abs(ratio - 1), 0.3)]
    board = Chessboard(tuple(scene["board"]["inner_corners"]), scene["board"]["square_mm"])
    calibrate = calibrate_mirror if "mirror" in scene["views"] else calibrate_cameras
    report = calibrate(folder / "boards", board, floor=scene["board"]["on_floor"])
    return report, against_truth(folder, report)


def main() -> int:
    """Run the benchmark. The exit status is 1 if a target is missed."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--corners", help="the inner corners of a mirror rig's chessboard")
    arguments = parser.parse_args()
    start = time.perf_counter()
    report, figures = measure(arguments.folder, arguments.corners)
    print(f"{time.perf_counter() - start:.1f} s, {len(report.pictures)} pictures used")
    print(f"error: {report.error_px:.3f} px, {report.error_mm:.4f} mm")
    for name, reason in report.dropped.items():
        print(f"dropped {name}: {reason}")
    print(*report.notes, sep="\n")
    for name, value, most in figures:
        print(f"{name}: {value:.4f}" + f" (target: at most {most:g})" * (most < np.inf))
    return 0 if all(value <= most for _, value, most in figures) else 1


if __name__ == "__main__":
    sys.exit(main())
