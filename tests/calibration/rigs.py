"""Invented rigs, poses of a board in them, and how far a calibration is from the truth."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from napari_spiderpose.calibration.boards.lens import moved
from napari_spiderpose.calibration.boards.matching import Pattern
from napari_spiderpose.calibration.boards.pictures import Source
from napari_spiderpose.calibration.boards.survey import Survey
from napari_spiderpose.calibration.boards.target import Charuco, Chessboard
from napari_spiderpose.calibration.rig import triangulate
from napari_spiderpose.simulation.boards import board_pose, camera_at, in_mirror

BOARD = Chessboard((8, 5), 7)
CHARUCO = Charuco((7, 6), 12, 9)


def mirror_rig(degrees=46.0):
    """A camera above the floor, and a mirror that leans back from y = 45."""
    top = camera_at("top", (0, 42, 600), towards=(0, 42, 0))
    normal = (0, -np.sin(np.radians(degrees)), np.cos(np.radians(degrees)))
    return [top, in_mirror(top, "mirror", (0, 45, 0), normal)]


def two_mirror_rig():
    top = camera_at("top", (0, -300, 350), focal_px=900)
    left = in_mirror(top, "mirror", (0, 90, 0), (1, -1, 0))
    return [top, left, in_mirror(top, "mirror2", (0, 90, 0), (-1, -1, 0))]


def ring(n_cameras, **lens):
    angles = 2 * np.pi * np.arange(n_cameras) / n_cameras
    return [
        camera_at(f"cam{i}", (200 * np.cos(angle), 200 * np.sin(angle), 330), **lens)
        for i, angle in enumerate(angles)
    ]


def poses(n, seed=0, *, lean=0):
    """The board on the floor, then in the air. A mirror rig needs a `lean` of about -45."""
    rng = np.random.default_rng(seed)
    return [board_pose((0, 0, 0))] + [
        board_pose(
            rng.uniform((-25, -8, 22), (25, 8, 30)),
            rng.uniform(-1, 1, 2) * (14 if lean else 22, 22) + (lean, 0),
            rng.uniform(-20, 20) + 180 * rng.integers(2),
        )
        for _ in range(n - 1)
    ]


def survey_of(cameras, board, poses, *, shared, sees=lambda view, moment: True, floor=0, seed=0):
    """Give noisy corners as a finder would: each board in any order that its symmetry allows."""
    rng, pattern = np.random.default_rng(seed), Pattern.of(board)
    files = {moment: Path(f"{moment}.png") for moment in range(len(poses))}
    sources = [Source(Path(c.name), list(files), files) for c in cameras[: 1 if shared else None]]
    survey = Survey(board, sources, floor, dict(enumerate(c.size for c in cameras)))
    orders = pattern.orders if shared else pattern.orders[pattern.turns[:, 2, 2] > 0]
    for moment, pose in enumerate(poses):
        for view in rng.permutation(len(cameras)).tolist():
            if sees(view, moment):
                xy_px = cameras[view].project(moved(pose, pattern.points))[rng.choice(orders)]
                images = survey.found.setdefault((0 if shared else view, moment), [])
                images.append(xy_px + rng.normal(0, 0.03, xy_px.shape))
    return survey


def misses_mm(report, cameras):
    """Triangulate a cloud: its RMS error after a rigid alignment, and its worst in height."""
    true = np.random.default_rng(0).uniform((-35, -20, 0), (35, 20, 20), (200, 3))
    ours = triangulate(report.calibration.cameras, np.array([c.project(true) for c in cameras]))
    height = np.abs(ours - true)[:, 2].max()
    ours, true = ours - ours.mean(axis=0), true - true.mean(axis=0)
    return Rotation.align_vectors(true, ours)[1] / np.sqrt(len(true)), height
