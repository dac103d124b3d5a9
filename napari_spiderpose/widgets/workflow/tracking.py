"""Track, Pause, Resume and Cancel, with the viewer following the tracker."""

import time
from collections.abc import Callable
from functools import partial

import napari

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.summary import report_missed
from napari_spiderpose.trial.trial import TRACKING, Trial
from napari_spiderpose.widgets.layers import go_to_frame
from napari_spiderpose.widgets.run_bar import RunBar, State
from napari_spiderpose.widgets.workflow.placing import Placing
from napari_spiderpose.widgets.workflow.review import Review
from napari_spiderpose.widgets.workflow.session import Session
from napari_spiderpose.widgets.workflow.storing import Storing

# Drawing holds the interpreter, which the tracker needs, so it gets this share of the time.
_DRAWING_SHARE = 0.1
_LONGEST_GAP_S = 0.95


class Tracking:
    """Carries out the bar's four buttons."""

    def __init__(
        self,
        viewer: napari.Viewer,
        bar: RunBar,
        session: Session,
        placing: Placing,
        review: Review,
        storing: Storing,
    ) -> None:
        self._viewer, self._session, self._placing, self._review = viewer, session, placing, review
        self._storing, self._is_live, self._drawn_at = storing, False, (0.0, 0.0)
        bar.track.clicked.connect(self.track)
        bar.pause.clicked.connect(self.pause)
        bar.resume.clicked.connect(self.resume)
        bar.cancel.clicked.connect(self.cancel)
        session.progressed.connect(self._on_progress)

    def track(self) -> None:
        """Track from the start."""
        self._begin(afresh=True)

    def resume(self) -> None:
        """Spread the corrections, and go on from the pause."""
        self._begin(afresh=False)

    def pause(self) -> None:
        """Stop, ready to go on."""
        self._session.halt(State.PAUSED)
        if self._session.poses is not None:
            self._go_live()
            self._review.present()
        self._session.say("Paused. Drag any wrong joint to its place, then press Resume.")

    def cancel(self) -> None:
        """Stop, keeping the poses so far."""
        was_paused = self._session.state is State.PAUSED
        self._session.halt(State.READY if was_paused else None)
        self._review.describe()
        self._session.say("Cancelled. What was done is kept.")

    def advice(self) -> str:
        """Say what to do with a finished run."""
        if not (n := len({doubt.start for doubt in self._review.doubts()})):
            return "No leg is in doubt. Scrub through to check, then press Save results."
        doubts = "1 stretch is" if n == 1 else f"{n} stretches are"
        return f"{doubts} in doubt. Press Next doubt to look, or else Save results."

    def _begin(self, *, afresh: bool) -> None:
        self._is_live, before = False, self._session.poses
        self._session.say("Tracking… Hollow joints are ones that the tracker doubts.")
        self._session.revised.emit()
        work = partial(_track, keep=self._storing.keeping(), afresh=afresh)
        self._session.run(State.TRACKING, work, partial(self._on_tracked, before))

    def _on_progress(self, stage: str) -> None:
        trial = self._session.trial
        if self._session.state is State.TRACKING and trial is not None and self._may_draw():
            if stage == TRACKING:
                self._go_live()
                go_to_frame(self._viewer, trial.latest or 0)
            # Later stages improve the poses in place, while the user is free to scrub.
            if self._is_live and trial.poses is not None:
                self._review.show_frame()
                self._review.timeline.show_poses(trial.poses)

    def _may_draw(self) -> bool:
        """Count all that this thread has done since it last drew, napari's painting included."""
        now = time.monotonic(), time.thread_time()
        passed, busy = (ours - then for ours, then in zip(now, self._drawn_at, strict=True))
        if is_due := passed > min(busy / _DRAWING_SHARE, _LONGEST_GAP_S):
            self._drawn_at = now
        return is_due

    def _go_live(self) -> None:
        if not self._is_live and (poses := self._session.poses) is not None:
            self._is_live = True
            self._placing.step_aside(poses.preparation)
            self._review.begin()

    def _on_tracked(self, before: Poses | None, poses: Poses) -> None:
        self._go_live()
        self._session.enter(State.READY)
        self._review.present()
        done, trial = f"Tracked {len(poses.tracked)} frames.", self._session.trial
        if before is not None and before.is_whole and before.run == poses.run and trial:
            done = _spread(trial)
        missed = report_missed(poses)
        self._session.say(f"{done} {missed[0] if missed else self.advice()}", is_error=bool(missed))


def _track(
    trial: Trial, progress: Progress, *, keep: Callable[[Trial], None], afresh: bool
) -> Poses:
    if afresh:
        trial.rewind()
    # Footage with no animal should leave no folder behind.
    trial.prepare(progress)
    keep(trial)
    return trial.resume(progress)


def _spread(trial: Trial) -> str:
    frames = sorted(frame for moment in trial.history.past[-1:] for frame in moment.rows)
    if len(frames) < 2:
        return "The frames around agree with the correction."
    return f"Mended {len(frames)} frames, from {frames[0]} to {frames[-1]}."
