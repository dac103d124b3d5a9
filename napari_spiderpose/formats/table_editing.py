"""Changing some cells of a table that people also edit, and keeping all the rest."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.core.text import read_text
from napari_spiderpose.formats.table import find_header, guarded
from napari_spiderpose.formats.workbook import is_workbook

Cells = Mapping[str, str | float]


def check_editable(path: Path) -> None:
    """Refuse a workbook, whose formulas and charts would not survive being rewritten."""
    if path.suffix.casefold() == ".xlsx" or is_workbook(path):
        raise SpiderPoseError(
            f"{path} is a workbook, which is read but never changed. Save it as CSV, or choose a "
            "new file that ends in .csv."
        )


def set_rows(path: Path, required: Sequence[str], rows: Sequence[tuple[int | None, Cells]]) -> None:
    """Set cells by column in the rows that start on these lines, or with None in new rows.

    Missing columns are added, and a missing file is made. Titles, comments, other columns, the
    delimiter and the decimal mark stay as they are. `required` finds the header.
    """
    check_editable(path)
    text = read_text(path) if path.exists() else ",".join(required)
    delimiter, header_line, names = find_header(path, text, required)
    records = _records_by_line(text, delimiter)
    header, appended, mark = records[header_line], [], _decimal_mark(text, delimiter)
    for line, cells in rows:
        record = [] if line is None else records[line]
        appended += [record] * (line is None)
        for column, value in cells.items():
            if column not in names:
                header[len(names) :] = [column]
                names.append(column)
            record += [""] * (len(names) - len(record))
            record[names.index(column)] = _written(value, mark)
    table = io.StringIO()
    writer = csv.writer(table, delimiter=delimiter, lineterminator="\n")
    writer.writerows([*records.values(), *appended])
    with atomic_path(path) as draft:
        draft.write_text(
            table.getvalue(), "utf-8" if table.getvalue().isascii() else "utf-8-sig", "replace"
        )


def _records_by_line(text: str, delimiter: str) -> dict[int, list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    records, line = {}, 1
    for record in reader:
        records[line], line = record, reader.line_num + 1
    return records


def _decimal_mark(text: str, delimiter: str) -> str:
    def uses(mark: str) -> bool:
        number = rf'(^|{re.escape(delimiter)})[ "]*\d+[{mark}]\d+[ "]*($|{re.escape(delimiter)})'
        return re.search(number, text, re.MULTILINE) is not None

    return "," if delimiter != "," and (uses(",") or (delimiter == ";" and not uses("."))) else "."


def _written(value: str | float, mark: str) -> str:
    if isinstance(value, str):
        return str(guarded(value))
    number = f"{value:.15g}"
    # Three decimals could be taken for a group of thousands.
    return (number + "0" * bool(re.search(r"\.\d{3}$", number))).replace(".", mark)
