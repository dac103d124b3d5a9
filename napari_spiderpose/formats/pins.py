"""Pins as a table: `frame,view,keypoint,x,y`, and `tolerance_px` for rough ones."""

import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.text import MAX_BYTES, read_text
from napari_spiderpose.formats.table import Row, read_table, write_table

_COLUMNS = ("frame", "view", "keypoint", "x", "y", "tolerance_px")
_NUMERIC = ("x", "y", "tolerance_px")
_MOST_DAMAGED_LINES, _MOST_NAMED = 100, 3


def read_pins(path: Path) -> list[Pin]:
    """Read pins in the file's order, with names as typed. A pin given twice counts once."""
    pins: dict[tuple[int, str, str], tuple[Pin, int]] = {}
    for row in read_table(path, ("frame", "keypoint", "x", "y"), _COLUMNS, numeric=_NUMERIC):
        pin = _pin(row)
        earlier, line = pins.setdefault(pin.key, (pin, row.line))
        if (earlier.x, earlier.y, earlier.tolerance_px) != (pin.x, pin.y, pin.tolerance_px):
            raise row.error(
                f"{pin.keypoint} in frame {pin.frame} is pinned differently on line {line}. "
                "Delete one of the two."
            )
    return [pin for pin, _ in pins.values()]


def salvage_pins(path: Path) -> tuple[list[Pin], list[str]]:
    """Read every pin that can be read, and say what is wrong with the first few other lines."""
    try:
        return read_pins(path), []
    except SpiderPoseError as error:
        whole_fault = str(error)
    lines, faults, pins = _lenient_lines(path), [], []
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch) / path.name
        for _ in range(_MOST_DAMAGED_LINES):
            copy.write_text("\n".join(lines), encoding="utf-8")
            try:
                pins = read_pins(copy)
                break
            except SpiderPoseError as error:
                fault = str(error).removeprefix(str(copy))
            if (line := re.match(r", line (\d+)", fault)) is None:
                break
            lines[int(line[1]) - 1] = ""
            faults.append(f"{path}{fault}")
    more = [f"{len(faults) - _MOST_NAMED} more lines are damaged."] * (len(faults) > _MOST_NAMED)
    return pins, faults[:_MOST_NAMED] + more or [whole_fault]


def write_pins(path: Path, pins: Iterable[Pin]) -> None:
    """Write pins atomically, with the tolerance column only if some pin needs it."""
    pins = list(pins)
    columns = _COLUMNS if any(pin.tolerance_px for pin in pins) else _COLUMNS[:-1]
    write_table(path, columns, ([getattr(pin, column) for column in columns] for pin in pins))


def _lenient_lines(path: Path) -> list[str]:
    try:
        return read_text(path).split("\n")
    except SpiderPoseError:
        if not path.is_file() or path.stat().st_size > MAX_BYTES:
            raise
    try:
        return path.read_text("utf-8-sig", "replace").replace("\0", "?").split("\n")
    except OSError:
        return []


def _pin(row: Row) -> Pin:
    frame = row.number("frame")
    # A spreadsheet may have grouped this column's digits, whatever the others' decimals show.
    maybe_thousands = 0 < frame < 1000 and row.text("frame").endswith((".000", ",000"))
    if frame < 0 or not frame.is_integer() or maybe_thousands:
        raise row.error(
            f"frame is {row.text('frame')!r}. Write a whole number in digits alone, from 0 up."
        )
    if not row.text("keypoint"):
        raise row.error("keypoint is empty. Name the point, such as head or L1_tarsus.")
    tolerance_px = row.number("tolerance_px", default=0.0)
    if tolerance_px < 0:
        raise row.error(f"tolerance_px is {tolerance_px:g}. Write 0 or more, or leave it empty.")
    x, y = row.number("x"), row.number("y")
    return Pin(int(frame), row.text("keypoint"), x, y, row.text("view"), tolerance_px)
