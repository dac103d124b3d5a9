"""`trials.csv`: each trial's animal, mass and fate, which `study` reads and people edit."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from napari_spiderpose.formats.table import read_table
from napari_spiderpose.formats.table_editing import Cells, set_rows
from napari_spiderpose.trial.batch.table import Entry


def update_ledger(path: Path, entries: Iterable[Entry], fates: Mapping[str, Cells]) -> None:
    """Write what the batch knows, and keep every other row and cell."""
    rows = read_table(path, ["name"], ["animal", "mass_g"]) if path.exists() else []
    earlier = {row.text("name").casefold(): row for row in rows}
    changes = []
    for entry in entries:
        row = earlier.get(entry.name.casefold())
        facts: Cells = {"animal": entry.animal, "mass_g": entry.mass_g or ""}
        given = {column: value for column, value in facts.items() if value or row is None}
        line = row.line if row else None
        changes.append((line, {"name": entry.name, **given, **fates[entry.name]}))
    set_rows(path, ["name"], changes)
