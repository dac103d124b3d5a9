"""Tracking files into a folder, with checkpoints, and going on after a stop or a kill."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

from napari_spiderpose.body.plan import load_body
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.formats.pins import read_pins
from napari_spiderpose.trial import layout
from napari_spiderpose.trial.folders import LOCK_FILE, ResultExistsError, check_folder
from napari_spiderpose.trial.lifting import hints_from_files
from napari_spiderpose.trial.links import file_digest, relative_path
from napari_spiderpose.trial.opening import configured_trial, take_up, with_own_calibration
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.records import NewerFormatError, Stored, is_trial_folder, read_stored
from napari_spiderpose.trial.saving import TrialFolder, check_trial_folder
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.video.base import Video
from napari_spiderpose.video.reader import open_video

GivenPins = str | Path | Iterable[Pin] | None


@dataclass(frozen=True)
class Outcome:
    """A finished run, and the files that hold it."""

    poses: Poses
    files: list[Path]


def track_into(
    folder: Path,
    paths: Sequence[str | Path],
    settings: Settings,
    pins: GivenPins = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    lift: str | Path | None = None,
    check: bool = False,
    overlay: bool = False,
    progress: Progress = quietly,
    tell: Callable[[str], None] = lambda note: None,
) -> Outcome:
    """Track and save, holding the folder's lock.

    With `resume`, the folder's work is taken up, if it has any. If its videos or settings are
    others, that is an error, or with `overwrite` a new start. Its pins and remedies are kept
    either way, and `pins`, unless None, replace those that were given before. `tell` is given a
    sentence for each such decision.
    """
    given, store = listed_pins(pins), TrialFolder(folder)
    with ExitStack() as stack:
        videos = [stack.enter_context(open_video(path)) for path in paths]
        stored = _earlier_work(folder, resume=resume, overwrite=overwrite)
        trial = None
        if stored is not None and resume:
            trial = _resumed(stored, store, videos, settings, overwrite, progress, tell)
        is_resumed, trial = trial is not None, trial or Trial(videos)
        stack.enter_context(closing(trial))
        stack.enter_context(closing(store))
        if is_resumed:
            _take_changes(trial, settings, given, tell)
        else:
            _start(trial, stored, store, settings, given, tell)
            check_trial_folder(folder, trial.corrections.pins, overwrite=overwrite or bool(stored))
        if lift is not None and trial.poses is None:
            trial.hint(hints_from_files(Path(lift)))
        if not is_resumed:
            _move_in(trial, store, progress)
        poses = trial.resume(progress)
        if check:
            # Its libraries take a while to import, and few runs need them.
            from napari_spiderpose.trial.checks import check_tracking

            check_tracking(trial, progress)
        return Outcome(poses, trial.save(overlay=overlay, progress=progress))


def earlier_settings(folder: Path) -> Settings | None:
    """Give the settings that a folder was tracked with, if it is a trial that can be read."""
    with suppress(SpiderPoseError):
        stored = read_stored(folder)
        settings = stored.record.settings
        # The path is as it was typed, perhaps in another working folder.
        if settings.calibration is not None and not Path(settings.calibration).is_file():
            return with_own_calibration(stored)
        return settings
    return None


def listed_pins(pins: GivenPins) -> list[Pin] | None:
    """Read pins if they are a file's."""
    if isinstance(pins, str | os.PathLike):
        return read_pins(Path(pins))
    return None if pins is None else list(pins)


def is_finished(
    folder: Path, paths: Sequence[str | Path], settings: Settings, pins: GivenPins = None
) -> bool:
    """Tell, opening no video, that `track_into` would have nothing to do. In doubt, say no."""
    with suppress(SpiderPoseError, OSError):
        stored, given = read_stored(folder), listed_pins(pins)
        record, corrections = stored.record, stored.corrections
        corrections = corrections if given is None else corrections.with_given(given)
        calibration = file_digest(Path(settings.calibration)) if settings.calibration else ""
        settings = settings.model_copy(update={"fps": settings.fps or record.links[0].capture_fps})
        by_content = {"calibration", "body"}
        return (
            record.finished
            and not stored.faults
            and all((folder / name).is_file() for name in record.files)
            and [link.digest or link.path for link in record.links] == _marks(paths, folder)
            and record.settings.model_dump(exclude=by_content)
            == settings.model_dump(exclude=by_content)
            and (record.body, record.calibration_digest) == (load_body(settings.body), calibration)
            and record.corrections_digest == corrections.digest
        )
    return False


def _marks(paths: Sequence[str | Path], folder: Path) -> list[str | None]:
    return [file_digest(p) if p.is_file() else relative_path(p, folder) for p in map(Path, paths)]


