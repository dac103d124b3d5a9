"""Pins as a table: `frame,view,keypoint,x,y`, and `tolerance_px` for rough ones."""

from collections.abc import Iterable
from pathlib import Path

from napari_spiderpose.core.pins import Pin
from napari_spiderpose.formats.table import Row, read_table, write_table

_COLUMNS = ("frame", "view", "keypoint", "x", "y", "tolerance_px")
_NUMERIC = ("x", "y", "tolerance_px")


def read_pins(path: Path) -> list[Pin]:
    """Read pins in the file's order, with names as typed. A pin given twice counts once."""
    pins: dict[tuple[int, str, str], tuple[Pin, int]] = {}
    for row in read_table(path, ("frame", "keypoint", "x", "y"), _COLUMNS, numeric=_NUMERIC):
        pin = _pin(row)
        key = (pin.frame, pin.view, pin.keypoint.casefold())
        earlier, line = pins.setdefault(key, (pin, row.line))
        if (earlier.x, earlier.y, earlier.tolerance_px) != (pin.x, pin.y, pin.tolerance_px):
            raise row.error(
                f"{pin.keypoint} in frame {pin.frame} is pinned differently on line {line}. "
                "Delete one of the two."
            )
    return [pin for pin, _ in pins.values()]


def write_pins(path: Path, pins: Iterable[Pin]) -> None:
    """Write pins atomically, with the tolerance column only if some pin needs it."""
    pins = list(pins)
    columns = _COLUMNS if any(pin.tolerance_px for pin in pins) else _COLUMNS[:-1]
    write_table(path, columns, ([getattr(pin, column) for column in columns] for pin in pins))


def _pin(row: Row) -> Pin:
    frame = row.number("frame")
    # A spreadsheet may have grouped this column's digits, whatever the others' decimals show.
    maybe_thousands = frame > 0 and row.text("frame").endswith((".000", ",000"))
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
