"""Handing the run to the Analyse step, the exports and the Batch step."""

from collections.abc import Callable, Sequence

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.result import Result
from napari_spiderpose.widgets.steps import Steps
from napari_spiderpose.widgets.workflow.placing import Placing
from napari_spiderpose.widgets.workflow.review import Review
from napari_spiderpose.widgets.workflow.session import Session
from napari_spiderpose.widgets.writer import RUN_KEY


class Analysing:
    """Keeps those panels in line with the trial. They do their work on threads of their own."""

    def __init__(
        self,
        steps: Steps,
        session: Session,
        placing: Placing,
        review: Review,
        settings: Callable[[], Settings],
    ) -> None:
        self._steps, self._session, self._placing, self._settings = (
            steps,
            session,
            placing,
            settings,
        )
        steps.analyse.run = lambda: (self._result(), steps.results.chosen_folder)
        steps.batch.inputs = self._inputs
        # Duplicating a layer copies its metadata, and a bound method would bring the widget along.
        review.layers.metadata[RUN_KEY] = lambda: self._result()
        steps.analyse.task.changed.connect(self._on_analysis)
        session.entered.connect(self._on_state)
        session.revised.connect(steps.analyse.outdate)
        session.revised.connect(steps.analyse.exchange.task.stop)

    def stop(self) -> None:
        """Stop their work. This is safe while Qt destroys the window."""
        self._steps.analyse.stop()
        self._steps.batch.close()

    def _result(self) -> Result:
        if (poses := self._session.poses) is None:
            raise SpiderPoseError("Nothing is tracked yet. Press Track first.")
        units = self._steps.video.values()
        scale = units["px_per_mm"] if poses.settings.calibration is None else None
        return Result(poses.in_units(units["fps"], scale))

    def _inputs(self) -> tuple[Settings, Sequence[Pin]]:
        settings, trial = self._settings(), self._session.trial
        pins = [*(trial.pins if trial else ()), *self._placing.pins(settings)]
        return settings, list({pin.key: pin for pin in pins}.values())

    def _on_analysis(self) -> None:
        """Stop asking for the analysis, once there is one."""
        if self._steps.analyse.task.busy and self._session.state.is_idle:
            self._session.say("Open report shows the gait in full. Export… writes other formats.")

    def _on_state(self) -> None:
        ready = self._session.poses is not None and self._session.state.is_idle
        self._steps.analyse.offer(ready)
        self._steps.batch.show_videos(self._steps.video.videos)
