"""Wide tables of numbers under a few header rows, also after a spreadsheet has saved them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.text import read_text
from napari_spiderpose.formats.workbook import is_workbook, read_sheets

MAX_BYTES = 512 * 2**20
_HEAD_LINES = 30
_MISSING = {"", "na", "n/a", "#n/a", "#num!", "null", "none"}


@dataclass(frozen=True, eq=False)
class NumberTable:
    """A file's lines, which are split only when asked for: a table may have millions of cells."""

    path: Path
    lines: Sequence[str]
    delimiter: str

    @classmethod
    def read(cls, path: Path) -> "NumberTable":
        """Read a file, or a workbook's fullest sheet, and find what separates its cells."""
        if is_workbook(path):
            text = max(read_sheets(path).values(), key=len, default="")
        else:
            text = read_text(path, max_bytes=MAX_BYTES)
        lines = text.split("\n")
        while len(lines) > 1 and not lines[-1].strip(' "\t;,'):
            lines.pop()
        # Headers hold no decimal commas, and rows no more of those than delimiters.
        head = re.sub(r'"[^"\n]*"', "", "\n".join(lines[:_HEAD_LINES]))
        declared = re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)
        return cls(path, lines, declared[1] if declared else max("\t;,", key=head.count))

    def cells(self, row: int) -> list[str]:
        """Split one row, counted from 0. Beyond the end there are no cells."""
        try:
            rows = csv.reader(
                self.lines[row : row + 1], delimiter=self.delimiter, skipinitialspace=True
            )
            return [cell.strip().removeprefix("'") for cell in next(rows, [])]
        except csv.Error as error:
            raise self.error(row, str(error)) from error

    def head(self) -> dict[int, list[str]]:
        """Give the first rows that hold something, without their empty last cells."""
        rows = {row: self.cells(row) for row in range(min(_HEAD_LINES, len(self.lines)))}
        for cells in rows.values():
            while cells and not cells[-1]:
                cells.pop()
        return {row: cells for row, cells in rows.items() if cells}

    def rows_below(self, header: int, *, keep_empty: bool = False) -> list[int]:
        """List the rows of data. An empty one is kept on request, if it has cells."""
        nothing = " " if keep_empty else f' "{self.delimiter}'
        return [
            row
            for row in range(header + 1, len(self.lines))
            if self.lines[row].strip(nothing) and not re.match(r'"?#(\s|$)', self.lines[row])
        ]

    def numbers(self, rows: Sequence[int], columns: Sequence[int], width: int) -> np.ndarray:
        """Read some columns of rows that should have `width` cells. Missing values are NaN."""
        values = np.empty((len(rows), len(columns)))
        first_with: dict[str, int] = {}
        for at, row in enumerate(rows):
            cells = self.cells(row)
            if len(cells) < width or any(cells[width:]):
                raise self.error(row, f"there are {len(cells)} cells, not the header's {width}")
            chosen = "\n".join(cells[column] for column in columns)
            first_with |= {mark: row for mark in ".," if mark in chosen and mark not in first_with}
            values[at] = self._parsed(row, chosen)
        if len(first_with) > 1:
            problem = "numbers with points and with commas are mixed, so one may mark thousands"
            raise self.error(max(first_with.values()), problem)
        if len(infinite := np.flatnonzero(np.isinf(values).any(axis=1))):
            raise self.error(rows[infinite[0]], "a value is infinite")
        return values

    def error(self, row: int, problem: str) -> SpiderPoseError:
        """Make an error that names the file and the line."""
        return SpiderPoseError(
            f"{self.path}, line {row + 1}: {problem}. Mend it, or choose the file as the tracker "
            "wrote it."
        )

    def _parsed(self, row: int, lines: str) -> list[float]:
        cells = lines.replace(",", ".").replace("\N{MINUS SIGN}", "-").lower().split("\n")
        values = []
        for cell, typed in zip(cells, lines.split("\n"), strict=True):
            try:
                values.append(np.nan if cell in _MISSING else float(cell))
            except ValueError:
                raise self.error(row, f"{typed[:40]!r} is not a plain number") from None
        return values
