"""Writing a trial's folder, so that a kill or a full disk at any moment leaves it whole."""

import itertools
import json
import os
import shutil
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.passes import Bookmark
from napari_spiderpose.formats.calibration import write_calibration
from napari_spiderpose.formats.pins import read_pins, write_pins
from napari_spiderpose.trial import caches, folders, layout
from napari_spiderpose.trial.corrections import Corrections, pin_values
from napari_spiderpose.trial.links import file_digest, link_to
from napari_spiderpose.trial.overlay import write_overlay
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.records import (
    CorrectionsFile,
    Header,
    NewerFormatError,
    Record,
    is_trial_folder,
    read_record,
    read_stored,
)
from napari_spiderpose.trial.summary import summarise
from napari_spiderpose.trial.tables import write_tables
from napari_spiderpose.video.base import Video

CHECKPOINT_S = 0.5
"""The least time between checkpoints."""

# Checkpoints are further apart if need be, so that they take no more than this share of the time.
_CHECKPOINT_SHARE = 0.025
# A short run would then get hardly any. It may spend more, to risk only a part of its work so far.
_EARLY_SHARE, _WORK_AT_RISK = 0.08, 0.15
_WORK = (layout.SETTINGS_FILE, layout.POSES_FILE, layout.PINS_FILE, layout.CORRECTIONS_FILE)


def checkpoint_gap(cost_s: float, worked_s: float) -> float:
    """Give the seconds from a checkpoint that took `cost_s` to the next."""
    gap = min(cost_s / _CHECKPOINT_SHARE, max(cost_s / _EARLY_SHARE, _WORK_AT_RISK * worked_s))
    return max(CHECKPOINT_S, gap) if CHECKPOINT_S else 0.0


