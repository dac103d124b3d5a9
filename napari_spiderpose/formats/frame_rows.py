"""Writing a csv of numbers with a row for every frame."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_spiderpose.core.files import atomic_path


def write_frame_rows(
    path: Path, headers: Sequence[Sequence[str]], values: np.ndarray, formats: Sequence[str]
) -> None:
    """Write header rows, then each frame's number and its values in their %-formats, atomically.

    pandas would take longer to import than this takes to run, and then go cell by cell.
    """
    head = io.StringIO()
    csv.writer(head, lineterminator="\n").writerows(headers)
    row = ",".join(["%d", *formats]) + "\n"
    rows = "".join(row % (frame, *numbers.tolist()) for frame, numbers in enumerate(values))
    with atomic_path(path) as draft:
        draft.write_bytes((head.getvalue() + rows.replace("nan", "NaN")).encode())
