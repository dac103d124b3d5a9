"""How far a result folder is from a clip folder's truth.

Errors are in percent of the mean leg length, over the frames whose first view shows every tip.
A point that was not reported counts as 100 %.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial.transform import Rotation

from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.formats.deeplabcut import read_pose2d

LOST_PERCENT = 15.0
_MIDDLE_JOINTS = ("femur", "patella", "tibia", "metatarsus")


def score(clip: Path, result: Path) -> dict[str, float]:
    """Give the figures of one result, by name."""
    scene = json.loads((clip / "scene.json").read_text())
    first = scene["views"][0]
    truth, shown = _points_2d(clip / f"truth2d_{first}.csv")
    files = sorted(result.glob("pose2d_*.csv"))
    found, likelihood = _points_2d(files[0] if len(files) == 1 else result / f"pose2d_{first}.csv")
    tips = [name for name in truth if name.endswith("_tarsus") and np.isfinite(truth[name]).any()]
    frames = np.flatnonzero((_stacked(shown, tips) == 1).all(axis=1))
    leg_px = scene["leg_length_mm"] * scene["px_per_mm"]

    def errors(ours: dict, true: dict, names: list[str], leg: float) -> np.ndarray:
        apart = np.linalg.norm(_stacked(ours, names) - _stacked(true, names), axis=-1)
        return np.nan_to_num(100 * apart[frames] / leg, nan=100.0)

    error = errors(found, truth, tips, leg_px)
    lost, trusted = error > LOST_PERCENT, _stacked(likelihood, tips)[frames] >= DOUBT
    angles = _leg_angles(found, tips)
    figures = {
        "tip_median": np.median(error),
        "tip_p95": np.percentile(error, 95),
        "lost_percent": 100 * lost.mean(),
        "lost_unflagged_percent": 100 * np.mean(lost & trusted),
        "good_flagged_percent": 100 * np.mean(~lost & ~trusted),
        "longest_unflagged": _longest_run(lost & trusted),
        "leg_angle_rms_deg": _spread_deg((angles - _leg_angles(truth, tips))[frames]),
    }
    if "still_frames" in scene:
        figures["still_jitter_deg"] = _spread_deg(angles[slice(*scene["still_frames"])])
    if len(scene["views"]) > 1:
        true = _points_3d(clip / "truth3d.csv")
        ours = _on_truth(_points_3d(result / "pose3d.csv"), true, tips)
        joints = [tip.replace("tarsus", joint) for tip in tips for joint in _MIDDLE_JOINTS]
        joints = [joint for joint in joints if joint in true]
        error = errors(ours, true, tips, scene["leg_length_mm"])
        figures["tip_median_3d"] = np.median(error)
        figures["joint_median_3d"] = np.median(
            errors(ours, true, joints + tips, scene["leg_length_mm"])
        )
        figures["lost_percent_3d"] = 100 * np.mean(error > LOST_PERCENT)
    return {name: float(value) for name, value in figures.items()}


def _points_2d(path: Path) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    names, xy, likelihood = read_pose2d(path)
    return dict(zip(names, xy.swapaxes(0, 1), strict=True)), dict(
        zip(names, likelihood.T, strict=True)
    )


def _points_3d(path: Path) -> dict[str, np.ndarray]:
    table = pd.read_csv(path)
    names = [column.removesuffix("_z") for column in table if column.endswith("_z")]
    return {name: table[[f"{name}_{axis}" for axis in "xyz"]].to_numpy(float) for name in names}


def _stacked(points: dict[str, np.ndarray], names: list[str]) -> np.ndarray:
    return np.stack([points[name] for name in names], axis=1)


def _on_truth(ours: dict, true: dict, tips: list[str]) -> dict[str, np.ndarray]:
    """Remove the turn and shift along the floor, which a calibration is free to choose."""
    a, b = (_stacked(points, tips).reshape(-1, 3) * [1, 1, 0] for points in (ours, true))
    kept = np.isfinite(a + b).all(axis=1)
    for _ in range(3):
        ours_mean, true_mean = a[kept].mean(axis=0), b[kept].mean(axis=0)
        p, q = (a[kept] - ours_mean).T, (b[kept] - true_mean).T
        angle = np.arctan2(np.sum(p[0] * q[1] - p[1] * q[0]), np.sum(p * q))
        turn = Rotation.from_euler("z", angle).as_matrix()
        miss = np.linalg.norm((a - ours_mean) @ turn.T + true_mean - b, axis=1)
        kept = miss <= np.nanmedian(miss)
    return {name: (xyz - ours_mean) @ turn.T + true_mean for name, xyz in ours.items()}


def _leg_angles(points: dict[str, np.ndarray], tips: list[str]) -> np.ndarray:
    """Give the angle from the trunk's axis to each leg's line from base to tip."""
    bases = [tip.replace("tarsus", "base") for tip in tips]
    x, y = np.moveaxis(_stacked(points, tips) - _stacked(points, bases), -1, 0)
    front, *_, back = (xy for name, xy in points.items() if "_" not in name)
    ahead = front - back
    return np.arctan2(y, x) - np.arctan2(ahead[:, 1:], ahead[:, :1])


def _spread_deg(angles: np.ndarray) -> float:
    """Give the RMS of each leg's deviation from its own mean."""
    mean = np.arctan2(np.nanmean(np.sin(angles), axis=0), np.nanmean(np.cos(angles), axis=0))
    deviation = (angles - mean + np.pi) % (2 * np.pi) - np.pi
    return float(np.degrees(np.sqrt(np.nanmean(deviation**2))))


def _longest_run(marks: np.ndarray) -> int:
    runs = ndimage.label(marks, structure=[[0, 1, 0]] * 3)[0]
    return int(np.bincount(runs.ravel())[1:].max(initial=0))
