"""One animal's recording as it is worked on: prepared, tracked, paused, corrected and stored."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import BodyPlan
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.footage import Survey
from napari_spiderpose.engine.passes import TRACKING, Bookmark, Passes
from napari_spiderpose.engine.preparation import Preparation, prepare, survey_sources
from napari_spiderpose.engine.tuning import tuned_for_small_arrays
from napari_spiderpose.trial.correcting.history import History
from napari_spiderpose.trial.correcting.holding import guiding_pins, holds_too_much
from napari_spiderpose.trial.correcting.mending import Mender
from napari_spiderpose.trial.corrections import Corrections
from napari_spiderpose.trial.inputs import (
    chosen_animal,
    chosen_footages,
    chosen_frames,
    fitted_settings,
    hinted,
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
        self.corrections, self.history = Corrections(), History()
        self.pins: list[Pin] = []
        self.known_bodies: dict[str, BodyPlan] = {}
        self.preparation: Preparation | None = None
        self.poses: Poses | None = None
        self.latest: int | None = None
        self.folder: TrialFolder | None = None
        self._fitted: Mapping[str, Any] = {}
        self._surveys: tuple[object, list[Survey]] = (None, [])
        self._prepared_with: list[Pin] = []
        self._placed: list[Pin] = []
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
        chosen = fitted_settings(settings, animal, self.videos)
        has_other_pins = pins is not None and set(given) != set(self.corrections.given)
        if chosen != self._fitted or has_other_pins or not rig.matches(self.rig):
            self._forget()
        self.settings, self.rig, self._fitted = settings, rig, chosen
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
        chosen = fitted_settings(settings, animal, self.videos)
        names = [name for name, value in chosen.items() if value != self._fitted.get(name)]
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

    def place(self, pins: Sequence[Pin], frame: int) -> None:
        """Take a placing of the figure in a frame. Exact pins given for other frames stay."""
        footages = chosen_footages(self.readers, self.rig, self.settings)
        own = {(frame + footage.offset, name) for name, footage in footages.items()}
        self._placed = self.checked(pins)
        given = self.corrections.given_after(self._placed, own)
        if set(given) != set(self.corrections.given):
            self.history = History()
            self._forget()
            self.correct(self.corrections.with_given(given))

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
            guides = self._guides(self.pins)
            animal, frames = self.animal(), chosen_frames(self.settings, self.videos[0])
            sources = make_sources(self.readers, self.rig, self.settings, guides, animal)
            sources[0] = hinted(sources[0], self._hints, animal)
            covered = (frames, [(s.footage.region, s.footage.offset) for s in sources])
            with tuned_for_small_arrays():
                if self._surveys[0] != covered:
                    self._surveys = (covered, survey_sources(sources, frames, progress))
                self.preparation = prepare(
                    *(sources, self._surveys[1], animal, frames, self.settings, progress),
                    has_floor=self.rig.has_floor,
                )
            self._prepared_with = guides
        return self.preparation

    @property
    def is_finished(self) -> bool:
        """Whether the poses are whole, and no setting or given pin has changed since."""
        return self._is_current and self.poses is not None and self.poses.is_whole

    @property
    def can_resume(self) -> bool:
        """Whether tracking was stopped, and can go on from where it was."""
        return self._passes is not None

    @property
    def is_behind(self) -> bool:
        """Whether there are poses that have yet to follow some correction."""
        if (poses := self.poses) is None:
            return False
        is_same = set(poses.pins) == set(self._pins_for(poses))
        return bool(poses.unspread) or not is_same or poses.remedies != self.corrections.remedies

    def rewind(self) -> None:
        """Make the next `track` start from the beginning."""
        self._passes, self._is_current = None, False

    def empty_poses(self, ready: Preparation) -> Poses:
        """Make room for a run with the present settings and corrections."""
        poses = Poses.empty(ready, self.settings, self.pins, self.videos)
        return replace(poses, calibration=self.rig.calibration, remedies=self.corrections.remedies)

    def adopt(self, poses: Poses, bookmark: Bookmark | None) -> None:
        """Take stored poses, made with the present settings, as the trial's."""
        self.poses, self._is_current, self._prepared_with = poses, True, self._guides(poses.pins)
        self.preparation = poses.with_pins(self._prepared_with).preparation
        self._passes = None
        if bookmark is not None:
            # As in an unbroken run, the passes see only the guides, and other pins follow after.
            self.poses = replace(poses, preparation=self.preparation)
            self._passes = Passes(self.settings.method, bookmark)

    def track(self, progress: Progress = quietly) -> Poses:
        """Track the frames that are still to do, or all of them if no run is under way."""
        if self._passes is None or self.poses is None:
            if set(self._prepared_with) != set(self._guides(self.pins)):
                self.preparation = None
            ready = self.prepare(progress)
            self.poses, self._is_current = self.empty_poses(ready), True
            self._passes = Passes(self.settings.method, Bookmark.at_start(ready))
        try:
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
        if self.poses is not None and holds_too_much(self.poses, self.corrections):
            self.rewind()
        if self.is_finished or self.can_resume:
            self.catch_up(progress)
        return self.poses if self.is_finished and self.poses else self.track(progress)

    def catch_up(self, progress: Progress = quietly, *, spread: bool = True) -> None:
        """Fit the frames whose corrections have changed, and `spread` that to their neighbours."""
        if self.is_behind:
            with self.mending(progress) as mender:
                mender.settle(self._pins_for(mender.poses), self.corrections)
                if spread:
                    mender.spread()
            self.checkpoint()

    @contextmanager
    def mending(self, progress: Progress = quietly) -> Iterator[Mender]:
        """Lend the poses to be changed."""
        assert self.poses is not None
        mender = Mender(self.poses, self._bookmark, self.history, progress)
        try:
            with tuned_for_small_arrays():
                yield mender
        finally:
            self.poses = mender.poses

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
            folder.checkpoint(self.poses, self._bookmark)
        if self.folder is not None:
            self.folder.close()
        self.folder = folder

    def checkpoint(self) -> None:
        """Store the poses, if the trial has a folder."""
        if self.folder is not None and self.poses is not None:
            self.folder.checkpoint(self.poses, self._bookmark)

    def save(self, *, overlay: bool = False, progress: Progress = quietly) -> list[Path]:
        """Write the tables into the trial's folder, and list the files."""
        if self.poses is None or self.folder is None:
            raise SpiderPoseError("There is nothing to save yet. Track first.")
        self.folder.write_corrections(self.corrections)
        if self._is_current:
            self.catch_up(progress)
        self.checkpoint()
        return self.folder.save(self.poses, self.corrections, overlay=overlay, progress=progress)

    def close(self) -> None:
        """Release the readers' files and caches, and the folder's lock."""
        for reader in self.readers:
            reader.close()
        if self.folder is not None:
            self.folder.close()

    @property
    def _bookmark(self) -> Bookmark | None:
        return None if self._passes is None else self._passes.bookmark

    def _finish(self, progress: Progress) -> None:
        poses, passes = self.poses, self._passes
        assert poses is not None and passes is not None
        for step, is_new in passes.steps(poses.preparation, progress):
            poses.record(step)
            self.latest = step.frame if is_new else self.latest
            if is_new and self.folder is not None and self.folder.is_due:
                self.checkpoint()
        with self.mending(progress) as mender:
            mender.settle_run()
            mender.spread()
        poses = mender.poses
        poses = poses if poses.preparation.levelling is None else poses.on_found_floor()
        self.poses, self._passes = replace(poses, is_whole=True), None

    def _forget(self) -> None:
        self.preparation = None
        self.rewind()

    def _guides(self, pins: Sequence[Pin]) -> list[Pin]:
        return guiding_pins(pins, set(self.corrections.added), self._placed, self.animal())

    def _pins_for(self, poses: Poses) -> list[Pin]:
        """List the pins that fit some poses, whose settings may no longer be the trial's."""
        if self._is_current:
            return self.pins
        tidied = (tidied_pin(pin, poses.footages, poses.animal) for pin in self.corrections.pins)
        return list(filter(None, tidied))

    def _sort_pins(self) -> None:
        footages, animal = chosen_footages(self.readers, self.rig, self.settings), self.animal()
        old = self.corrections
        tidied = {pin: tidied_pin(pin, footages, animal) for pin in (*old.given, *old.added)}
        given, added = (tuple(tidied[p] or p for p in pins) for pins in (old.given, old.added))
        self.corrections, usable = replace(old, given=given, added=added), set(tidied.values())
        self.pins = [pin for pin in self.corrections.pins if pin in usable]