def _earlier_work(folder: Path, *, resume: bool, overwrite: bool) -> Stored | None:
    """Read the folder if it is a trial that may be taken up or replaced."""
    check_folder(folder, (), overwrite=overwrite)
    if not is_trial_folder(folder):
        return None
    try:
        stored = read_stored(folder)
    except SpiderPoseError as error:
        if overwrite and not isinstance(error, NewerFormatError):
            return None
        raise
    if not (resume or overwrite):
        go_on = "" if stored.record.finished else " To go on with it, add --resume."
        raise ResultExistsError(
            f"{folder} already holds a result.{go_on} Choose another folder, or ask to replace it "
            "(--overwrite, or overwrite=True in Python)."
        )
    # Poses can be tracked again, but going on without a correction would pass unnoticed.
    excused = {layout.POSES_FILE, *[layout.SETTINGS_FILE] * overwrite}
    if faults := [fault for name, fault in stored.faults.items() if name not in excused]:
        raise SpiderPoseError(
            f"{' '.join(faults)} Or open the trial in napari and save it, which keeps all that "
            "can be read."
        )
    return stored


def _shows_same(stored: Stored, videos: Sequence[Video]) -> bool:
    links = stored.record.links
    return len(links) == len(videos) and all(
        link.fits(video) if link.shape else Path(link.path or "").stem == video.name
        for link, video in zip(links, videos, strict=True)
    )


def _resumed(
    stored: Stored,
    store: TrialFolder,
    videos: Sequence[Video],
    settings: Settings,
    overwrite: bool,
    progress: Progress,
    tell: Callable[[str], None],
) -> Trial | None:
    """Take up the folder's work, if it was done with these videos and settings."""
    changes = ["the video"]
    if _shows_same(stored, videos):
        for link, video in zip(stored.record.links, videos, strict=True):
            video.name = link.name or video.name
        trial = configured_trial(stored, videos)
        if not (changes := trial.changes(settings)):
            store.claim()
            take_up(trial, stored, store, progress)
            if "tables" in stored.faults and not overwrite:
                store.close()
                raise SpiderPoseError(stored.faults["tables"])
            for fault in stored.faults.values():
                tell(f"Warning: {fault}")
            return trial
        trial.close()
    listed = ", ".join(changes)
    if stored.has_poses and not overwrite:
        raise SpiderPoseError(
            f"Cannot resume {stored.folder}, because these have changed since it was tracked: "
            f"{listed}. Give them as they were, or add --overwrite to start again with its pins."
        )
    tell(f"Starting again, because these have changed: {listed}.")
    return None


def _take_changes(
    trial: Trial, settings: Settings, given: list[Pin] | None, tell: Callable[[str], None]
) -> None:
    trial.configure(settings, None)
    if given is not None:
        trial.correct(trial.corrections.with_given(trial.checked(given)))
    if (poses := trial.poses) is None:
        return
    if set(poses.pins) != set(trial.pins):
        tell("The pins have changed, so the frames around them are tracked again.")
    if trial.can_resume:
        done = poses.visited[poses.preparation.frames].sum()
        tell(f"Resuming with {done} of {len(poses.preparation.frames)} frames done.")
    elif not poses.is_whole:
        tell("Starting again, because this release has no checkpoint of its own to go on from.")


def _start(
    trial: Trial,
    stored: Stored | None,
    store: TrialFolder,
    settings: Settings,
    given: list[Pin] | None,
    tell: Callable[[str], None],
) -> None:
    if stored is not None and _shows_same(stored, trial.videos):
        trial.corrections = kept = stored.corrections
        store.understood = {layout.PINS_FILE, layout.CORRECTIONS_FILE}
        n_pins = len(kept.pins if given is None else kept.added)
        if n_pins or kept.remedies:
            tell(f"Keeping the folder's {n_pins} pins and {len(kept.remedies)} remedies.")
    elif stored is not None:
        store.disowns_pins = True
    trial.configure(settings, given)


def _move_in(trial: Trial, store: TrialFolder, progress: Progress) -> None:
    """Give the trial its folder. Footage with no animal leaves the folder as it was found."""
    folder, before = store.path, set(store.path.glob("*"))
    existed, is_empty = folder.exists(), not any(any(folder.glob(p)) for p in layout.RESULTS)
    store.claim()
    try:
        if is_empty:
            trial.keep_in(store)
        trial.prepare(progress)
    except SpiderPoseError:
        store.close()
        ours = (*layout.RESULTS, layout.PINS_FILE, LOCK_FILE)
        with suppress(OSError):
            for path in {folder / name for name in ours if "*" not in name} - before:
                path.unlink(missing_ok=True)
            if not existed:
                folder.rmdir()
        raise
    trial.keep_in(store)
