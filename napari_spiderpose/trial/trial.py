"""One animal's recording as it is worked on: prepared, tracked, paused, corrected and stored."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import BodyPlan
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.footage import Survey
from napari_spiderpose.engine.passes import TRACKING, Bookmark, Passes
from napari_spiderpose.engine.preparation import Preparation, prepare, survey_sources
from napari_spiderpose.engine.view import Source
from napari_spiderpose.trial.corrections import Corrections
from napari_spiderpose.trial.inputs import (
    chosen_animal,
    chosen_footages,
    chosen_frames,
    make_sources,
    tidied_pin,
)
from napari_spiderpose.trial.lifting import hints_from_poses
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.recording import recorded_fps
from napari_spiderpose.trial.rig import Rig, arrange_rig
from napari_spiderpose.trial.saving import TrialFolder
from napari_spiderpose.video.base import Video

__all__ = ["TRACKING", "Trial"]

# These scale the tables, and change nothing that is fitted.
_UNITS = {"fps", "px_per_mm"}


class Trial:
    """Keeps what is slow to work out, for as long as the settings and pins allow.

    One thread at a time may call its methods. Any may read its attributes.
    A `progress` callback that raises stops the work, and `resume` goes on from there.

    Attributes
    ----------
    pins
        Those of the corrections' pins that fit the settings. One on a leg that is now marked
        missing, say, waits in `corrections` for other settings.
    known_bodies
        Bodies to use in place of those that the settings name.
    folder
        Where corrections are stored at once, and poses at checkpoints.
    """

    def __init__(self, videos: Sequence[Video]) -> None:
        self.videos = list(videos)
        # Readers of our own, so that scrubbing does not drag the decoder away from the tracker.
        self.readers = [video.reopen() for video in videos]
        self.settings, self.rig = Settings(), Rig([])
        self.corrections = Corrections()
        self.pins: list[Pin] = []
        self.known_bodies: dict[str, BodyPlan] = {}
        self.preparation: Preparation | None = None
        self.poses: Poses | None = None
        self.latest: int | None = None
        self.folder: TrialFolder | None = None
        self._fitted: Mapping[str, Any] = {}
        self._surveys: tuple[object, list[Survey]] = (None, [])
        self._prepared_with: list[Pin] = []
        self._hints: list[Pin] = []
        self._passes: Passes | None = None
        self._is_current = False

    def animal(self, settings: Settings | None = None) -> Individual:
        """Give the body that some settings, by default the trial's, ask for."""
        settings = settings or self.settings
        return chosen_animal(settings, self.known_bodies.get(settings.body))

    def configure(self, settings: Settings, pins: Sequence[Pin] | None = ()) -> None:
        """Check and take new settings and, unless None, given pins. Poses stay until tracking."""
        if settings.fps is None:
            settings = settings.model_copy(update={"fps": recorded_fps(self.videos)})
        rig, animal = arrange_rig(self.videos, settings), self.animal(settings)
        sources = make_sources(self.readers, rig, settings, pins or (), animal)
        given = tuple(pin for source in sources for pin in source.pins)
        fitted = self._fitting(settings, animal)
        has_other_pins = pins is not None and set(given) != set(self.corrections.given)
        if fitted != self._fitted or has_other_pins or not rig.matches(self.rig):
            self._forget()
        self.settings, self.rig, self._fitted = settings, rig, fitted
        if self.poses is not None:
            scale = settings.px_per_mm if self.poses.settings.calibration is None else None
            self.poses = self.poses.in_units(settings.fps, scale)
        if has_other_pins:
            self.correct(self.corrections.with_given(given))
        else:
            self._sort_pins()

    def changes(self, settings: Settings) -> list[str]:
        """Name what these settings would change of all that the poses depend on."""
        animal = chosen_animal(settings) if Path(settings.body).is_file() else self.animal(settings)
        fitted = self._fitting(settings, animal)
        names = [name for name, value in fitted.items() if value != self._fitted.get(name)]
        has_other_rig = not arrange_rig(self.videos, settings).matches(self.rig)
        return names + ["calibration"] * (has_other_rig and "from_below" not in names)

    def checked(self, pins: Sequence[Pin]) -> list[Pin]:
        """Give pins with their names as the trial spells them, or say what is wrong with one."""
        sources = make_sources(self.readers, self.rig, self.settings, pins, self.animal())
        return [pin for source in sources for pin in source.pins]

    def correct(self, corrections: Corrections) -> None:
        """Take other corrections and store them. The poses follow on `resume`."""
        self.corrections = corrections
        self._sort_pins()
        if self.folder is not None:
            self.folder.write_corrections(self.corrections)

    def lift(self, earlier: Poses) -> None:
        """Start in 3D from a finished track of the first view alone."""
        self.hint(hints_from_poses(earlier))

    def hint(self, hints: Sequence[Pin]) -> None:
        """Take rough places in the first view to start from. Unlike pins, they are not kept."""
        self._hints = list(hints)
        self._forget()

    def prepare(self, progress: Progress = quietly) -> Preparation:
        """Learn the background, and find the animal and its proportions."""
        if self.preparation is None:
            animal, frames = self.animal(), chosen_frames(self.settings, self.videos[0])
            sources = make_sources(self.readers, self.rig, self.settings, self.pins, animal)
            sources[0] = _hinted(sources[0], self._hints, animal)
            covered = (frames, [(s.footage.region, s.footage.offset) for s in sources])
            with _one_blas_thread():
                if self._surveys[0] != covered:
                    self._surveys = (covered, survey_sources(sources, frames, progress))
                self.preparation = prepare(
                    *(sources, self._surveys[1], animal, frames, self.settings, progress),
                    has_floor=self.rig.has_floor,
                )
            self._prepared_with = self.pins
        return self.preparation

    @property
    def is_finished(self) -> bool:
        """Whether the poses are whole, and no setting or given pin has changed since."""
        return self._is_current and self.poses is not None and self.poses.is_whole

    @property
    def can_resume(self) -> bool:
        """Whether tracking was stopped, and can go on from where it was."""
        return self._passes is not None

    def rewind(self) -> None:
        """Make the next `track` start from the beginning."""
        self._passes, self._is_current = None, False

    def empty_poses(self, ready: Preparation) -> Poses:
        """Make room for a run with the present settings and corrections."""
        poses = Poses.empty(ready, self.settings, self.pins, self.videos)
        return replace(poses, calibration=self.rig.calibration, remedies=self.corrections.remedies)

    def adopt(self, poses: Poses, bookmark: Bookmark | None) -> None:
        """Take stored poses, made with the present settings, as the trial's."""
        self.poses, self.preparation, self._is_current = poses, poses.preparation, True
        self._prepared_with = list(poses.pins)
        self._passes = None if bookmark is None else Passes(self.settings.method, bookmark)

    def track(self, progress: Progress = quietly) -> Poses:
        """Track the frames that are still to do, or all of them if no run is under way."""
        if self._passes is None or self.poses is None:
            if set(self._prepared_with) != set(self.pins):
                self.preparation = None
            ready = self.prepare(progress)
            self.adopt(self.empty_poses(ready), Bookmark.at_start(ready))
        try:
            with _one_blas_thread():
                self._finish(progress)
        except Exception:
            # An interrupt is no Exception: it may strike mid-frame, so the last checkpoint stands.
            with suppress(SpiderPoseError):
                self.checkpoint()
            raise
        self.checkpoint()
        assert self.poses is not None
        return self.poses

    def resume(self, progress: Progress = quietly) -> Poses:
        """Bring the poses in line with the corrections, and track whatever is still to do."""
        if self.poses is not None and set(self.poses.pins) != set(self.pins):
            self.rewind()
        return self.poses if self.is_finished and self.poses else self.track(progress)

    def keep_in(self, folder: TrialFolder) -> None:
        """Store all work in this folder from now on, beginning with what there is."""
        if folder is self.folder:
            return
        if self.poses is None and not folder.has_record:
            inputs = self.settings, self.animal(), self.rig.calibration, self.corrections
            folder.begin(self.videos, *inputs)
        else:
            folder.write_corrections(self.corrections)
        if self.poses is not None:
            folder.checkpoint(self.poses, self._passes and self._passes.bookmark)
        if self.folder is not None:
            self.folder.close()
        self.folder = folder

    def checkpoint(self) -> None:
        """Store the poses, if the trial has a folder."""
        if self.folder is not None and self.poses is not None:
            self.folder.checkpoint(self.poses, self._passes and self._passes.bookmark)

    def save(self, *, overlay: bool = False, progress: Progress = quietly) -> list[Path]:
        """Write the tables into the trial's folder, and list the files."""
        if self.poses is None or self.folder is None:
            raise SpiderPoseError("There is nothing to save yet. Track first.")
        self.folder.write_corrections(self.corrections)
        self.checkpoint()
        return self.folder.save(self.poses, self.corrections, overlay=overlay, progress=progress)

    def close(self) -> None:
        """Release the readers' files and caches, and the folder's lock."""
        for reader in self.readers:
            reader.close()
        if self.folder is not None:
            self.folder.close()

    def _finish(self, progress: Progress) -> None:
        poses, passes = self.poses, self._passes
        assert poses is not None and passes is not None
        for step, is_new in passes.steps(poses.preparation, progress):
            poses.record(step)
            if is_new:
                self.latest = step.frame
                if self.folder is not None and self.folder.is_due:
                    self.checkpoint()
        poses = poses if poses.preparation.levelling is None else poses.on_found_floor()
        self.poses, self._passes = replace(poses, is_whole=True), None

    def _forget(self) -> None:
        self.preparation = None
        self.rewind()

    def _fitting(self, settings: Settings, animal: Individual) -> dict[str, Any]:
        """Give the settings by what they mean, so that two ways of saying one thing are equal."""
        offsets = settings.offsets or (0,) * len(self.videos)
        return settings.model_dump(exclude={*_UNITS, "calibration"}) | {
            "body": animal.plan,
            "missing_legs": animal.missing_legs,
            "frames": chosen_frames(settings, self.videos[0]),
            "offsets": [offset - offsets[0] for offset in offsets],
        }

    def _sort_pins(self) -> None:
        footages, animal = chosen_footages(self.readers, self.rig, self.settings), self.animal()
        old = self.corrections
        tidied = {pin: tidied_pin(pin, footages, animal) for pin in (*old.given, *old.added)}
        given, added = (tuple(tidied[p] or p for p in pins) for pins in (old.given, old.added))
        self.corrections, usable = replace(old, given=given, added=added), set(tidied.values())
        self.pins = [pin for pin in self.corrections.pins if pin in usable]


def _hinted(source: Source, hints: Sequence[Pin], animal: Individual) -> Source:
    """Add the hints that still apply, in frames that the user has not pinned."""
    pinned = {pin.frame for pin in source.pins}
    usable = [
        replace(hint, view=source.name)
        for hint in hints
        if hint.frame not in pinned
        and hint.keypoint in animal.nodes
        and source.footage.shows(hint.x, hint.y)
    ]
    return replace(source, pins=[*source.pins, *usable])


def _one_blas_thread() -> threadpool_limits:
    """Keep BLAS from spinning up threads for matrices that are far too small to gain by it."""
    return threadpool_limits(1, "blas")
