"""The limb's trial and marks, and the worker that alone may change the trial."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from napari.utils.notifications import show_warning
from psygnal import Signal

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.curve import is_curve_folder
from napari_spiderpose.trial.curve.folder import keep_marks, kept_marks, save, saved_trial
from napari_spiderpose.trial.curve.marks import Marks
from napari_spiderpose.trial.curve.trial import CurveTrial
from napari_spiderpose.trial.folders import ResultExistsError
from napari_spiderpose.video.base import Video
from napari_spiderpose.widgets.curve.panel import LimbPanel
from napari_spiderpose.widgets.jobs import Jobs
from napari_spiderpose.widgets.run_bar import State

_EXISTS = (
    "Not saved: that folder already holds curves. Choose another or tick Replace old result, "
    "and press Save results."
)


class LimbSession:
    """Runs one job at a time, and shows its state, progress and failure in the panel's bar."""

    entered = Signal()
    progressed = Signal(str, int)

    def __init__(
        self, panel: LimbPanel, settings: Callable[[], Settings], must_wait: Callable[[], bool]
    ) -> None:
        self._panel, self._settings, self.say = panel, settings, panel.bar.say
        self.state, self.marks = State.NO_VIDEO, Marks()
        self.trial: CurveTrial | None = None
        self.videos: Sequence[Video] = ()
        self._readers: Sequence[Video] = ()
        self._opened: tuple[Path, CurveTrial] | None = None
        self._written: set[Path] = set()
        self._jobs = Jobs(must_wait)
        self._jobs.progressed.connect(self._on_progress)
        self._jobs.failed.connect(self.fail)

    def take(self, videos: Sequence[Video], folder: Path) -> None:
        """Turn to these videos, and to any marks and curves that the folder has of them."""
        self.close()
        self.videos, self._readers = videos, [video.reopen() for video in videos]
        self._panel.folder.value, self._panel.overwrite.value = folder, False
        self._opened, self._written = None, set()
        self.marks = kept_marks(folder, videos) or Marks()
        if videos and is_curve_folder(folder):
            try:
                self.trial = saved_trial(folder, self._readers)
                self._opened = folder, self.trial
            except SpiderPoseError as error:
                show_warning(str(error))

    def save(self, then: Callable[[Path], None]) -> None:
        """Write the results. Only those that this window wrote, or is correcting, go unasked."""
        assert self.trial is not None
        panel, folder = self._panel, self._panel.chosen_folder
        is_ours = folder in self._written or self._opened == (folder, self.trial)
        overwrite = is_ours or panel.overwrite.value
        write = partial(save, self.trial, folder, overlay=panel.overlay.value, overwrite=overwrite)

        def on_saved(_: object) -> None:
            self._written.add(folder)
            panel.overwrite.value = False
            self.halt()
            then(folder)

        self.start(State.SAVING, lambda progress: write(progress=progress), on_saved)

    def renewed(self) -> CurveTrial | None:
        """Give the trial: a fresh one if anything but its units has changed."""
        try:
            fresh = CurveTrial(self._readers, self._settings(), self.marks)
        except SpiderPoseError as error:
            self.fail(error)
            return None
        if self.trial is not None and self.trial.sees_as(fresh):
            self.trial.settings = fresh.settings
            self.trial = self.trial.marked(self.marks)
        else:
            self.trial = fresh
        return self.trial

    def mark(self, marks: Marks) -> None:
        """Change the marks, and store them at once."""
        self.marks = marks
        try:
            keep_marks(self._panel.chosen_folder, self.videos, marks)
        except SpiderPoseError as error:
            show_warning(f"Your marks are not stored yet. {error}")

    def start(
        self, state: State, work: Callable[[Progress], Any], then: Callable[[Any], None]
    ) -> None:
        """Work in the background, and then call back."""
        self.enter(state)
        self._panel.bar.report("Starting", 0, 0)
        self._jobs.start(work, then)

    def enter(self, state: State) -> None:
        """Enable what makes sense in a state."""
        self.state, trial = state, self.trial
        is_3d = trial is not None and len(trial.views) > 1
        self._panel.enter(state, has_curves=bool(trial and trial.curves), is_3d=is_3d)
        self.entered.emit()

    def halt(self, *, may_resume: bool = True) -> None:
        """Stop any work. A trial that has got beyond its first frame can be resumed."""
        self._jobs.stop()
        trial = self.trial
        is_begun = trial and (len(trial.curves) > 1 or trial.marks.corrections)
        is_paused = may_resume and trial and is_begun and not trial.is_finished
        self.enter(State.PAUSED if is_paused else State.READY if self.videos else State.NO_VIDEO)
        if trial and is_paused:
            self._panel.bar.report("Paused", len(trial.curves), len(trial.frames))

    def fail(self, error: Exception) -> None:
        """Stop, and show what went wrong."""
        self.halt()
        self.say(_EXISTS if isinstance(error, ResultExistsError) else str(error), is_error=True)
        if not isinstance(error, SpiderPoseError):
            raise error  # A fault of ours: napari shows it with its traceback.

    def close(self) -> None:
        """Stop the work, and release the videos. This touches no widget."""
        self._jobs.stop()
        for reader in self._readers:
            if reader not in self.videos:
                self._jobs.when_idle(reader.close)
        self.videos, self._readers, self.trial = (), (), None

    def _on_progress(self, stage: str, done: int, total: int) -> None:
        self._panel.bar.report(stage, done, total)
        self.progressed.emit(stage, done)
