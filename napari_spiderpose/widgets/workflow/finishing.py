"""The slow work that follows a run: checking it, and writing its tables."""

from functools import partial
from pathlib import Path

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.run_bar import State
from napari_spiderpose.widgets.steps import Steps
from napari_spiderpose.widgets.workflow.review import Review
from napari_spiderpose.widgets.workflow.session import Session
from napari_spiderpose.widgets.workflow.storing import Storing

_CHECKS = "Track again in the other direction and compare, and measure the jitter while still."


class Finishing:
    """Carries out Check tracking and Save results."""

    def __init__(self, steps: Steps, session: Session, review: Review, storing: Storing) -> None:
        self._steps, self._results, self._session = steps, steps.results, session
        self._review, self._storing = review, storing
        steps.results.check.clicked.connect(self.check)
        steps.bar.save.clicked.connect(self.save)
        session.entered.connect(self._on_state)

    def check(self) -> None:
        """Run the two checks that need no truth."""
        # Its libraries would slow the widget's opening.
        from napari_spiderpose.trial.checks import check_tracking

        if (trial := self._session.trial) is not None:
            self._session.say("Checking… This takes about as long as tracking did.")
            self._session.start(State.CHECKING, partial(check_tracking, trial), self._on_checked)

    def save(self) -> None:
        """Write the tables into the chosen folder, in the units that are now set."""
        if (trial := self._session.trial) is None:
            return
        values, keep = self._steps.video.values(), self._storing.keeping()
        overlay = self._results.overlay.value

        def write(progress: Progress) -> list[Path]:
            scale = values["px_per_mm"] if trial.settings.calibration is None else None
            units = {"fps": values["fps"], "px_per_mm": scale}
            trial.configure(trial.settings.model_copy(update=units), None)
            keep(trial)
            return trial.save(overlay=overlay, progress=progress)

        if trial.is_behind:
            self._session.revised.emit()
        self._session.start(State.SAVING, write, self._on_saved)

    def _on_checked(self, _: list[str]) -> None:
        self._session.halt()
        self._steps.turn_to("Results")
        self._review.describe()
        self._session.say("The checks are done: see Results.")

    def _on_saved(self, files: list[Path]) -> None:
        self._session.halt()
        self._review.describe()
        saved, trial = f"Saved {len(files)} files in {files[0].parent}.", self._session.trial
        if is_whole := trial is not None and not trial.can_resume:
            self._steps.turn_to("Analyse")
        self._session.say(f"{saved} Press {'Analyse gait' if is_whole else 'Resume'} to go on.")

    def _on_state(self) -> None:
        trial = self._session.trial
        ready = trial is not None and trial.is_finished and self._session.state is State.READY
        forms.allow(
            self._results.check, ready, _CHECKS, "Track to the end with the present settings first."
        )
