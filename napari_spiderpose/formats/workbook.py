"""The sheets of an xlsx workbook as comma-separated text, a line for each row."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.text import MAX_BYTES

MAX_ROWS, MAX_COLUMNS = 200_000, 256
_SAVE_AGAIN = 'Save it again from a spreadsheet, as xlsx or "CSV UTF-8".'


def is_workbook(path: Path) -> bool:
    """Tell by the content, whatever the file is called."""
    try:
        with zipfile.ZipFile(path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def read_sheets(path: Path) -> dict[str, str]:
    """Give each visible sheet by name. A formula gives the value that was saved with it."""
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
            raise SpiderPoseError(
                f"{path} unpacks to more than the limit of {MAX_BYTES / 2**20:g} MB. "
                "Save the table alone in a new file."
            )
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which are not read.
            warnings.filterwarnings("ignore", module="openpyxl")
            return dict(_sheets(path))
    except SpiderPoseError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise SpiderPoseError(f"{path} is a damaged workbook. {_SAVE_AGAIN}") from error


def _sheets(path: Path) -> Iterator[tuple[str, str]]:
    # Imported here because most tables are text.
    from openpyxl import load_workbook

    data = path.read_bytes()
    with (
        closing(load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as values,
        closing(load_workbook(io.BytesIO(data), read_only=True)) as formulas,
    ):
        for sheet, typed in zip(values.worksheets, formulas.worksheets, strict=True):
            if sheet.sheet_state == "visible":
                text = io.StringIO()
                csv.writer(text, lineterminator="\n").writerows(_rows(path, sheet, typed))
                yield sheet.title, text.getvalue()


def _rows(path: Path, sheet: Any, typed: Any) -> Iterator[list[str]]:
    # Some programs declare a size that is too small, and others the whole grid.
    sheet.reset_dimensions()
    typed.reset_dimensions()
    for number, (cells, formulas) in enumerate(zip(sheet.rows, typed.rows, strict=True), 1):
        if number > MAX_ROWS:
            raise SpiderPoseError(
                f"{path} has more than {MAX_ROWS:,} rows. Delete the unused ones."
            )
        for cell, formula in zip(cells[:MAX_COLUMNS], formulas, strict=False):
            # A formula that gives empty text is saved with the type "str".
            if formula.data_type == "f" and cell.value is None and cell.data_type != "str":
                raise SpiderPoseError(
                    f"{path}: the formula in {formula.coordinate} has no saved value. {_SAVE_AGAIN}"
                )
        yield [_as_text(cell.value) for cell in cells[:MAX_COLUMNS]]


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else " ".join(str(value).splitlines())
