"""DeepLabCut's csv of one animal: three header rows, then `x, y, likelihood` for each point."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.core.text import read_text

SCORER = "spiderpose"
_LEVELS = ["scorer", "bodyparts", "coords"]
_COORDS = ["x", "y", "likelihood"]
_MAX_BYTES = 512 * 2**20
_REMEDY = "Choose a DeepLabCut csv of one animal, as it was written."


def write_pose2d(
    path: Path, keypoints: Sequence[str], xy_px: np.ndarray, likelihood: np.ndarray
) -> None:
    """Write a row for every frame, atomically.

    Parameters
    ----------
    xy_px
        Shape (n_frames, n_points, 2). NaN where a point is missing.
    likelihood
        Shape (n_frames, n_points).
    """
    expected = (len(xy_px), len(keypoints))
    if xy_px.shape != (*expected, 2) or likelihood.shape != expected:
        raise ValueError(f"Shapes {xy_px.shape} and {likelihood.shape} do not fit {expected}.")
    columns = pd.MultiIndex.from_product([[SCORER], keypoints, _COORDS], names=_LEVELS)
    values = np.dstack([xy_px, likelihood]).reshape(len(xy_px), len(columns))
    table = pd.DataFrame(values, columns=columns, dtype=float)
    with atomic_path(path) as draft:
        table.to_csv(draft, na_rep="NaN", float_format="%.3f", lineterminator="\n")


def read_pose2d(path: Path) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """Read the keypoints, `xy_px` and `likelihood`, shaped as `write_pose2d` takes them."""
    reader = csv.reader(io.StringIO(read_text(path, max_bytes=_MAX_BYTES)))
    rows = (row for row in reader if any(row))
    try:
        keypoints = _keypoints([next(rows, [""]) for _ in _LEVELS])
        frames = [_values(row, frame, len(keypoints)) for frame, row in enumerate(rows)]
    except (ValueError, csv.Error) as error:
        raise SpiderPoseError(f"{path}, line {reader.line_num}: {error}. {_REMEDY}") from error
    values = np.reshape(frames, (len(frames), len(keypoints), len(_COORDS)))
    return keypoints, values[..., :2], values[..., 2]


def _keypoints(header: list[list[str]]) -> tuple[str, ...]:
    if [row[0] for row in header] != _LEVELS:
        raise ValueError(f"the first three rows must start with {', '.join(_LEVELS)}")
    parts, coords = header[1][1:], header[2][1:]
    keypoints = tuple(dict.fromkeys(parts))
    in_threes = [name for name in keypoints for _ in _COORDS]
    if not keypoints or parts != in_threes or coords != _COORDS * len(keypoints):
        raise ValueError(f"each point must have the columns {', '.join(_COORDS)}, once")
    return keypoints


def _values(row: list[str], frame: int, n_points: int) -> np.ndarray:
    if row[0] != str(frame):
        raise ValueError(f"the row for frame {frame} should be here, not {row[0][:40]!r}")
    if len(row) - 1 != n_points * len(_COORDS):
        raise ValueError(f"there are {len(row) - 1} values, not {n_points * len(_COORDS)}")
    values = np.array([float(cell or "nan") for cell in row[1:]])
    if np.isinf(values).any():
        raise ValueError("a value is infinite")
    return values
