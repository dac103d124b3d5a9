"""The trial in hand, and the worker, which alone may change it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from psygnal import Signal

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.video.base import Video
from napari_spiderpose.widgets.jobs import Jobs
from napari_spiderpose.widgets.layers import MouseButton
from napari_spiderpose.widgets.run_bar import State
from napari_spiderpose.widgets.steps import Steps


@dataclass(frozen=True)
class Inputs:
    """What the panels say. `place` hands the trial any placing that it has yet to take."""

    settings: Settings
    place: Callable[[Trial], None]


class Session:
    """Runs one job at a time, and shows its state, progress and failure in the bar.

    Attributes
    ----------
    revised
        Emits when the poses are about to change.
    progressed
        Emits the name of the stage that the job is in.
    failed
        Emits a `SpiderPoseError` after it has been shown, so that a listener may add a remedy.
    """

    entered = Signal()
    revised = Signal()
    progressed = Signal(str)
    failed = Signal(Exception)

    def __init__(self, steps: Steps, inputs: Callable[[], Inputs], mouse: MouseButton) -> None:
        self._steps, self._inputs, self.say = steps, inputs, steps.say
        self.mouse = mouse
        self.state, self._is_paused = State.NO_VIDEO, False
        self.trial: Trial | None = None
        # Turning to other videos and back costs the user neither a run nor its undo.
        self._trials: dict[tuple[Video, ...], Trial] = {}
        # An outcome adds layers and changes the frame, either of which would cut a drag short.
        self._jobs = Jobs(must_wait=lambda: mouse.is_down)
        self._jobs.progressed.connect(self._on_progress)
        self._jobs.failed.connect(self._on_failed)

    @property
    def poses(self) -> Poses | None:
        """The trial's poses. Tracking may replace them, so they are never kept."""
        is_aside = self._steps.is_limb.value
        return None if self.trial is None or is_aside else self.trial.poses

    def take(self, videos: Sequence[Video], opened: Trial | None = None) -> None:
        """Stop any work, and turn to the trial of these videos, which may just have been opened."""
        self._jobs.stop()
        key, earlier = tuple(videos), self.trial
        if videos and (opened or key not in self._trials):
            self._trials[key] = opened or Trial(videos)
        self.trial = self._trials.get(key)
        if earlier not in (None, self.trial):
            self._jobs.when_idle(earlier.close)
        self.enter(State.READY if videos else State.NO_VIDEO)

    def release(self, folder: Path) -> None:
        """Forget any trial that is kept in a folder, which is about to be opened afresh."""
        for key, trial in list(self._trials.items()):
            if trial.folder is not None and trial.folder.is_at(folder):
                self._jobs.when_idle(self._trials.pop(key).close)

    def run(
        self, state: State, work: Callable[[Trial, Progress], Any], then: Callable[[Any], None]
    ) -> None:
        """Configure the trial from the panels and work on it, both in the worker."""
        if (trial := self.trial) is None:
            return
        try:
            inputs = self._inputs()
        except SpiderPoseError as error:
            self._on_failed(error)
            return
        flat = self._one_view_track(trial)

        def configured(progress: Progress) -> Any:
            trial.configure(inputs.settings, None)
            inputs.place(trial)
            if trial.preparation is None:
                _choose_start(trial, flat)
            return work(trial, progress)

        self.start(state, configured, then)

    def start(
        self, state: State, work: Callable[[Progress], Any], then: Callable[[Any], None]
    ) -> None:
        """Work on the trial as it stands."""
        self.enter(state)
        self._steps.bar.report("Starting", 0, 0)
        self._jobs.start(work, then)

    def edit(self, change: Callable[[Trial], Any], then: Callable[[Any], None]) -> None:
        """Make a change that nothing can cancel, let the poses follow, and pass on its outcome."""
        if (trial := self.trial) is None:
            return
        self._jobs.stop()
        made = self._jobs.when_idle(partial(change, trial))

        def follow(progress: Progress) -> Any:
            outcome = made.result()
            trial.catch_up(progress, spread=False)
            return outcome

        self.revised.emit()
        self.start(State.CORRECTING, follow, then)

    def enter(self, state: State) -> None:
        """Enable what makes sense in a state."""
        self.state, trial = state, self.trial
        if state not in (State.SAVING, State.CORRECTING):
            self._is_paused = state is State.PAUSED
        has_work = trial is not None and (trial.can_resume or trial.is_behind)
        can_resume = has_work or state is State.CORRECTING
        self._steps.enter(state, has_poses=self.poses is not None, can_resume=can_resume)
        self.entered.emit()

    def halt(self, state: State | None = None) -> None:
        """Stop any work. By default, a pause outlasts the saving and correcting done in it."""
        self._jobs.stop()
        at_rest = State.PAUSED if self._is_paused else State.READY
        self.enter(state or (at_rest if self.trial else State.NO_VIDEO))

    def close(self) -> None:
        """Stop the work, and release the videos. This touches no widget."""
        self._jobs.stop()
        for trial in self._trials.values():
            self._jobs.when_idle(trial.close)
        self._trials, self.trial = {}, None

    def _one_view_track(self, trial: Trial) -> Poses | None:
        """Find a finished track of the first video alone, unless the trial has a better one."""
        poses = trial.poses or self._trials.get((trial.videos[0],), trial).poses
        if poses is None or len(poses.preparation.sources) > 1:
            return None
        return poses if poses.visited[poses.preparation.frames].all() else None

    def _on_progress(self, stage: str, done: int, total: int) -> None:
        self._steps.bar.report(stage, done, total)
        self.progressed.emit(stage)

    def _on_failed(self, error: Exception) -> None:
        self.halt()
        self.say(str(error), is_error=True)
        if not isinstance(error, SpiderPoseError):
            raise error  # A fault of ours: napari shows it with its traceback.
        self.failed.emit(error)


def _choose_start(trial: Trial, flat: Poses | None) -> None:
    """Lift a one-view track into added views, unless the user has placed the figure afresh."""
    if len(trial.rig.stations) == 1 or any(pin.tolerance_px for pin in trial.pins):
        trial.hint([])
    elif flat is not None:
        trial.lift(flat)