class TrialFolder:
    """Takes the lock at its first write, and holds it until it is closed.

    Make it before reading the folder: it refuses to write over what changed in between.

    Attributes
    ----------
    understood
        The files of corrections whose whole content the trial has taken in. Any other is copied
        aside before it is replaced.
    disowns_pins
        Whether the folder's pins are another video's, and must go even if the trial has none.
    cached_run
        The run whose preparation the folder holds.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.understood: set[str] = set()
        self.disowns_pins, self.cached_run = False, ""
        self._lock: ExitStack | None = None
        self._stamps = self._look()
        self._due, self._working_since = 0.0, time.monotonic()

    @property
    def is_due(self) -> bool:
        """Whether it is time for a checkpoint."""
        return time.monotonic() >= self._due

    @property
    def has_record(self) -> bool:
        """Whether the folder is a trial already."""
        return (self.path / layout.SETTINGS_FILE).exists()

    def is_at(self, path: Path) -> bool:
        """Tell whether a path leads to this folder."""
        return os.path.realpath(path) == os.path.realpath(self.path)

    def claim(self) -> None:
        """Become the folder's only writer."""
        if self._lock is not None:
            return
        with ExitStack() as stack:
            stack.enter_context(folders.locked(self.path))
            if self._look() != self._stamps:
                raise folders.FolderBusyError(
                    f"Another program has changed {self.path} since it was opened here. Open it "
                    "again, or save to another folder."
                )
            folders.clear_drafts(self.path)
            self._lock = stack.pop_all()

    def close(self) -> None:
        """Let others write."""
        if self._lock is not None:
            self._stamps = self._look()
            self._lock.close()
            self._lock = None

    def begin(
        self,
        videos: Sequence[Video],
        settings: Settings,
        animal: Individual,
        calibration: Calibration | None,
        corrections: Corrections,
    ) -> None:
        """Make an empty folder a trial that can be opened, though nothing is tracked yet."""
        self.claim()
        # Pins go first, so that whatever opens has them. Alone, they pass for no result.
        self._write_pins(corrections.pins)
        _write_record(self.path, _record(self.path, videos, settings, animal))
        self._write_calibration(calibration)
        self.write_corrections(corrections)

    def write_corrections(self, corrections: Corrections) -> None:
        """Store pins and remedies."""
        self.claim()
        self._write_pins(corrections.pins)
        path = self.path / layout.CORRECTIONS_FILE
        extra = CorrectionsFile(given_pins=[*corrections.given], remedies=[*corrections.remedies])
        text = extra.model_dump_json(indent=1).encode() + b"\n"
        with folders.writing(self.path):
            if not path.exists() or path.read_bytes() != text:
                self._make_way(path)
                with atomic_path(path) as draft:
                    draft.write_bytes(text)
        self.understood.add(path.name)
        if (saved := self._saved_record()) and saved.corrections_digest != corrections.digest:
            self._outdate(saved)

    def checkpoint(self, poses: Poses, bookmark: Bookmark | None) -> None:
        """Store the poses so far, and what is needed to go on from them."""
        self.claim()
        began, record = time.monotonic(), _record_of(self.path, poses)
        if self.cached_run != poses.run:
            self._write_calibration(poses.calibration)
            caches.write_preparation(self.path, poses)
            self.cached_run, began = poses.run, time.monotonic()
            self._working_since = began
        if (saved := self._saved_record()) is not None and saved.files:
            self._outdate(saved)
        # Poses that are ahead of the bookmark do no harm: they are tracked again.
        _write_poses(self.path / layout.POSES_FILE, poses, record)
        if bookmark is not None:
            caches.write_bookmark(self.path, poses.run, bookmark)
        if saved is None or not (saved.files or saved == record):
            _write_record(self.path, record)
        now = time.monotonic()
        self._due = now + checkpoint_gap(now - began, now - self._working_since)

    def save(
        self, poses: Poses, corrections: Corrections, *, overlay: bool, progress: Progress
    ) -> list[Path]:
        """Write the tables and perhaps overlay videos, after a checkpoint, and list the files."""
        self.claim()
        views = poses.preparation.sources if overlay else []
        overlays = [f"overlay_{folders.file_safe(view.name)}.mp4" for view in views]
        tables: list[str] = []

        def write(drafts: Path) -> None:
            tables.extend(write_tables(poses, drafts))
            facts = {
                "summary": summarise(poses),
                "files": tables + overlays,
                "finished": poses.is_whole and not poses.unspread,
                "corrections_digest": corrections.digest,
            }
            _write_record(drafts, _record_of(self.path, poses).model_copy(update=facts))

        # Files move in by name, so the record comes after the tables that it vouches for.
        folders.replace_results(self.path, write, layout.SETTINGS_FILE, layout.TABLES)
        if poses.is_whole:
            (self.path / layout.PASSES_CACHE).unlink(missing_ok=True)
        for view, name in enumerate(overlays):
            write_overlay(self.path / name, poses, view, progress)
        pins = [layout.PINS_FILE] * bool(corrections.pins)
        return [self.path / name for name in (*tables, *pins, layout.SETTINGS_FILE, *overlays)]

    def _look(self) -> list[tuple[int, int] | None]:
        stamps: list[tuple[int, int] | None] = [None] * len(_WORK)
        for i, name in enumerate(_WORK):
            with suppress(OSError):
                status = (self.path / name).stat()
                stamps[i] = status.st_mtime_ns, status.st_size
        return stamps

    def _saved_record(self) -> Record | None:
        try:
            return read_record(self.path / layout.SETTINGS_FILE)
        except SpiderPoseError:
            return None

    def _outdate(self, saved: Record) -> None:
        """Say that the work has moved on from the tables."""
        if saved.finished:
            facts = {"finished": False, "format": layout.FORMAT}
            _write_record(self.path, saved.model_copy(update=facts))

    def _write_calibration(self, calibration: Calibration | None) -> None:
        if calibration is not None:
            write_calibration(self.path / layout.CALIBRATION_FILE, calibration)

    def _write_pins(self, pins: Sequence[Pin]) -> None:
        """Leave a table that says the same as it was typed, and a stranger's if we have no pins."""
        path = self.path / layout.PINS_FILE
        if holds_pins(path, pins):
            self.understood.add(path.name)
        elif pins or self.disowns_pins or path.name in self.understood:
            self._make_way(path)
            write_pins(path, pins)
            self.understood.add(path.name)

    def _make_way(self, path: Path) -> None:
        if path.exists() and path.name not in self.understood:
            copies = (path.with_stem(f"{path.stem}_before_{n}") for n in itertools.count(1))
            with folders.writing(self.path):
                shutil.copyfile(path, next(copy for copy in copies if not copy.exists()))


