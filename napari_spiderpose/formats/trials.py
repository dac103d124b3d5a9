"""The table that tells a study which animal ran in each trial."""

from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.table import Row, read_table

TRIALS_FILE = "trials.csv"
_NUMBERS = ("mass_g", "body_length_mm")
_OPTIONAL = ("video", "animal", *_NUMBERS, "exclude", "error")
_UNKNOWN = {"", "na", "nan", "n/a", "#n/a", "-", "?"}
_NO = {"", "no", "n", "false", "0"}


@dataclass(frozen=True)
class TrialFacts:
    """One row. `exclude` is the user's reason to leave the trial out; `error`, why it failed."""

    name: str
    animal: str | None = None
    mass_g: float | None = None
    body_length_mm: float | None = None
    exclude: str = ""
    error: str = ""


def read_trials(path: Path) -> list[TrialFacts]:
    """Read a table with a column `name`, or a batch's table, whose trials have their videos'."""
    try:
        rows = read_table(path, ["name"], _OPTIONAL, numeric=_NUMBERS)
    except SpiderPoseError as error:
        try:
            rows = read_table(path, ["video"], _OPTIONAL, numeric=_NUMBERS)
        except SpiderPoseError as other:
            raise (other if "line" in str(other).removeprefix(str(path)) else error) from None
    facts: dict[str, TrialFacts] = {}
    for row in rows:
        name = row.text("name").replace("\\", "/").strip("/")
        name = name or PureWindowsPath(row.text("video")).stem
        if not name:
            raise row.error("the trial has no name. Give the name of its folder.")
        if name in facts:
            raise row.error(f"{name} has a row already. Keep one row for each trial.")
        exclude = "" if row.text("exclude").casefold() in _NO else row.text("exclude")
        mass, length = (_size(row, column) for column in _NUMBERS)
        animal = None if row.text("animal").casefold() in _UNKNOWN else row.text("animal")
        facts[name] = TrialFacts(name, animal, mass, length, exclude, row.text("error"))
    return list(facts.values())


def _size(row: Row, column: str) -> float | None:
    if row.text(column).casefold() in _UNKNOWN:
        return None
    if (value := row.number(column)) <= 0:
        raise row.error(f"{column} is {value:g}. Give a number above 0, or leave the cell empty.")
    return value
