"""DeepLabCut's tables: header rows for scorer, point and coordinate, then a row a frame."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.formats.frame_rows import write_frame_rows
from napari_spiderpose.formats.number_table import NumberTable
from napari_spiderpose.formats.point_arrays import Animals, by_frame, tracks_from_columns

if TYPE_CHECKING:
    import pandas as pd

SCORER = "spiderpose"
_LEVELS = ["scorer", "bodyparts", "coords"]
_COORDS = ["x", "y", "likelihood"]
_PICTURES = "Its rows are labelled pictures, which need not be consecutive frames of a run."


def write_pose2d(
    path: Path, keypoints: Sequence[str], xy_px: np.ndarray, likelihood: np.ndarray
) -> None:
    """Write a row for every frame, atomically: as HDF5 if the name ends in .h5, or else as csv.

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
    values = np.dstack([xy_px, likelihood])
    if path.suffix.lower() == ".h5":
        write_points(path, point_table(SCORER, keypoints, values))
    else:
        columns = [_LEVELS, *([SCORER, name, coord] for name in keypoints for coord in _COORDS)]
        headers, n = list(zip(*columns, strict=True)), len(columns) - 1
        write_frame_rows(path, headers, values.reshape(len(values), n), ["%.3f"] * n)


def point_table(scorer: str, keypoints: Sequence[str], values: np.ndarray) -> "pd.DataFrame":
    """Lay out (n_frames, n_points, 3) predictions, or (n_frames, n_points, 2) labels."""
    import pandas as pd  # Slow to import, and tracking needs none of it.

    coords = _COORDS[: values.shape[-1]]
    columns = pd.MultiIndex.from_product([[scorer], keypoints, coords], names=_LEVELS)
    return pd.DataFrame(values.reshape(len(values), len(columns)), columns=columns, dtype=float)


def write_points(path: Path, table: "pd.DataFrame") -> None:
    """Write a `point_table` atomically: as HDF5 if the name ends in .h5, or else as csv."""
    with atomic_path(path) as draft:
        if path.suffix.lower() == ".h5":
            # Tables cannot have several levels of both rows and columns, as labels do.
            layout = "table" if table.index.nlevels == 1 else "fixed"
            table.to_hdf(draft, key="df_with_missing", mode="w", format=layout)
        else:
            table.to_csv(draft, na_rep="NaN", float_format="%.3f", lineterminator="\n")


def read_pose2d(path: Path) -> tuple[tuple[str, ...], np.ndarray, np.ndarray]:
    """Read the keypoints, `xy_px` and `likelihood`, shaped as `write_pose2d` takes them."""
    tracks, *others = (read_csv(NumberTable.read(path)) or {}).values() or [None]
    if tracks is None or others or tracks.is_3d:
        raise SpiderPoseError(
            f"{path} is not a DeepLabCut csv of one animal in 2D. Choose one whose first three "
            f"rows start with {', '.join(_LEVELS)}."
        )
    return tracks.keypoints, tracks.positions, tracks.likelihood


def read_csv(table: NumberTable) -> Animals | None:
    """Read predictions or labels, of one animal or several. None if the table is another kind."""
    head = table.head()
    row_of = {cells[0].casefold(): row for row, cells in reversed(head.items())}
    if not row_of.keys() & set(_LEVELS):
        return None
    if absent := [level for level in _LEVELS[1:] if level not in row_of]:
        raise table.error(0, f"this is DeepLabCut's header, but no row starts with {absent[0]}")
    coords = [cell.casefold() for cell in head[row_of["coords"]]]
    columns = [at for at, cell in enumerate(coords) if cell in (*_COORDS, "z")]
    if not columns:
        raise table.error(row_of["coords"], "no column is named x or y")
    animals, points = (
        _filled(head[row_of[level]][1:] if level in row_of else [], len(coords))
        for level in ("individuals", "bodyparts")
    )
    rows = table.rows_below(row_of["coords"])
    width = max(len(cells) for row, cells in head.items() if row <= row_of["coords"])
    values = table.numbers(rows, columns, width)
    index = ["/".join(table.cells(row)[: columns[0]]) for row in rows]
    labels = [(animals[at], points[at], coords[at]) for at in columns]
    return animals_from_table(table.path, labels, index, values)


def animals_from_table(
    path: Path, labels: Sequence[tuple[str, str, str]], index: Sequence[str], values: np.ndarray
) -> Animals:
    """Sort columns labelled (individual, point, coordinate). Rows name frames or pictures."""
    are_pictures = bool(index) and all(re.search(r"\.[a-zA-Z]{3,4}$", name) for name in index)
    frames = _picture_numbers(index) if are_pictures else _frame_numbers(path, index)
    values = by_frame(path, frames, values, len({label[:2] for label in labels}))
    animals = {}
    for name in dict.fromkeys(label[0] for label in labels):
        own = [at for at, label in enumerate(labels) if label[0] == name]
        tracks = tracks_from_columns(
            path, [labels[at][1:] for at in own], values[:, own], "DeepLabCut"
        )
        animals[name] = replace(tracks, notes=(_PICTURES,) * are_pictures)
    # DeepLabCut files the arena's landmarks under this name.
    return {name: tracks for name, tracks in animals.items() if name != "single"} or animals


def _filled(cells: list[str], width: int) -> list[str]:
    """Repeat a header over the cells that a spreadsheet merged with it."""
    filled = [""]
    for cell in [*cells, *[""] * (width - len(cells))]:
        filled.append(cell or filled[-1])
    return filled


def _frame_numbers(path: Path, index: Sequence[str]) -> np.ndarray:
    numbers = [re.fullmatch(r"(?:frame)?(\d{1,15})(?:[.,]0+)?", name) for name in index]
    if None in numbers:
        raise SpiderPoseError(
            f"{path} has a row that starts with {index[numbers.index(None)][:40]!r}. Start each "
            "row with the number of its frame."
        )
    return np.array([int(number[1]) for number in numbers if number], float)


def _picture_numbers(index: Sequence[str]) -> np.ndarray:
    """Give the frames that pictures are named for, or else their places in the table."""
    found = [re.search(r"(\d{1,9})\.\w+$", name) for name in index]
    numbers = [int(number[1]) for number in found if number]
    return np.array(numbers if len(set(numbers)) == len(index) else range(len(index)), float)
