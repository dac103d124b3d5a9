"""The point files of DLTdv and Argus: a header, then a row a frame. Pixels count from 1."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.formats.number_table import NumberTable
from napari_spiderpose.formats.point_arrays import Animals, tracks_from_columns

_PIXEL = re.compile(
    r"(?P<point>.+)[_ ](?P<camera>cam)_?(?P<n>\d+)[_ ](?P<axis>[XYUV])", re.IGNORECASE
)
_SPACE = re.compile(r"(?P<point>.+)_(?P<camera>)(?P<n>)(?P<axis>[XYZ])")
_AXES = {"u": "x", "v": "y"}
_Y_UNKNOWN = "DLTdv's files do not say whether y runs up or down the picture; it was left as it is."


def write_xypts(path: Path, keypoints: Sequence[str], xy_px: np.ndarray) -> None:
    """Write pixels (n_frames, n_points, n_cameras, 2) as version 8 does, with y down."""
    cameras = range(1, xy_px.shape[2] + 1)
    _write(path, [f"{p}_cam{c}_{a}" for p in keypoints for c in cameras for a in "UV"], xy_px + 1)


def write_xyzpts(path: Path, keypoints: Sequence[str], xyz: np.ndarray) -> None:
    """Write points (n_frames, n_points, 3)."""
    _write(path, [f"{point}_{axis}" for point in keypoints for axis in "XYZ"], xyz)


def _write(path: Path, columns: list[str], values: np.ndarray) -> None:
    # DLTdv reads an exact 0 as missing.
    rows = np.where(values == 0, 1e-6, values).reshape(len(values), len(columns))
    with atomic_path(path) as draft:
        table = pd.DataFrame(rows, columns=columns)
        table.to_csv(draft, index=False, na_rep="NaN", float_format="%.6f", lineterminator="\n")


def read_csv(table: NumberTable) -> Animals | None:
    """Read each camera of an xypts file, or an xyzpts file. None for another kind of table."""
    for header, names in table.head().items():
        found = {at: match for at, name in enumerate(names) if (match := _PIXEL.fullmatch(name))}
        if not found and all(map(_SPACE.fullmatch, names)) and names[-1].endswith("Z"):
            found = dict(enumerate(filter(None, map(_SPACE.fullmatch, names))))
        if found:
            rows = table.rows_below(header, keep_empty=True)
            return _views(
                table.path, list(found.values()), table.numbers(rows, [*found], len(names))
            )
    return None


def _views(path: Path, found: list[re.Match[str]], values: np.ndarray) -> Animals:
    cameras = [(match["camera"] + match["n"]).lower() for match in found]
    labels = [(m["point"], _AXES.get(m["axis"].lower(), m["axis"].lower())) for m in found]
    views = {}
    for camera in dict.fromkeys(cameras):
        own = [at for at, name in enumerate(cameras) if name == camera]
        tracks = tracks_from_columns(path, [labels[at] for at in own], values[:, own], "DLTdv")
        tracks.likelihood[(tracks.positions == 0).all(axis=-1)] = np.nan
        tracks.positions[np.isnan(tracks.likelihood)] = np.nan
        if camera:
            notes = (_Y_UNKNOWN,) * (found[0]["axis"] in "XYxy")
            tracks = replace(tracks, positions=tracks.positions - 1, notes=notes)
        views[camera] = tracks
    return views
