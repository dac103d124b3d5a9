"""Writing a run's folder, without ever replacing a result unasked."""

import json
import os
import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.formats.anipose import write_pose3d
from napari_spiderpose.formats.calibration import write_calibration
from napari_spiderpose.formats.deeplabcut import write_pose2d
from napari_spiderpose.formats.pins import read_pins, write_pins
from napari_spiderpose.trial.angles import angle_table
from napari_spiderpose.trial.overlay import write_overlay
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.summary import summarise
from napari_spiderpose.trial.tables import points_2d, points_3d

FORMAT = 1
SETTINGS_FILE, ANGLES_FILE, PINS_FILE = "settings.json", "angles.csv", "pins.csv"
POSE3D_FILE = "pose3d.csv"
# Not "calibration.toml": results may well be saved beside the user's own.
CAMERAS_FILE = "cameras_used.toml"
_RESULTS = (SETTINGS_FILE, ANGLES_FILE, POSE3D_FILE, CAMERAS_FILE, "pose2d_*.csv", "overlay_*.mp4")


class ResultExistsError(SpiderPoseError):
    """The folder holds a result, and nobody asked to replace it."""


def check_folder(folder: Path, pins: Sequence[Pin], *, overwrite: bool) -> None:
    """Refuse a folder that `save` would refuse, before the work is done. Nothing is created."""
    try:
        nearest = next(p for p in (folder, *folder.absolute().parents) if p.exists())
        with tempfile.TemporaryFile(dir=nearest):
            pass
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot write to the folder {folder}: {error.strerror}. Choose another."
        ) from error
    taken = [path.name for pattern in _RESULTS for path in folder.glob(pattern)]
    if _must_write_pins(folder, pins) and (folder / PINS_FILE).exists():
        taken.append(PINS_FILE)
    if taken and not overwrite:
        raise ResultExistsError(
            f"{folder} already holds a result ({', '.join(taken)}). Choose another folder, or ask "
            "to replace it (--overwrite, or overwrite=True in Python)."
        )


def save(
    poses: Poses,
    folder: Path,
    *,
    overlay: bool = False,
    overwrite: bool = False,
    progress: Progress = quietly,
) -> list[Path]:
    """Write the tables, the settings and perhaps an overlay video, and list them."""
    check_folder(folder, poses.pins, overwrite=overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        earlier = _files_of_earlier_run(folder)
        # All is written aside first, so that a full disk cannot leave a mix of two runs.
        with tempfile.TemporaryDirectory(dir=folder, prefix=".draft-") as drafts:
            names = _write_tables(poses, Path(drafts), folder, overlay=overlay)
            written = [(Path(drafts) / name).replace(folder / name) for name in names]
        for path in earlier.difference(written):
            path.unlink(missing_ok=True)
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot write to the folder {folder}: {error.strerror}. Choose another."
        ) from error
    for view, name in enumerate(_overlay_names(poses) if overlay else []):
        write_overlay(folder / name, poses, view, progress)
        written.append(folder / name)
    return written


def _write_tables(poses: Poses, drafts: Path, folder: Path, *, overlay: bool) -> list[str]:
    names = [f"pose2d_{_file_safe(view.name)}.csv" for view in poses.preparation.sources]
    for view, name in enumerate(names):
        write_pose2d(drafts / name, poses.animal.plan.keypoints, *points_2d(poses, view))
    if len(names) > 1:
        write_pose3d(drafts / POSE3D_FILE, poses.animal.plan.keypoints, *points_3d(poses))
        names.append(POSE3D_FILE)
    if poses.settings.calibration is not None:
        write_calibration(drafts / CAMERAS_FILE, _cameras_used(poses))
        names.append(CAMERAS_FILE)
    with atomic_path(drafts / ANGLES_FILE) as draft:
        table = angle_table(poses)
        decimals = {column: 9 if column == "time_s" else 3 for column in table}
        table.round(decimals).to_csv(draft, na_rep="NaN", lineterminator="\n")
    record = _record(poses, folder) | {"files": names + _overlay_names(poses) * overlay}
    with atomic_path(drafts / SETTINGS_FILE) as draft:
        draft.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    if _must_write_pins(folder, poses.pins):
        write_pins(drafts / PINS_FILE, poses.pins)
        names.append(PINS_FILE)
    return [*names, ANGLES_FILE, SETTINGS_FILE]


def _cameras_used(poses: Poses) -> Calibration:
    """Give the cameras in the results' own world, named for their views."""
    cameras = [
        replace(source.camera, name=source.name)
        for source in poses.preparation.sources
        if isinstance(source.camera, PinholeCamera)
    ]
    return Calibration(cameras, {"floor": True})


def _record(poses: Poses, folder: Path) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "written_by": f"napari-spiderpose {version('napari-spiderpose')}",
        "videos": [_relative(video.path, folder) for video in poses.videos],
        "settings": poses.settings.model_dump(mode="json"),
        "n_pins": len(poses.pins),
        "summary": summarise(poses),
        "traits": dict(poses.animal.traits),
        "body": poses.animal.plan.model_dump(mode="json"),
    }


def _relative(path: Path | None, folder: Path) -> str | None:
    if path is None:
        return None
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another Windows drive.
        return str(path)


def _overlay_names(poses: Poses) -> list[str]:
    return [f"overlay_{_file_safe(view.name)}.mp4" for view in poses.preparation.sources]


def _file_safe(name: str) -> str:
    return re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name)


def _must_write_pins(folder: Path, pins: Sequence[Pin]) -> bool:
    """Tell whether there are pins that the folder's own file, perhaps the user's, lacks."""
    try:
        stored = read_pins(folder / PINS_FILE)
    except SpiderPoseError:
        stored = []
    ours, theirs = ({(p.frame, p.keypoint.casefold(), p.x, p.y) for p in q} for q in (pins, stored))
    return bool(ours) and ours != theirs


def _files_of_earlier_run(folder: Path) -> set[Path]:
    """Find the files that an earlier run says it wrote. Any others are the user's."""
    try:
        listed = list(json.loads((folder / SETTINGS_FILE).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return {path for pattern in _RESULTS for path in folder.glob(pattern) if path.name in listed}
