"""Tables with a header row, as people type them and spreadsheets save them."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.core.text import read_text
from napari_spiderpose.formats.workbook import is_workbook, read_sheets

_DELIMITERS = ",;\t"
_HEADER_WITHIN_ROWS = 20
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.ASCII)
# A spreadsheet would run a cell that starts so, or turn it into a number, a date or a truth value.
_NOT_KEPT_AS_TEXT = re.compile(
    r"[\s'=+\-@#]|.*\s$|[\d.,:/\s\-+eE%]+$|(true|false)$"
    r"|(\d+[-\s])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-\s]?\d+$",
    re.IGNORECASE,
)

_Record = tuple[int, list[str]]


@dataclass(frozen=True)
class Row:
    """One row of a table, which knows where it came from.

    Attributes
    ----------
    decimal_marks
        Those of "." and "," that the table as a whole shows to be decimal marks.
    header
        The names of all the table's columns, also of those that were passed over.
    thousands_marks
        Those that it shows to group thousands, as the comma does in 1,234.5.
    """

    path: Path
    line: int
    cells: dict[str, str]
    decimal_marks: frozenset[str]
    header: tuple[str, ...] = ()
    thousands_marks: frozenset[str] = frozenset()

    def text(self, column: str) -> str:
        """Give a cell without the apostrophe that marks it as text; empty if there is none."""
        cell = self.cells.get(column, "")
        return cell[1:] if cell[:1] == "'" and _NOT_KEPT_AS_TEXT.match(cell[1:]) else cell

    def number(self, column: str, default: float | None = None) -> float:
        """Give a cell as a finite number. An empty one is an error unless there is a default."""
        cell = _as_number(self.cells.get(column, ""))
        if not cell and default is not None:
            return default
        if not _NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell.replace(",", "."))):
            found = repr(self.cells[column][:40]) if cell else "empty"
            raise self.error(f"{column} is {found}. Write a plain number, such as 12 or 1234.5.")
        if _MAYBE_THOUSANDS.fullmatch(cell) and cell[-4] not in self.decimal_marks:
            if cell[-4] in self.thousands_marks:
                return float(cell.replace(cell[-4], ""))
            raise self.error(
                f"{column} is {cell!r}, which could mean {value:g} or {value * 1000:.0f}. "
                f"Write {cell}0 for the first or {value * 1000:.0f} for the second."
            )
        return value

    def error(self, problem: str) -> SpiderPoseError:
        """Make an error that names this row's file and line."""
        return SpiderPoseError(f"{self.path}, line {self.line}: {problem}")


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    numeric: Sequence[str] = (),
) -> list[Row]:
    """Read the named columns of a table, whatever their order, letter case and delimiter.

    It may be text or xlsx.
    Titles above the header, empty rows, `#` comments and other columns are passed over.
    The `numeric` columns together settle whether the decimal mark is a point or a comma.
    """
    text = _sheet_with(path, required) if is_workbook(path) else read_text(path)
    delimiter, header_line, names = find_header(path, text, required)
    columns = {name: names.index(name) for name in (*required, *optional) if name in names}
    for name in columns:
        if names.count(name) > 1:
            raise SpiderPoseError(f"{path}, line {header_line}: two columns are {name}. Keep one.")
    cells = {}
    for line, record in _records(path, text, delimiter):
        if line > header_line and column_names(record) != names:
            _check_width(path, line, record, len(names))
            cells[line] = {name: record[at] for name, at in columns.items() if at < len(record)}
    numbers = [row.get(name, "") for row in cells.values() for name in numeric]
    decimal = _decimal_marks(numbers, delimiter)
    thousands = _thousands_marks(numbers) if decimal else frozenset()
    return [Row(path, line, row, decimal, tuple(names), thousands) for line, row in cells.items()]


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    """Write a csv atomically. Text that a spreadsheet would change gets a leading apostrophe."""
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows([header, *(map(guarded, r) for r in rows)])
    text = table.getvalue()
    with atomic_path(path) as draft:
        # Excel reads UTF-8 only after a byte-order mark, which other programs do better without.
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def guarded(value: str | float) -> str | float:
    """Mark text that a spreadsheet would run or change."""
    return f"'{value}" if isinstance(value, str) and _NOT_KEPT_AS_TEXT.match(value) else value


