"""Reading what a trial's folder says, without its videos and without the engine."""

import json
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from napari_spiderpose.body.plan import BodyPlan
from napari_spiderpose.core.errors import SpiderPoseError, describe_invalid
from napari_spiderpose.core.pins import Pin, Remedy
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.core.text import read_text
from napari_spiderpose.formats.pins import salvage_pins
from napari_spiderpose.trial import layout
from napari_spiderpose.trial.corrections import Corrections, pin_values
from napari_spiderpose.trial.links import Link

_Model = TypeVar("_Model", bound=BaseModel)
_MAX_CORRECTIONS_BYTES = 512 * 2**20
_UNREADABLE = (
    OSError,
    ValueError,
    KeyError,
    EOFError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


class NewerFormatError(SpiderPoseError):
    """A later release wrote the folder, so this one must neither read nor change it."""


class Record(BaseModel):
    """`settings.json`. The defaults are those of format 1."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: int
    written_by: str = ""
    videos: list[str | None]
    settings: Settings
    n_pins: int = 0
    summary: list[str] = []
    files: list[str] = []
    finished: bool = True
    run: str = ""
    corrections_digest: str = ""
    calibration_digest: str = ""
    traits: dict[str, float] = {}
    body: BodyPlan
    video_marks: list[Link] = []

    @model_validator(mode="after")
    def _has_videos(self) -> Self:
        if not self.videos or len(self.video_marks) not in (0, len(self.videos)):
            raise ValueError("videos must list a path for each of the trial's videos")
        return self

    @property
    def links(self) -> list[Link]:
        """Each video's marks, with its path from `videos`, where a person may have mended it."""
        marks = self.video_marks or [Link()] * len(self.videos)
        return [m.model_copy(update={"path": p}) for m, p in zip(marks, self.videos, strict=True)]


class Header(BaseModel):
    """What `poses.npz` says of its arrays. The attributes are those of `Poses`."""

    format: int
    record: Record
    is_whole: bool
    pins: list[Pin] = []
    remedies: list[Remedy] = []
    unspread: list[tuple[int, int]] = []
    checks: list[str] = []
    levelling: list[list[float]] | None = None


class CorrectionsFile(BaseModel):
    """`corrections.json`."""

    model_config = ConfigDict(allow_inf_nan=False)

    format: int = layout.FORMAT
    given_pins: list[Pin] = []
    remedies: list[Remedy] = []


@dataclass
class Stored:
    """All that could be read of a folder.

    Attributes
    ----------
    record
        Of the latest run, which may be newer than the tables.
    faults
        By file, what is wrong with it.
    """

    folder: Path
    record: Record
    header: Header | None
    arrays: dict[str, np.ndarray]
    corrections: Corrections
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def has_poses(self) -> bool:
        """Whether any tracking would be lost by starting again."""
        return self.header is not None or bool(self.record.files)


def is_trial_folder(path: Path) -> bool:
    """Tell a trial's folder, even a damaged one, from any other, at a glance."""
    if (path / layout.POSES_FILE).is_file() and (path / layout.CORRECTIONS_FILE).is_file():
        return True
    try:
        with (path / layout.SETTINGS_FILE).open("rb") as file:
            return b"napari-spiderpose" in file.read(4096).replace(b"\0", b"")
    except OSError:
        return False


def read_stored(folder: Path) -> Stored:
    """Read a folder of any format up to ours. A damaged file is noted, and the others fill in."""
    faults: dict[str, str] = {}

    def attempt(name: str, read: Callable[[Path], Any]) -> Any:
        try:
            return read(folder / name) if (folder / name).exists() else None
        except NewerFormatError:
            raise
        except SpiderPoseError as error:
            faults[name] = str(error)
            return None

    record = attempt(layout.SETTINGS_FILE, read_record)
    header, arrays = attempt(layout.POSES_FILE, _read_poses) or (None, {})
    if header is not None and (record is None or record.run != header.record.run):
        record = header.record
    if record is None:
        absent = f"{folder} has no {layout.SETTINGS_FILE}. Choose a folder that SpiderPose wrote."
        raise SpiderPoseError(faults.get(layout.SETTINGS_FILE, absent))
    extra = attempt(layout.CORRECTIONS_FILE, _read_corrections)
    pins, problems = attempt(layout.PINS_FILE, salvage_pins) or ([], [])
    if problems:
        faults[layout.PINS_FILE] = " ".join(problems)
    if layout.PINS_FILE in faults and header is not None:
        read = {(pin.frame, pin.keypoint.casefold()) for pin in pins}
        pins += [pin for pin in header.pins if (pin.frame, pin.keypoint.casefold()) not in read]
    if extra is None:
        given: list[Pin] = pins if record.format == 1 else []
        extra = CorrectionsFile(given_pins=given, remedies=header.remedies if header else [])
    return Stored(folder, record, header, arrays, _sorted_out(pins, extra), faults)


def read_record(path: Path) -> Record:
    """Read a `settings.json`."""
    return parsed(Record, path, read_text(path))


def _sorted_out(pins: list[Pin], extra: CorrectionsFile) -> Corrections:
    """Let the table, which people edit, say which pins there are."""
    was_given = {pin_values(pin): pin for pin in extra.given_pins}
    given = tuple(was_given[pin_values(pin)] for pin in pins if pin_values(pin) in was_given)
    added = tuple(pin for pin in pins if pin_values(pin) not in was_given)
    return Corrections(given, added, tuple(extra.remedies))


def _read_corrections(path: Path) -> CorrectionsFile:
    return parsed(CorrectionsFile, path, read_text(path, max_bytes=_MAX_CORRECTIONS_BYTES))


def _read_poses(path: Path) -> tuple[Header, dict[str, np.ndarray]]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            header = parsed(Header, path, archive["header"].tobytes().decode())
            return header, {name: archive[name] for name in ("frames", *layout.POSE_ARRAYS)}
    except _UNREADABLE as error:
        raise SpiderPoseError(f"{path} is damaged ({error}).") from error


def parsed(model: type[_Model], path: Path, text: str, newest: int = layout.FORMAT) -> _Model:
    """Check the text of a stored JSON file, whose format may be any up to the `newest`."""
    remedy = "Mend it, or restore it from a backup."
    try:
        tree = json.loads(text)
        version = tree.get("format") if isinstance(tree, dict) else None
        if isinstance(version, int) and version > newest:
            raise NewerFormatError(
                f"{path} is in format {version}, from a newer release; this one reads up to "
                f"{newest}. Update napari-spiderpose."
            )
        return model.model_validate(tree)
    except json.JSONDecodeError as error:
        raise SpiderPoseError(f"{path}, line {error.lineno}: {error.msg}. {remedy}") from error
    except ValidationError as error:
        line = _line_of(text, error.errors()[0]["loc"])
        cause = describe_invalid(error)
        raise SpiderPoseError(f"{path}, line {line}: {cause}. {remedy}") from error
    except (ValueError, RecursionError) as error:
        raise SpiderPoseError(f"{path} is damaged: {error}. {remedy}") from error


def _line_of(text: str, keys: tuple[int | str, ...]) -> int:
    """Follow nested keys through the text, as far as they are there."""
    at = 0
    for key in keys:
        at = max(at, text.find(f'"{key}"', at))
    return text.count("\n", 0, at) + 1
