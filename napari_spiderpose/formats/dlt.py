"""The DLT coefficients of DLTdv, easyWand and Argus: 11 rows, a column for each camera.

The files state none of their conventions, so these are assumed:

- Pixels count from 1, as in MATLAB.
- The world is right-handed, and its origin is in front of every camera.
- The first camera looks at the scene directly. Its handedness then tells whether y runs down the
  picture or up it, and a camera of the other handedness looks through a mirror.
- The world is in millimetres, or in metres if no camera is as much as 10 units from the origin.
"""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.linalg import rq

from napari_spiderpose.calibration.pinhole import PinholeCamera, rotation_vector
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.text import read_text

UNKNOWN_SIZE = (0, 0)
_Y_UP = "y_up"
_N_ROWS = 11
_MAX_BYTES = 2**20
_NEAREST_CAMERA_MM = 10
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_REMEDY = "DLT coefficients are 11 rows of numbers, with a column for each camera."


def read_dlt(path: Path) -> Calibration:
    """Read cameras cam0, cam1… of unknown size. Call `with_picture_sizes` before using them.

    `metadata["notes"]` holds sentences on what was assumed.
    """
    columns = _read_numbers(path).T
    matrices = np.column_stack([columns, np.ones(len(columns))]).reshape(-1, 3, 4)
    for number, matrix in enumerate(matrices, 1):
        if np.linalg.matrix_rank(matrix[:, :3]) < 3:
            raise SpiderPoseError(
                f"{path}, column {number}: these coefficients describe no camera. "
                "Calibrate again, with points that do not all lie in one plane."
            )
    y_up = bool(np.linalg.det(matrices[0, :, :3]) < 0)
    # With y up, our row is the height less theirs; the height is added once it is known.
    to_our_pixels = np.array([[1, 0, -1], [0, -1, 0] if y_up else [0, 1, -1], [0, 0, 1]])
    cameras = [_decompose(f"cam{i}", to_our_pixels @ m) for i, m in enumerate(matrices)]
    in_metres = all(np.linalg.norm(camera.centre) < _NEAREST_CAMERA_MM for camera in cameras)
    if in_metres:
        cameras = [replace(camera, translation=1000 * camera.translation) for camera in cameras]
    note = (
        f"The DLT coefficients were read as {'metres' if in_metres else 'millimetres'}, "
        f"with pixels counted from 1 and y running {'up' if y_up else 'down'} the picture."
    )
    return Calibration(cameras, {_Y_UP: y_up, "notes": [note]})


def with_picture_sizes(calibration: Calibration, sizes: Sequence[tuple[int, int]]) -> Calibration:
    """Complete the cameras of unknown size, given a (width, height) for each camera in order.

    Cameras that know their size are left as they are, whatever size is given.
    """
    metadata = dict(calibration.metadata)
    y_up = metadata.pop(_Y_UP, False)
    cameras = []
    for camera, (width, height) in zip(calibration.cameras, sizes, strict=True):
        if camera.size == UNKNOWN_SIZE:
            matrix = camera.matrix.copy()
            matrix[1, 2] += height if y_up else 0
            camera = replace(camera, size=(width, height), matrix=matrix)
        cameras.append(camera)
    return Calibration(cameras, metadata)


def _decompose(name: str, projection: np.ndarray) -> PinholeCamera:
    upper, rotation = rq(projection[:, :3])
    signs = np.sign(np.diag(upper))
    signs[0] *= np.sign(np.linalg.det(projection[:, :3]))  # A mirror's x focal length is negative.
    upper, rotation = upper * signs, signs[:, None] * rotation
    translation = np.linalg.solve(upper, projection[:, 3])
    turn = rotation_vector(rotation)
    return PinholeCamera(name, UNKNOWN_SIZE, upper / upper[2, 2], np.zeros(5), turn, translation)


def _read_numbers(path: Path) -> np.ndarray:
    rows = _read_rows(path)
    # Titles and headers have no number in them.
    while rows and not any(_NUMBER.fullmatch(cell) for cell in rows[0][1]):
        del rows[0]
    if len(rows) != _N_ROWS:
        raise SpiderPoseError(f"{path} has {len(rows)} rows of numbers. {_REMEDY}")
    width = max(len(cells) for _, cells in rows)
    padded = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    used = [i for i in range(width) if any(cells[i] for _, cells in padded)]
    # An empty column between others is a missing camera; dropping it would rename the rest.
    kept = slice(used[0], used[-1] + 1)
    return np.array([[_number(path, line, cell) for cell in cells[kept]] for line, cells in padded])


def _read_rows(path: Path) -> list[tuple[int, list[str]]]:
    """Give the cells of each line that says something, with its number."""
    text = read_text(path, max_bytes=_MAX_BYTES).replace("\N{MINUS SIGN}", "-")
    lines = {n: line for n, line in enumerate(text.split("\n"), 1) if re.search(r"\w", line)}
    lines = {n: line for n, line in lines.items() if not line.lstrip('" ').startswith("#")}
    # A comma may be a decimal mark, so it parts the cells only if nothing else does.
    last = next(reversed(lines.values()), "").strip()
    delimiter = next((mark for mark in ";\t|," if mark in last), " ")
    try:
        records = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            for line in lines.values()
        ]
    except csv.Error as error:
        raise SpiderPoseError(f"{path}: {error}. {_REMEDY}") from error
    trimmed = [[cell.strip().strip("'\u200b") for cell in record] for record in records]
    return list(zip(lines, trimmed, strict=True))


def _number(path: Path, line: int, cell: str) -> float:
    if _NUMBER.fullmatch(cell) and math.isfinite(value := float(cell.replace(",", "."))):
        return value
    found = f"{cell[:40]!r} is not a plain number" if cell else "a value is missing"
    raise SpiderPoseError(f"{path}, line {line}: {found}. {_REMEDY}")
