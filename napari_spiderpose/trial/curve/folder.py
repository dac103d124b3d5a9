"""A folder of curves: writing it whole, and opening it again."""

import os
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.core.text import read_text
from napari_spiderpose.formats.calibration import write_calibration
from napari_spiderpose.trial import folders
from napari_spiderpose.trial.curve import MARKS_FILE, RECORD_FILE, tables
from napari_spiderpose.trial.curve.marks import Marks
from napari_spiderpose.trial.curve.pictures import curvature_figure, write_overlay
from napari_spiderpose.trial.curve.summary import summarise
from napari_spiderpose.trial.curve.trial import CurveTrial
from napari_spiderpose.trial.curve.tubes import read_tubes, write_tubes
from napari_spiderpose.trial.links import Link, find_videos, link_to
from napari_spiderpose.trial.records import NewerFormatError, parsed
from napari_spiderpose.video.base import Video

FORMAT = 1
PICTURE_FILE, TUBES_FILE = "curvature.png", "curve_tubes.npz"
CALIBRATION_FILE = "curve_calibration.toml"
_RESULTS = (
    *(RECORD_FILE, PICTURE_FILE, TUBES_FILE, CALIBRATION_FILE, "curve2d_*.csv", "curve3d.csv"),
    *("curve_shape.csv", "curve_measures.csv", "curve_overlay_*.mp4"),
)
_SETTINGS = {"fps", "px_per_mm", "calibration", "offsets", "frames", "region", "view_regions"}


class Marked(BaseModel):
    """`curve_marks.json`, which the widget writes at every change."""

    format: int
    written_by: str
    videos: list[Link]
    marks: Marks


class Record(Marked):
    """`curve.json`, which is written with the results."""

    settings: Settings
    summary: list[str]
    failed_frames: list[int]
    files: list[str]


def check_folder(folder: Path, trial: CurveTrial, *, overwrite: bool) -> None:
    """Refuse a folder that `save` would refuse, before the work is done. Nothing is created."""
    try:
        _read(folder / RECORD_FILE)
    except NewerFormatError:
        raise
    except SpiderPoseError:
        pass  # No record, or a damaged one, which may be replaced like any other.
    has_other_marks = kept_marks(folder, trial.videos) != trial.marks
    folders.check_folder(folder, [*_RESULTS, *[MARKS_FILE] * has_other_marks], overwrite=overwrite)


def save(
    trial: CurveTrial,
    folder: Path,
    *,
    overlay: bool = False,
    overwrite: bool = False,
    progress: Progress = quietly,
) -> list[Path]:
    """Write the tables, the picture, the record and perhaps overlay videos, and list them."""
    check_folder(folder, trial, overwrite=overwrite)
    names: list[str] = []

    def write(drafts: Path) -> None:
        for name, table in _tables(trial).items():
            table.to_csv(drafts / name, na_rep="NaN", float_format="%.7g", lineterminator="\n")
        curvature_figure(trial).savefig(drafts / PICTURE_FILE, dpi=150)
        write_tubes(drafts / TUBES_FILE, trial.curves)
        if trial.rig.calibration is not None:
            write_calibration(drafts / CALIBRATION_FILE, trial.rig.calibration)
        if os.path.exists(folder / MARKS_FILE):
            _write_marks(drafts / MARKS_FILE, trial.videos, trial.marks, folder)
        for view, name in enumerate(trial.views if overlay else []):
            video = drafts / f"curve_overlay_{folders.file_safe(name)}.mp4"
            write_overlay(video, trial, view, progress)
        names.extend(sorted(path.name for path in drafts.iterdir()))
        (drafts / RECORD_FILE).write_text(_record(trial, folder, names), encoding="utf-8")

    with folders.locked(folder):
        check_folder(folder, trial, overwrite=overwrite)
        folders.replace_results(folder, write, RECORD_FILE, _RESULTS)
    return [folder / name for name in (*names, RECORD_FILE)]


def open_folder(
    folder: Path, offered: Sequence[str | Path | Video] = ()
) -> tuple[list[Video], Settings]:
    """Open the videos of saved curves, among those `offered` or nearby, and give their settings."""
    record = _read_record(folder)
    return find_videos(record.videos, folder, offered), _settings(record, folder)


