"""One animal's recording as it is worked on: prepared, tracked, paused and looked at."""

from collections.abc import Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.footage import Survey
from napari_spiderpose.engine.passes import TRACKING, Passes
from napari_spiderpose.engine.preparation import Preparation, prepare, survey_sources
from napari_spiderpose.engine.view import Source
from napari_spiderpose.trial.inputs import chosen_animal, chosen_frames, make_sources
from napari_spiderpose.trial.lifting import hints_from_poses
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.rig import Rig, arrange_rig
from napari_spiderpose.video.base import Video

__all__ = ["TRACKING", "Trial"]

# These scale the tables, and change nothing that is fitted.
_UNITS = {"fps", "px_per_mm"}


class Trial:
    """Keeps what is slow to work out, for as long as the settings and pins allow.

    One thread at a time may call its methods. Any may read `preparation`, `poses` and `latest`.
    A `progress` callback that raises stops the work, and `track` goes on from there next time.
    """

    def __init__(self, videos: Sequence[Video]) -> None:
        self.videos = list(videos)
        self.settings = Settings()
        self.rig = Rig([])
        self.pins: list[Pin] = []
        self.preparation: Preparation | None = None
        self.poses: Poses | None = None
        self.latest: int | None = None
        # Readers of our own, so that scrubbing does not drag the decoder away from the tracker.
        self._readers = [video.reopen() for video in videos]
        self._surveys: tuple[object, list[Survey]] = (None, [])
        self._finished: Preparation | None = None
        self._hints: list[Pin] = []
        self._passes: Passes | None = None

    def configure(self, settings: Settings, pins: Sequence[Pin] = ()) -> None:
        """Check and take new settings and pins. Poses stay until tracking starts again."""
        rig = arrange_rig(self.videos, settings)
        sources = make_sources(self._readers, rig, settings, pins, chosen_animal(settings))
        pins = [pin for source in sources for pin in source.pins]
        fitted = (s.model_dump(exclude=_UNITS) for s in (settings, self.settings))
        if next(fitted) != next(fitted) or pins != self.pins or not rig.matches(self.rig):
            self.preparation, self._passes = None, None
        self.settings, self.pins, self.rig = settings, pins, rig
        if self.poses is not None:
            self.poses = self.poses.in_units(settings.fps, settings.px_per_mm)

    def lift(self, earlier: Poses) -> None:
        """Start in 3D from a finished track of the first view alone."""
        self.hint(hints_from_poses(earlier))

    def hint(self, hints: Sequence[Pin]) -> None:
        """Take rough places in the first view to start from. Unlike pins, they are not kept."""
        self._hints = list(hints)
        self.preparation, self._passes = None, None

    def prepare(self, progress: Progress = quietly) -> Preparation:
        """Learn the background, and find the animal and its proportions."""
        if self.preparation is None:
            animal = chosen_animal(self.settings)
            frames = chosen_frames(self.settings, self.videos[0])
            sources = make_sources(self._readers, self.rig, self.settings, self.pins, animal)
            sources[0] = _hinted(sources[0], self._hints, animal)
            covered = (frames, [(s.footage.region, s.footage.offset) for s in sources])
            with _one_blas_thread():
                if self._surveys[0] != covered:
                    self._surveys = (covered, survey_sources(sources, frames, progress))
                self.preparation = prepare(
                    *(sources, self._surveys[1], animal, frames, self.settings, progress),
                    has_floor=self.rig.has_floor,
                )
        return self.preparation

    @property
    def is_finished(self) -> bool:
        """Whether the poses are whole, and no setting or pin has changed since."""
        return self.poses is not None and self._finished is self.preparation is not None

    def rewind(self) -> None:
        """Make the next `track` start from the beginning."""
        self._passes = None

    def track(self, progress: Progress = quietly) -> Poses:
        """Track the frames that are still to do."""
        ready = self.prepare(progress)
        if self._passes is None or self.poses is None:
            self.poses = Poses.empty(ready, self.settings, self.pins, self.videos)
            self._passes, self._finished = Passes(ready, self.settings.method), None
        poses = self.poses
        with _one_blas_thread():
            for step, is_new in self._passes.steps(progress):
                poses.record(step)
                self.latest = step.frame if is_new else self.latest
        self._passes, self._finished = None, ready
        self.poses = poses if ready.levelling is None else poses.on_found_floor()
        return self.poses

    def close(self) -> None:
        """Release the readers' files and caches."""
        for reader in self._readers:
            reader.close()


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
