"""Reading and checking a table of trials, every row before any work."""

import json
import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_spiderpose.body.plan import builtin_bodies
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.core.text import read_text
from napari_spiderpose.formats.table import Row, read_table

SETTINGS_FORMAT = 1
LEDGER_FILE = "trials.csv"
BETWEEN_VIDEOS = "|"
_EXAMPLE = '{"format": 1, "settings": {"reverse": true}}'
_NUMERIC = ("fps", "px_per_mm", "mass_g", "start_frame", "stop_frame")
_TEXT = ("name", "calibration", "body", "animal", "missing_legs", "pins", "settings")
_NO_NUMBER = ("", "na", "n/a", "nan")
COLUMNS = ("video", *_TEXT, *_NUMERIC)
MAX_TRIALS, _MAX_NAME_BYTES, _FAULTS_SHOWN = 100_000, 200, 20
# What no folder may be called on some system, so that a study can move between them.
_UNFIT_NAME = re.compile(
    r'[\x00-\x1f/\\:*?"<>|]|^\.|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE
)


@dataclass(frozen=True)
class Entry:
    """One trial of a table. Its paths are absolute, so that a worker elsewhere can use them."""

    name: str
    line: int
    videos: tuple[Path, ...]
    settings: Settings
    pins: Path | None = None
    settings_file: Path | None = None
    animal: str = ""
    mass_g: float | None = None


def read_entries(path: Path) -> tuple[list[Entry], list[str]]:
    """Read the trials, and name the columns that mean nothing here.

    All faults of the table itself are reported together. The files that it names are not opened.
    """
    rows = read_table(path, COLUMNS[:1], COLUMNS, numeric=_NUMERIC)
    if len(rows) > MAX_TRIALS:
        raise SpiderPoseError(f"{path} has more than {MAX_TRIALS:,} trials. Split it.")
    entries: dict[str, Entry] = {}
    faults = []
    for row in rows:
        try:
            entry = _entry(row)
        except SpiderPoseError as error:
            faults.append(str(error))
            continue
        if (earlier := entries.setdefault(entry.name.casefold(), entry)) is not entry:
            again = f"the name {entry.name!r} is also that of line {earlier.line}."
            faults.append(str(row.error(f"{again} Give each trial its own, in the column name.")))
    if faults:
        more = [f"…and {len(faults) - _FAULTS_SHOWN} more."] * (len(faults) > _FAULTS_SHOWN)
        raise SpiderPoseError("\n".join([*faults[:_FAULTS_SHOWN], *more]))
    header = rows[0].header if rows else ()
    return list(entries.values()), [name for name in header if name and name not in COLUMNS]


def _default_name(video: Path) -> str:
    """Name a trial for its video, or for its folder of stills."""
    return unicodedata.normalize("NFC", video.name if os.path.isdir(video) else video.stem)


def name_fault(name: str) -> str | None:
    """Say why a trial's folder cannot have this name, if it cannot."""
    too_long = len(name.encode(errors="replace")) > _MAX_NAME_BYTES
    if name and not too_long and not _UNFIT_NAME.search(name) and name.casefold() != LEDGER_FILE:
        return None
    return (
        f"{name[:60]!r} cannot name a trial's folder. Give a plain name of up to {_MAX_NAME_BYTES} "
        'letters, with none of / \\ : * ? " < > | and no dot at either end.'
    )


def stored_settings(path: Path) -> dict[str, Any]:
    """Read the settings that have no column, from the widget's file."""
    try:
        stored = json.loads(read_text(path))
        version, settings = int(stored["format"]), dict(stored["settings"])
    except (ValueError, KeyError, TypeError, RecursionError, OverflowError) as error:
        raise SpiderPoseError(f"{path} is no settings file. Write, say, {_EXAMPLE}.") from error
    if version > SETTINGS_FORMAT:
        raise SpiderPoseError(
            f"{path} has format {version}, and this version reads up to {SETTINGS_FORMAT}. "
            "Update napari-spiderpose."
        )
    if paths := sorted(settings.keys() & {"body", "calibration"}):
        raise SpiderPoseError(f"{path} sets the {paths[0]}. Give that in the table's own column.")
    return settings


def _entry(row: Row) -> Entry:
    typed = [part.strip() for part in row.text("video").split(BETWEEN_VIDEOS)]
    if not all(typed):
        raise row.error("video is empty. Give the video's path, or delete the row.")
    videos = tuple(_located(row, part) for part in typed)
    name = row.text("name") or _default_name(videos[0])
    if fault := name_fault(name):
        raise row.error(fault)
    if (mass_g := _number(row, "mass_g")) is not None and mass_g <= 0:
        raise row.error(f"mass_g is {mass_g:g}. Give a mass above 0, or leave it empty.")
    pins, settings_file = _path(row, "pins"), _path(row, "settings")
    given = _given_settings(row)
    try:
        settings = Settings.checked(**given)
    except SpiderPoseError as error:
        raise row.error(str(error)) from error
    return Entry(name, row.line, videos, settings, pins, settings_file, row.text("animal"), mass_g)


def _given_settings(row: Row) -> dict[str, Any]:
    body, calibration = row.text("body"), _path(row, "calibration")
    start, stop = _frame(row, "start_frame"), _frame(row, "stop_frame")
    if body.casefold() in builtin_bodies():
        body = body.casefold()
    elif body and ((file := _located(row, body)).suffix or os.path.exists(file)):
        body = str(file)
    given = {
        "fps": _number(row, "fps"),
        "px_per_mm": _number(row, "px_per_mm"),
        "calibration": calibration and str(calibration),
        "body": body or None,
        "frames": None if start is None and stop is None else (start or 0, stop),
        "missing_legs": re.findall(r"[^\s,;]+", row.text("missing_legs")) or None,
    }
    return {setting: value for setting, value in given.items() if value is not None}


def _number(row: Row, column: str) -> float | None:
    return None if row.text(column).strip().casefold() in _NO_NUMBER else row.number(column)


def _frame(row: Row, column: str) -> int | None:
    if (frame := _number(row, column)) is None:
        return None
    # A spreadsheet may have grouped this column's digits, whatever the others' decimals show.
    if not frame.is_integer() or (frame and row.text(column).endswith((".000", ",000"))):
        raise row.error(f"{column} is {row.text(column)!r}. Write a whole number in digits alone.")
    return int(frame)


def _path(row: Row, column: str) -> Path | None:
    return _located(row, row.text(column)) if row.text(column) else None


def _located(row: Row, typed: str) -> Path:
    """Find a path from the table's folder, though it was typed on another kind of computer."""
    # Windows puts quotes around a copied path, and a Mac may store accents apart from letters.
    plain = os.path.expanduser(typed.strip('"').replace("\\", "/"))
    spellings: Iterable[str] = (plain, unicodedata.normalize("NFD", plain), typed)
    paths = [row.path.absolute().parent / spelling for spelling in spellings]
    return next((path for path in paths if os.path.exists(path)), paths[0])