def saved_trial(folder: Path, videos: Sequence[Video]) -> CurveTrial:
    """Bring back the curves that were saved of these videos, as far as their marks still hold."""
    record = _read_record(folder)
    _check_videos(record, videos, folder)
    trial = CurveTrial(videos, _settings(record, folder), record.marks)
    trial.curves.update(read_tubes(folder / TUBES_FILE))
    return trial.marked(read_marks(folder, videos))


def read_marks(folder: Path, videos: Sequence[Video]) -> Marks:
    """Read the base, picks and corrections that were last made on these videos."""
    stored = _read(folder / MARKS_FILE) or _read(folder / RECORD_FILE)
    if stored is None:
        raise _no_curves(folder)
    _check_videos(stored, videos, folder)
    return stored.marks


def _check_videos(stored: Marked, videos: Sequence[Video], folder: Path) -> None:
    if len(stored.videos) != len(videos) or not all(map(Link.fits, stored.videos, videos)):
        names = ", ".join(link.name for link in stored.videos)
        raise SpiderPoseError(
            f"The marks in {folder} were made on other videos ({names}). Give those videos, in "
            "that order, or choose another folder."
        )


def kept_marks(folder: Path, videos: Sequence[Video]) -> Marks | None:
    """Read a folder's marks, if it has any that are for these videos."""
    try:
        return read_marks(folder, videos)
    except SpiderPoseError:
        return None


def keep_marks(folder: Path, videos: Sequence[Video], marks: Marks) -> None:
    """Store marks apart from any results, though never over those of other videos."""
    if os.path.exists(folder / MARKS_FILE):
        read_marks(folder, videos)
    with folders.locked(folder), atomic_path(folder / MARKS_FILE) as draft:
        _write_marks(draft, videos, marks, folder)


def _write_marks(path: Path, videos: Sequence[Video], marks: Marks, folder: Path) -> None:
    path.write_text(Marked(**_marked(videos, marks, folder)).model_dump_json(), encoding="utf-8")


def _no_curves(folder: Path) -> SpiderPoseError:
    return SpiderPoseError(f"{folder} has no {RECORD_FILE}. Choose a folder of saved curves.")


def _read_record(folder: Path) -> Record:
    if not os.path.isfile(path := folder / RECORD_FILE):
        raise _no_curves(folder)
    return parsed(Record, path, read_text(path), FORMAT)


def _settings(record: Record, folder: Path) -> Settings:
    calibration = record.settings.calibration and str((folder / CALIBRATION_FILE).absolute())
    return record.settings.model_copy(update={"calibration": calibration})


def _read(path: Path) -> Marked | None:
    return parsed(Marked, path, read_text(path), FORMAT) if os.path.isfile(path) else None


def _marked(videos: Sequence[Video], marks: Marks, folder: Path) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "written_by": f"napari-spiderpose {version('napari-spiderpose')}",
        "videos": [link_to(video, folder) for video in videos],
        "marks": marks,
    }


def _tables(trial: CurveTrial) -> dict[str, pd.DataFrame]:
    named = {
        f"curve2d_{folders.file_safe(name)}.csv": tables.curve2d_table(trial, view).round(3)
        for view, name in enumerate(trial.views)
    }
    if len(trial.views) > 1:
        named["curve3d.csv"] = tables.curve3d_table(trial)
    return named | {
        "curve_shape.csv": tables.shape_table(trial),
        "curve_measures.csv": tables.measures_table(trial),
    }


def _record(trial: CurveTrial, folder: Path, files: list[str]) -> str:
    calibration = trial.settings.calibration and CALIBRATION_FILE
    record = Record(
        **_marked(trial.videos, trial.marks, folder),
        settings=trial.settings.model_copy(update={"calibration": calibration}),
        summary=summarise(trial),
        failed_frames=sorted(frame for frame, curve in trial.curves.items() if curve is None),
        files=files,
    )
    unused = set(Settings.model_fields) - _SETTINGS
    return record.model_dump_json(indent=2, exclude={"settings": unused}) + "\n"
