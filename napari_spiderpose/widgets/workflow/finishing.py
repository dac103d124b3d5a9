"""The slow work that follows a run: checking it, and saving it."""

from functools import partial
from pathlib import Path

from napari_spiderpose.trial.checks import check_tracking
from napari_spiderpose.trial.folders import ResultExistsError
from napari_spiderpose.trial.saving import save
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.run_bar import State
from napari_spiderpose.widgets.steps import Steps
from napari_spiderpose.widgets.workflow.session import Session

_CHECKS = "Track again in the other direction and compare, and measure the jitter while still."
_EXISTS = "That folder already holds a result. Choose another, or tick Replace old result."


class Finishing:
    """Carries out Check tracking and Save results."""

    def __init__(self, steps: Steps, session: Session) -> None:
        self._steps, self._results, self._session = steps, steps.results, session
        steps.results.check.clicked.connect(self.check)
        steps.bar.save.clicked.connect(self.save)
        session.entered.connect(self._on_state)
        session.failed.connect(self._on_failed)

    def check(self) -> None:
        """Run the two checks that need no truth."""
        if (trial := self._session.trial) is not None:
            self._session.say("Checking… This takes about as long as tracking did.")
            self._session.start(State.CHECKING, partial(check_tracking, trial), self._on_checked)

    def save(self) -> None:
        """Write the results into the chosen folder."""
        if (poses := self._session.poses) is None:
            return
        results, units = self._results, self._steps.video.values()
        folder = Path(str(results.folder.value))
        scale = units["px_per_mm"] if poses.settings.calibration is None else None
        write = partial(
            save,
            poses.in_units(units["fps"], scale),
            folder,
            overlay=results.overlay.value,
            overwrite=results.overwrite.value,
        )
        self._session.start(
            State.SAVING, lambda progress: write(progress=progress), partial(self._on_saved, folder)
        )

    def _on_checked(self, sentences: list[str]) -> None:
        self._session.halt()
        self._results.show_checks(sentences)
        self._steps.reveal("Results")
        self._session.say("The checks are done: see Results.")

    def _on_saved(self, folder: Path, files: list[Path]) -> None:
        self._results.overwrite.value = False
        self._session.halt()
        self._session.say(f"Saved {len(files)} files in {folder}.")

    def _on_state(self) -> None:
        trial = self._session.trial
        ready = trial is not None and trial.is_finished and self._session.state is State.READY
        forms.allow(
            self._results.check, ready, _CHECKS, "Track to the end with the present settings first."
        )

    def _on_failed(self, error: Exception) -> None:
        if isinstance(error, ResultExistsError):
            self._steps.reveal("Results")
            self._session.say(_EXISTS, is_error=True)
