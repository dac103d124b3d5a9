"""Anipose's csv of 3D points."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from napari_spiderpose.core.files import atomic_path

_FIELDS = ("x", "y", "z", "error", "ncams", "score")
# Anipose records here how it turned and moved the calibration's world. We keep that world.
_WORLD = {f"M_{i}{j}": float(i == j) for i in range(3) for j in range(3)} | {
    f"center_{i}": 0.0 for i in range(3)
}


def write_pose3d(
    path: Path,
    keypoints: Sequence[str],
    xyz_mm: np.ndarray,
    error_px: np.ndarray,
    n_cameras: np.ndarray,
    score: np.ndarray,
) -> None:
    """Write a row for every frame, atomically.

    Parameters
    ----------
    xyz_mm
        Shape (n_frames, n_points, 3). NaN where a point is missing.
    error_px, n_cameras, score
        Each of shape (n_frames, n_points).
    """
    expected = (len(xyz_mm), len(keypoints))
    shapes = [array.shape for array in (xyz_mm, error_px, n_cameras, score)]
    if shapes != [(*expected, 3), *[expected] * 3]:
        raise ValueError(f"Shapes {shapes} do not fit {expected}.")
    columns = [f"{name}_{field}" for name in keypoints for field in _FIELDS]
    values = np.dstack([xyz_mm, error_px, n_cameras, score]).reshape(len(xyz_mm), len(columns))
    points = pd.DataFrame(values, columns=columns, dtype=float).round(4)
    table = pd.concat([points, pd.DataFrame(_WORLD | {"fnum": np.arange(len(points))})], axis=1)
    with atomic_path(path) as draft:
        table.to_csv(draft, index=False, na_rep="NaN", lineterminator="\n")
