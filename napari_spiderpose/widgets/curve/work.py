"""Finding, tracking and saving a limb, and what the main widget needs of all that."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import napari

from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.curve.run import FOLLOWING
from napari_spiderpose.trial.curve.trial import CurveTrial
from napari_spiderpose.video.base import Video
from napari_spiderpose.widgets.curve.drawing import Drawing
from napari_spiderpose.widgets.curve.marking import Marking
from napari_spiderpose.widgets.curve.panel import LimbPanel
from napari_spiderpose.widgets.curve.session import LimbSession
from napari_spiderpose.widgets.layers import go_to_frame
from napari_spiderpose.widgets.run_bar import State

_FOUND = "This is the limb, with its base in magenta. Press Track, or mark the base or pick it."


class LimbWork:
    """The widget's whole part for a limb.

    Its host shows `panel.form` and `panel.bar.form`, and calls `take` whenever the videos or the
    `settings` change. `must_wait` tells whether the user is in the middle of a drag.
    """

    def __init__(
        self, viewer: napari.Viewer, settings: Callable[[], Settings], must_wait: Callable[[], bool]
    ) -> None:
        self._viewer, self.panel = viewer, LimbPanel()
        self.session = session = LimbSession(self.panel, settings, must_wait)
        self.drawing = Drawing(viewer, self.panel, session)
        self.marking = Marking(viewer, self.panel, session, self.drawing, self.find)
        bar = self.panel.bar
        bar.track.clicked.connect(self._track_anew)
        bar.resume.clicked.connect(self._track)
        bar.pause.clicked.connect(self._pause)
        bar.cancel.clicked.connect(self._cancel)
        bar.save.clicked.connect(self._save)
        session.progressed.connect(self._on_progress)
        self.panel.frame_requested.connect(partial(go_to_frame, viewer))
        viewer.dims.events.point.connect(self._on_frame)

    def take(self, videos: Sequence[Video], folder: Path | None = None) -> None:
        """Look for the limb in these videos, unless its curves, or those in a folder, hold."""
        if list(videos) != list(self.session.videos) or folder not in (
            None,
            self.panel.chosen_folder,
        ):
            self.drawing.space.close()
            self.session.take(videos, folder or _suggested_folder(videos))
            self.panel.segmenter.value = self.session.marks.segmenter
        if videos:
            self.find()
        else:
            self.leave()
            self.session.say("Open a video.")

    def find(self) -> None:
        """Show the limb in the first frame, or what there is of its curves."""
        self.marking.put_down()
        if (trial := self.session.renewed()) is not None and trial.curves:
            self._on_found()
        elif trial is not None:
            self.session.say("Looking for the limb…")
            go_to_frame(self._viewer, trial.frames.start)
            self.session.start(
                State.FINDING, partial(trial.refit, trial.frames.start), self._on_found
            )
        self.drawing.describe()

    def leave(self) -> None:
        """Stop, and take the layers away. The curves are kept for a return."""
        self.session.halt()
        self.marking.put_down()
        self.drawing.space.close()
        self.drawing.layers.remove()

    def stop(self) -> None:
        """Stop the work and let go of the viewer. This is safe while Qt destroys the window."""
        self.session.close()
        self.drawing.space.toggled.disconnect()
        with suppress(RuntimeError):  # As Python exits, Qt may have deleted the timers already.
            self.drawing.canvas_settled.stop()
        self._viewer.dims.events.point.disconnect(self._on_frame)

    def _on_frame(self) -> None:
        self.drawing.show_frame()
        self.marking.follow_frame()

    def _on_found(self, _: None = None) -> None:
        self.session.halt()
        self.drawing.layers.add()
        self.drawing.describe()
        if (trial := self.session.trial) is not None:
            self.session.say(_standing(trial))

    def _track_anew(self) -> None:
        self._track(anew=True)

    def _track(self, *, anew: bool = False) -> None:
        self.marking.put_down()
        if (trial := self.session.renewed()) is not None:
            self.drawing.layers.add()
            self.session.say("")
            self.session.start(State.TRACKING, partial(trial.track, anew=anew), self._on_tracked)

    def _on_progress(self, stage: str, done: int) -> None:
        if stage == FOLLOWING and (trial := self.session.trial) is not None:
            go_to_frame(self._viewer, trial.frames.start + done - 1)

    def _on_tracked(self, _: None) -> None:
        self.session.halt()
        self.drawing.describe()
        self._save()

    def _pause(self) -> None:
        self.session.halt()
        self.drawing.describe()
        self.session.say("Paused. Correct the curve if it is wrong, and press Resume.")

    def _cancel(self) -> None:
        self.session.halt(may_resume=False)
        self.drawing.describe()
        self.session.say("Stopped.")

    def _save(self) -> None:
        if (trial := self.session.trial) is None:
            return
        if self.session.renewed() is not trial:
            self.find()
            return
        self.session.save(self._on_saved)

    def _on_saved(self, folder: Path) -> None:
        self.session.say(
            f"Saved in {folder}. Look through the frames, and correct any wrong curve."
        )


def _standing(trial: CurveTrial) -> str:
    if len(trial.curves) > 1:
        return "These are the limb's curves." + " Press Resume for the rest." * (
            not trial.is_finished
        )
    if any(trial.curves.values()):
        return _FOUND
    return "There is no curve in the first frame. Press Track if the limb comes into view later."


def _suggested_folder(videos: Sequence[Video]) -> Path:
    """Propose a folder beside the first video, or at home if that is no file."""
    if not videos:
        return Path.home()
    return (videos[0].path.parent if videos[0].path else Path.home()) / f"{videos[0].name}_curve"
