"""Taking up a trial's folder where it was left."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_spiderpose.core.errors import NoAnimalError, SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.trial import caches, layout
from napari_spiderpose.trial.lifting import hints_from_files
from napari_spiderpose.trial.links import find_videos
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.records import Header, Stored, read_stored
from napari_spiderpose.trial.rig import arrange_rig
from napari_spiderpose.trial.saving import TrialFolder
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.video.base import Video

# All that format 1 says of a run that was not finished.
_STOPPED = "Tracking was stopped"


def open_folder(
    path: Path, offered: Sequence[str | Path | Video] = (), progress: Progress = quietly
) -> tuple[Trial, list[str]]:
    """Open a trial, and say what is damaged. Nothing is written until something changes."""
    folder, stored = TrialFolder(path), read_stored(path)
    trial = configured_trial(stored, find_videos(stored.record.links, path, offered))
    take_up(trial, stored, folder, progress)
    return trial, list(stored.faults.values())


def configured_trial(stored: Stored, videos: Sequence[Video]) -> Trial:
    """Make a trial with a folder's settings, body and corrections, but none of its work yet."""
    trial, record = Trial(videos), stored.record
    # The body may have been edited since, or be another in this release. The poses need their own.
    trial.known_bodies[record.settings.body] = record.body
    trial.corrections = stored.corrections
    trial.configure(_with_calibration(stored, videos), None)
    return trial


def take_up(trial: Trial, stored: Stored, folder: TrialFolder, progress: Progress) -> None:
    """Give a `configured_trial` its poses and its folder. Damage joins `stored.faults`."""
    settings, poses = trial.settings, None
    if stored.header is not None:
        poses = _from_checkpoint(trial, stored, stored.header, folder, progress)
    elif stored.record.files:
        poses = _from_tables(trial, stored, progress)
    if poses is not None:
        trial.adopt(poses, None if poses.is_whole else caches.read_bookmark(stored.folder, poses))
    if Path(settings.body).is_file():
        del trial.known_bodies[settings.body]
    with suppress(SpiderPoseError):  # A body file that no longer loads is reported on tracking.
        trial.configure(settings, None)
    folder.understood = {layout.PINS_FILE, layout.CORRECTIONS_FILE} - stored.faults.keys()
    trial.folder = folder


def with_own_calibration(stored: Stored) -> Settings:
    """Give a calibrated trial's settings with the folder's own copy as their calibration."""
    # Tables are in the world of the cameras beside them, whose floor may have been found.
    from_tables = stored.header is None and stored.record.files
    copy = stored.folder / (layout.CAMERAS_FILE if from_tables else layout.CALIBRATION_FILE)
    return stored.record.settings.model_copy(update={"calibration": str(copy.absolute())})


def _with_calibration(stored: Stored, videos: Sequence[Video]) -> Settings:
    """Use the folder's own copy of the calibration, unless the user's file still says the same."""
    settings = stored.record.settings
    if settings.calibration is None:
        return settings
    own = with_own_calibration(stored)
    with suppress(SpiderPoseError):
        theirs = arrange_rig(videos, settings)
        if not Path(str(own.calibration)).exists() or theirs.matches(arrange_rig(videos, own)):
            return settings
    return own


def _from_checkpoint(
    trial: Trial, stored: Stored, header: Header, folder: TrialFolder, progress: Progress
) -> Poses | None:
    record, wanted = header.record, trial.settings
    # A person may have edited settings.json, but the poses were made with these.
    kept = {name: getattr(wanted, name) for name in ("calibration", "fps", "px_per_mm")}
    trial.known_bodies[record.settings.body] = record.body
    trial.configure(record.settings.model_copy(update=kept), None)
    ready = caches.read_preparation(stored.folder, record.run, trial.readers)
    if ready is not None:
        folder.cached_run = record.run
    ready = ready or _prepared_again(trial, stored, progress)
    if header.levelling is not None:
        so_far = np.eye(4) if ready.levelling is None else ready.levelling
        if not np.array_equal(header.levelling, so_far):
            ready = ready.levelled(np.array(header.levelling) @ np.linalg.inv(so_far))
    poses = replace(
        trial.empty_poses(ready).with_pins(header.pins),
        run=record.run,
        is_whole=header.is_whole,
        remedies=tuple(header.remedies),
        unspread=frozenset(header.unspread),
        checks=header.checks,
    )
    try:
        poses.put(stored.arrays["frames"], stored.arrays)
    except (ValueError, IndexError):
        path = stored.folder / layout.POSES_FILE
        stored.faults[path.name] = f"{path} does not fit the trial's video and body."
        return None
    return poses


def _from_tables(trial: Trial, stored: Stored, progress: Progress) -> Poses | None:
    # It brings in pandas, which is slow to import and otherwise not needed to open a trial.
    from napari_spiderpose.trial.restoring import fill_from_tables

    poses = trial.empty_poses(_prepared_again(trial, stored, progress))
    try:
        fill_from_tables(poses, stored.folder)
    except SpiderPoseError as error:
        stored.faults["tables"] = str(error)
        return None
    is_whole = not any(line.startswith(_STOPPED) for line in stored.record.summary)
    poses.visited[poses.preparation.frames if is_whole else poses.tracked] = True
    return replace(poses, is_whole=is_whole)


def _prepared_again(trial: Trial, stored: Stored, progress: Progress) -> Preparation:
    """Learn the backgrounds again, but keep the proportions that the poses were fitted with."""
    try:
        ready = trial.prepare(progress)
    except NoAnimalError:
        # Another release may not find by itself what the folder's did.
        if not stored.record.files:
            raise
        trial.hint(hints_from_files(stored.folder / stored.record.files[0]))
        ready = trial.prepare(progress)
    return replace(ready, animal=replace(ready.animal, traits=stored.record.traits))
