"""Anipose's csv of 3D points, and any table with columns such as `head_x` and `head_y`."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.formats.number_table import NumberTable
from napari_spiderpose.formats.point_arrays import Animals, by_frame, tracks_from_columns

_FIELDS = ("x", "y", "z", "error", "ncams", "score")
# Anipose records here how it turned and moved the calibration's world. We keep that world.
_WORLD = {f"M_{i}{j}": float(i == j) for i in range(3) for j in range(3)} | {
    f"center_{i}": 0.0 for i in range(3)
}
_COLUMN = re.compile(r"(.+?)[_. ]+(x|y|z|score|likelihood|confidence)", re.IGNORECASE)
_FRAME_COLUMNS = ("fnum", "frame", "frame_idx")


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
    import pandas as pd  # Slow to import, and tracking in one view needs none of it.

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


def read_csv(table: NumberTable) -> Animals | None:
    """Read the points. Without a column of frames, rows are frames. None for another kind."""
    for header, names in table.head().items():
        found = {at: match for at, name in enumerate(names) if (match := _COLUMN.fullmatch(name))}
        if {"x", "y"} <= {match[2].lower() for match in found.values()}:
            return _read_below(table, header, names, found)
    return None


def _read_below(
    table: NumberTable, header: int, names: list[str], found: dict[int, re.Match[str]]
) -> Animals:
    labels = [(m[1], m[2].lower() if len(m[2]) == 1 else "likelihood") for m in found.values()]
    lower = [name.casefold() for name in names]
    counter = [lower.index(name) for name in _FRAME_COLUMNS if name in lower][:1]
    rows = table.rows_below(header, keep_empty=not counter)
    values = table.numbers(rows, [*found, *counter], len(names))
    # SLEAP's csv has these columns too, and a row for each animal in each frame.
    owners = np.array([table.cells(row)[0] if lower[0] == "track" else "" for row in rows])
    layout = "Anipose" if "fnum" in lower else "SLEAP" if "frame_idx" in lower else "table"
    animals = {}
    for name in dict.fromkeys(owners.tolist() or [""]):
        own = values[owners == name] if rows else values
        if counter:
            own = by_frame(table.path, own[:, -1], own[:, :-1], len(dict(labels)))
        animals[name] = tracks_from_columns(table.path, labels, own, layout)
    return animals


def read_field(table: NumberTable, keypoints: Sequence[str], field: str) -> np.ndarray:
    """Read every point's `error` or `ncams`, shaped (n_frames, n_points)."""
    wanted = ["fnum", *(f"{name}_{field}" for name in keypoints)]
    for header, names in table.head().items():
        if set(wanted) <= set(names):
            columns = [names.index(name) for name in wanted]
            values = table.numbers(table.rows_below(header), columns, len(names))
            return by_frame(table.path, values[:, 0], values[:, 1:], len(keypoints))
    raise table.error(0, f"there is not a column of {field} for every point")