def _sheet_with(path: Path, required: Sequence[str]) -> str:
    """Give the sheet that has the header, or else the first, for a message about what it lacks."""
    sheets, fitting = read_sheets(path), []
    for name, text in sheets.items():
        with suppress(SpiderPoseError):
            find_header(path, text, required)
            fitting.append(name)
    if len(fitting) > 1:
        raise SpiderPoseError(
            f"{path} has such a table on the sheets {' and '.join(fitting)}. Hide all but one."
        )
    return sheets[fitting[0]] if fitting else next(iter(sheets.values()), "")


def find_header(path: Path, text: str, required: Sequence[str]) -> tuple[str, int, list[str]]:
    """Find the delimiter and the line that together give every required column."""
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    missing = list(required)
    for line, typed in enumerate(itertools.islice(io.StringIO(text), _HEADER_WITHIN_ROWS), 1):
        for delimiter in (declared[1] if declared else "") + _DELIMITERS:
            names = column_names(typed.split(delimiter))
            absent = [name for name in required if name not in names]
            if not absent:
                return delimiter, line, names
            missing = min(missing, absent, key=len)
    problem = f"has no column named {' or '.join(missing)}" if text.strip() else "is empty"
    raise SpiderPoseError(f"{path} {problem}. Start it with the header {','.join(required)}.")


def column_names(cells: list[str]) -> list[str]:
    """Reduce a header to lower-case words joined by underscores."""
    names = ["_".join(re.findall(r"[^\W_]+", cell.casefold())) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _records(path: Path, text: str, delimiter: str) -> Iterator[_Record]:
    """Yield each row that says something, trimmed, with the line on which it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if any("\n" in cell and delimiter in cell for cell in record):
                raise csv.Error("a quoted cell swallows the rows below it")
            cells = [_trimmed(cell) for cell in record]
            if any(cells) and not re.match(r"#(\s|$)|```\w*$", cells[0]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise SpiderPoseError(
            f"{path}, line {line}: {error}. Check that every quotation mark is closed."
        ) from error


def _trimmed(cell: str) -> str:
    # A file's name may end in a space, which the apostrophe keeps too.
    return cell if cell.startswith("'") else cell.strip().strip("\u200b")


def _check_width(path: Path, line: int, record: list[str], n_columns: int) -> None:
    if any(record[n_columns:]):
        raise SpiderPoseError(
            f"{path}, line {line}: there are more values than the header's {n_columns} columns. "
            "Name every column, and write decimals with a point (12.5) between commas."
        )


def _as_number(cell: str) -> str:
    """Write a cell plainly, without those thousands separators that can be nothing else."""
    cell = cell.removeprefix("'").strip().replace("\N{MINUS SIGN}", "-")
    cell = re.sub(r"[\uff0b-\uff19\xa0\u202f]", lambda odd: normalize("NFKC", odd[0]), cell)
    grouped = _GROUPED.fullmatch(cell)
    if grouped is None or (grouped[1] in ".," and _MAYBE_THOUSANDS.fullmatch(cell)):
        return cell
    return cell.replace(grouped[1], "")


def _decimal_marks(cells: list[str], delimiter: str) -> frozenset[str]:
    """Settle what 1.234 and 1,234 mean from the numbers that can be read only one way."""
    numbers = [cell for cell in map(_as_number, cells) if _NUMBER.fullmatch(cell)]
    certain = "".join(number for number in numbers if not _MAYBE_THOUSANDS.fullmatch(number))
    marks = {mark for mark in ".," if mark in certain}
    if not marks and delimiter == ",":
        return frozenset(".")
    return frozenset(marks if len(marks) == 1 else ())


def _thousands_marks(cells: list[str]) -> frozenset[str]:
    certain = (cell for cell in cells if not _MAYBE_THOUSANDS.fullmatch(cell))
    return frozenset(found[1] for cell in certain if (found := _GROUPED.fullmatch(cell)))
