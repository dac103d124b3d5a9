"""Adding a trial that was set up by hand to a table, with its settings and pins."""

import json
import os
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from napari_spiderpose.body.plan import builtin_bodies
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path, make_folder
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.formats.pins import write_pins
from napari_spiderpose.formats.table_editing import check_editable, set_rows
from napari_spiderpose.trial.batch.table import (
    BETWEEN_VIDEOS,
    SETTINGS_FORMAT,
    name_fault,
    read_entries,
)

_IN_COLUMNS = {"fps", "px_per_mm", "calibration", "body", "frames", "missing_legs"}


def add_to_table(
    table: Path,
    name: str,
    videos: Sequence[Path],
    settings: Settings,
    pins: Sequence[Pin] = (),
    *,
    animal: str = "",
    mass_g: float | None = None,
) -> int:
    """Add a row, or renew the one that has this name and these videos. Count the table's trials."""
    check_editable(table)
    if fault := name_fault(name):
        raise SpiderPoseError(fault)
    entries = read_entries(table)[0] if table.exists() else []
    earlier = next((entry for entry in entries if entry.name.casefold() == name.casefold()), None)
    if earlier and [v.resolve() for v in earlier.videos] != [v.resolve() for v in videos]:
        raise SpiderPoseError(
            f"{table}, line {earlier.line}, calls another video {name!r}. Choose a new name."
        )
    make_folder(table.parent)
    start, stop = settings.frames
    is_builtin = settings.body.casefold() in builtin_bodies()
    cells: dict[str, str | float | None] = {
        "video": BETWEEN_VIDEOS.join(_seen_from(table, video) for video in videos),
        "name": name,
        "fps": settings.fps,
        "px_per_mm": settings.px_per_mm,
        "calibration": settings.calibration and _seen_from(table, Path(settings.calibration)),
        "body": settings.body if is_builtin else _seen_from(table, Path(settings.body)),
        "animal": animal or (earlier.animal if earlier else None),
        "mass_g": mass_g or (earlier.mass_g if earlier else None),
        "start_frame": start,
        "stop_frame": stop,
        "missing_legs": " ".join(settings.missing_legs),
        "pins": _stored_pins(table, name, pins),
        "settings": _stored_settings(table, name, settings),
    }
    row = {column: value or "" for column, value in cells.items()}
    set_rows(table, ["video"], [(earlier.line if earlier else None, row)])
    return len(entries) + (earlier is None)


def _stored_pins(table: Path, name: str, pins: Sequence[Pin]) -> str:
    if not pins:
        return ""
    write_pins(path := _new_file(table, name, "pins.csv"), pins)
    return _seen_from(table, path)


def _stored_settings(table: Path, name: str, settings: Settings) -> str:
    if not (rest := settings.model_dump(mode="json", exclude=_IN_COLUMNS, exclude_defaults=True)):
        return ""
    with atomic_path(path := _new_file(table, name, "settings.json")) as draft:
        draft.write_text(json.dumps({"format": SETTINGS_FORMAT, "settings": rest}, indent=2) + "\n")
    return _seen_from(table, path)


def _new_file(table: Path, name: str, kind: str) -> Path:
    """Name a file beside the table. Earlier ones stay, since other rows may use them."""
    make_folder(folder := table.with_name(f"{table.stem}_inputs"))
    paths = (folder / f"{name}{f'_{n}' * (n > 1)}_{kind}" for n in count(1))
    return next(path for path in paths if not path.exists())


def _seen_from(table: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), table.parent.resolve())).as_posix()
    except ValueError:  # On another Windows drive.
        return str(path.resolve())
