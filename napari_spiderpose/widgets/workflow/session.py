"""The trial in hand, and the worker, which alone may change it."""

from collections.abc import Callable, Sequence
from typing import Any

from psygnal import Signal

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.video.base import Video
from napari_spiderpose.widgets.jobs import Jobs
from napari_spiderpose.widgets.layers import MouseButton
from napari_spiderpose.widgets.run_bar import State
from napari_spiderpose.widgets.steps import Steps

Inputs = tuple[Settings, list[Pin]]


class Session:
    """Runs one job at a time, and shows its state, progress and failure in the bar.

    Attributes
    ----------
    progressed
        Emits the name of the stage that the job is in.
    failed
        Emits a `SpiderPoseError` after it has been shown, so that a listener may add a remedy.
    """

    entered = Signal()
    progressed = Signal(str)
    failed = Signal(Exception)

    def __init__(self, steps: Steps, inputs: Callable[[], Inputs], mouse: MouseButton) -> None:
        self._steps, self._inputs, self.say = steps, inputs, steps.bar.say
        self.mouse = mouse
        self.state = self._state_before = State.NO_VIDEO
        self.trial: Trial | None = None
        # Choosing other videos must not cost the user an unsaved run.
        self._trials: dict[tuple[Video, ...], Trial] = {}
        # An outcome adds layers and changes the frame, either of which would cut a drag short.
        self._jobs = Jobs(must_wait=lambda: mouse.is_down)
        self._jobs.progressed.connect(self._on_progress)
        self._jobs.failed.connect(self._on_failed)

    @property
    def poses(self) -> Poses | None:
        """The trial's poses. Tracking may replace them, so they are never kept."""
        return None if self.trial is None else self.trial.poses

    def take(self, videos: Sequence[Video]) -> None:
        """Stop any work, and turn to the trial of these videos."""
        self._jobs.stop()
        key, earlier = tuple(videos), self.trial
        if videos and key not in self._trials:
            self._trials[key] = Trial(videos)
        self.trial = self._trials.get(key)
        if earlier not in (None, self.trial):
            self._jobs.when_idle(earlier.close)
        self.enter(State.READY if videos else State.NO_VIDEO)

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
            trial.configure(*inputs)
            if trial.preparation is None:
                _choose_start(trial, flat)
            return work(trial, progress)

        self.start(state, configured, then)

    def start(
        self, state: State, work: Callable[[Progress], Any], then: Callable[[Any], None]
    ) -> None:
        """Work on the trial as it stands."""
        self._state_before = self.state
        self.enter(state)
        self._steps.bar.report("Starting", 0, 0)
        self._jobs.start(work, then)

    def enter(self, state: State) -> None:
        """Enable what makes sense in a state."""
        self.state = state
        self._steps.enter(state, has_poses=self.poses is not None)
        self.entered.emit()

    def halt(self, state: State | None = None) -> None:
        """Stop any work. By default, a pause outlasts the saving that was done during it."""
        self._jobs.stop()
        was_paused = self.state is State.SAVING and self._state_before is State.PAUSED
        self.enter(state or (State.PAUSED if was_paused else State.READY))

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