def check_trial_folder(folder: Path, pins: Sequence[Pin], *, overwrite: bool) -> None:
    """Refuse a folder that holds a result or other pins, unless asked. Nothing is created."""
    clashes = bool(pins) and not holds_pins(folder / layout.PINS_FILE, pins)
    taken = [*layout.RESULTS, *[layout.PINS_FILE] * clashes]
    folders.check_folder(folder, taken, overwrite=overwrite)
    if is_trial_folder(folder):
        try:
            read_stored(folder)
        except NewerFormatError:
            raise
        except SpiderPoseError:
            pass  # What is damaged may be replaced.


def save(
    poses: Poses,
    folder: Path,
    *,
    overlay: bool = False,
    overwrite: bool = False,
    progress: Progress = quietly,
) -> list[Path]:
    """Write a run that has no folder of its own as a trial, and list the files."""
    corrections = Corrections(given=tuple(poses.pins), remedies=poses.remedies)
    with closing(TrialFolder(folder)) as store:
        check_trial_folder(folder, poses.pins, overwrite=overwrite)
        store.write_corrections(corrections)
        store.checkpoint(poses, None)
        return store.save(poses, corrections, overlay=overlay, progress=progress)


def holds_pins(path: Path, pins: Sequence[Pin]) -> bool:
    """Tell whether a table, perhaps the user's own, says just what these pins do."""
    try:
        stored = read_pins(path) if path.exists() else []
    except SpiderPoseError:
        return False
    return sorted(map(pin_values, stored)) == sorted(map(pin_values, pins))


def _record(
    folder: Path, videos: Sequence[Video], settings: Settings, animal: Individual
) -> Record:
    links, digest = [link_to(video, folder) for video in videos], ""
    with suppress(OSError):
        digest = file_digest(Path(settings.calibration)) if settings.calibration else ""
    return Record(
        format=layout.FORMAT,
        written_by=f"napari-spiderpose {version('napari-spiderpose')}",
        videos=[link.path for link in links],
        settings=settings,
        finished=False,
        calibration_digest=digest,
        traits=dict(animal.traits),
        body=animal.plan,
        video_marks=[link.model_copy(update={"path": None}) for link in links],
    )


def _record_of(folder: Path, poses: Poses) -> Record:
    record = _record(folder, poses.videos, poses.settings, poses.animal)
    return record.model_copy(update={"run": poses.run, "n_pins": len(poses.pins)})


def _write_record(folder: Path, record: Record) -> None:
    tree = record.model_dump(mode="json", exclude={"video_marks": {"__all__": {"path"}}})
    with atomic_path(folder / layout.SETTINGS_FILE) as draft:
        draft.write_text(json.dumps(tree, indent=2) + "\n", encoding="utf-8")


def _write_poses(path: Path, poses: Poses, record: Record) -> None:
    levelling = poses.preparation.levelling
    header = Header(
        format=layout.FORMAT,
        record=record,
        is_whole=poses.is_whole,
        pins=list(poses.pins),
        remedies=list(poses.remedies),
        unspread=sorted(poses.unspread),
        checks=poses.checks,
        levelling=None if levelling is None else levelling.tolist(),
    )
    frames = np.flatnonzero(poses.visited)
    arrays: dict[str, Any] = poses.rows(frames)
    text = json.dumps(header.model_dump(mode="json")).encode()
    with atomic_path(path) as draft:
        np.savez(draft, header=np.frombuffer(text, np.uint8), frames=frames, **arrays)
