"""Track, Pause, Resume and Cancel, with the viewer following the tracker."""

from collections.abc import Callable

import napari

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.trial import TRACKING, Trial
from napari_spiderpose.widgets.layers import go_to_frame
from napari_spiderpose.widgets.run_bar import RunBar, State
from napari_spiderpose.widgets.workflow.placing import Placing
from napari_spiderpose.widgets.workflow.review import Review
from napari_spiderpose.widgets.workflow.session import Session


class Tracking:
    """Carries out the bar's four buttons."""

    def __init__(
        self, viewer: napari.Viewer, bar: RunBar, session: Session, placing: Placing, review: Review
    ) -> None:
        self._viewer, self._session, self._placing, self._review = viewer, session, placing, review
        self._is_live = False
        bar.track.clicked.connect(self.track)
        bar.pause.clicked.connect(self.pause)
        bar.resume.clicked.connect(self.resume)
        bar.cancel.clicked.connect(self.cancel)
        session.progressed.connect(self._on_progress)

    def track(self) -> None:
        """Track from the start."""
        self._begin(_from_start)

    def resume(self) -> None:
        """Go on from the pause."""
        self._begin(Trial.track)

    def pause(self) -> None:
        """Stop, ready to go on."""
        self._session.halt(State.PAUSED)
        self._review.describe()
        self._session.say("Paused. Scrub through the frames so far, then press Resume.")

    def cancel(self) -> None:
        """Stop, keeping the poses so far."""
        was_tracking = self._session.state in (State.TRACKING, State.PAUSED)
        self._session.halt()
        if was_tracking:
            self._review.describe()
        self._session.say("Cancelled." + " Press Track to start again." * was_tracking)

    def _begin(self, work: Callable[[Trial, Progress], Poses]) -> None:
        self._is_live = False
        self._session.say("Tracking… Hollow joints are ones that the tracker doubts.")
        self._session.run(State.TRACKING, work, self._on_tracked)

    def _on_progress(self, stage: str) -> None:
        trial = self._session.trial
        if self._session.state is State.TRACKING and trial is not None:
            if stage == TRACKING:
                self._go_live()
                go_to_frame(self._viewer, trial.latest or 0)
            # Later stages improve the poses in place, while the user is free to scrub.
            self._review.show_frame()

    def _go_live(self) -> None:
        if not self._is_live and (poses := self._session.poses) is not None:
            self._is_live = True
            self._placing.step_aside(poses.preparation)
            self._review.begin()

    def _on_tracked(self, poses: Poses) -> None:
        self._go_live()
        self._session.enter(State.READY)
        self._review.present()


def _from_start(trial: Trial, progress: Progress) -> Poses:
    trial.rewind()
    return trial.track(progress)
