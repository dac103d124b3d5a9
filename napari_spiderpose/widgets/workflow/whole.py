"""Joining the parts of the work, and keeping them in line with the viewer's layers."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import napari
from napari.layers import Image

from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.widgets.jobs import AfterLayout, delayed
from napari_spiderpose.widgets.layers import MouseButton
from napari_spiderpose.widgets.reader import VIDEO_KEY
from napari_spiderpose.widgets.run_bar import State
from napari_spiderpose.widgets.steps import Steps
from napari_spiderpose.widgets.workflow.analysing import Analysing
from napari_spiderpose.widgets.workflow.correcting import Correcting
from napari_spiderpose.widgets.workflow.finishing import Finishing
from napari_spiderpose.widgets.workflow.limbs import Limbs
from napari_spiderpose.widgets.workflow.placing import Placing
from napari_spiderpose.widgets.workflow.review import Review
from napari_spiderpose.widgets.workflow.session import Inputs, Session
from napari_spiderpose.widgets.workflow.storing import Storing
from napari_spiderpose.widgets.workflow.tracking import Tracking
from napari_spiderpose.widgets.workflow.views import Views

# napari opens files that were dropped together one by one, less than this far apart.
_TOGETHER_S = 1.5


class Workflow:
    """Starts afresh when the videos or the views change, and stops all when the widget closes."""

    def __init__(self, viewer: napari.Viewer, steps: Steps) -> None:
        self._viewer, self._steps, self._video = viewer, steps, steps.video
        self._mouse = MouseButton(viewer)
        self.session = session = Session(steps, self._inputs, self._mouse)
        self.views = Views(viewer, steps)
        self.limbs = Limbs(viewer, steps, self._settings, lambda: self._mouse.is_down)
        self.placing = Placing(viewer, steps, session, self.views, self.limbs)
        self.review = review = Review(viewer, steps, session, self.views, self._refit_canvas)
        self.storing = Storing(viewer, steps, session)
        self.tracking = Tracking(viewer, steps.bar, session, self.placing, review, self.storing)
        self.correcting = Correcting(viewer, steps, session, review)
        self.finishing = Finishing(steps, session, review, self.storing)
        self.analysing = Analysing(steps, session, self.placing, review, self._settings)
        self._known: list[Image] = list(viewer.layers)
        self._opened_at = -_TOGETHER_S
        # napari is still in the middle of its change, so layers of ours must wait.
        self._layers_settled = delayed(0, self._on_layers_changed)
        # Docking a widget narrows the canvas, which would cut off the picture's sides.
        self.canvas_settled = AfterLayout(self._reset_view)
        self._hooks: list[tuple[Any, Callable[..., None]]] = [
            (viewer.layers.events.inserted, self._note_layers),
            (viewer.layers.events.removed, self._note_layers),
            (viewer.dims.events.point, self.review.show_frame),
            (self.review.space.toggled, self._refit_canvas),
            (steps.analyse.docked, self._refit_canvas),
            (self._video.chosen, self._on_video_chosen),
            (self._video.failed, self._on_unreadable),
            (steps.is_limb.changed, self._on_kind_chosen),
            (self.storing.trial_opened, self._on_trial_opened),
            (self.storing.curves_opened, self._on_curves_opened),
            (self.views.changed, self._on_views_changed),
        ]
        for signal, slot in self._hooks:
            signal.connect(slot)

    def start(self) -> None:
        """Pick up a trial or a video that is already open."""
        self._on_video_chosen()
        if not self.storing.take_up(self._known, self._take_other_videos):
            self._video.refresh()

    def close(self) -> None:
        """Stop, and take down what would outlive the widget with nothing behind it."""
        self.limbs.leave()
        self.stop()
        if self._steps.calibrate.busy:
            self._steps.calibrate.cancel()
        self._steps.analyse.clear()
        self.review.clear()
        self._video.cameras.drop(self._video.cameras.rows)
        self.placing.layer.remove()
        self.views.layer.show({}, self.views.mosaic)
        self._video.region.remove()

    def stop(self) -> None:
        """Stop the work and let go of the viewer. This is safe while Qt destroys the window."""
        self.session.close()
        self._mouse.close()
        self.correcting.stop()
        self.analysing.stop()
        self.limbs.stop()
        with suppress(RuntimeError):  # As Python exits, Qt may have deleted the timers already.
            self._layers_settled.stop()
            self.canvas_settled.stop()
            self.placing.stop()
            self.review.mending.stop()
            self._steps.scrolling.stop()
        for signal, slot in self._hooks:
            signal.disconnect(slot)
        self._hooks = []

    def _settings(self) -> Settings:
        return self._steps.settings(self.views.layer.regions)

    def _inputs(self) -> Inputs:
        settings = self._settings()
        return Inputs(settings, self.placing.handing_over(settings))

    def _refit_canvas(self) -> None:
        self.canvas_settled.start()

    def _reset_view(self) -> None:
        if self._mouse.is_down:
            self._refit_canvas()
        else:
            self._viewer.reset_view()

    def _note_layers(self) -> None:
        self._layers_settled.start()

    def _on_layers_changed(self) -> None:
        videos = [layer for layer in self._viewer.layers if VIDEO_KEY in layer.metadata]
        opened, self._known = [layer for layer in videos if layer not in self._known], videos
        if self.storing.take_up(opened, self._take_other_videos):
            return
        self._video.refresh()
        if opened:
            self._on_opened(opened)
        trial = self.session.trial
        if trial and trial.settings.region and self._video.region.region is None:
            self.placing.find_soon()

    def _on_opened(self, layers: list[Image]) -> None:
        """Turn to a video that the user has just opened, unless that would break off their work."""
        together = time.monotonic() - self._opened_at < _TOGETHER_S
        is_working = self.session.state.locks_settings or self.limbs.is_working
        is_free = not (is_working or self._video.cameras.rows)
        if is_free and not together:
            self._video.choose(layers[0])
        for layer in (layer for layer in self._video.spare_layers if layer in layers):
            layer.visible = False
            if not is_free:
                self.session.say(f"{layer.name} is open but hidden. Choose it under Video.")
        self._opened_at = time.monotonic()

    def _on_video_chosen(self) -> None:
        self._take_other_videos()
        if self.limbs.is_chosen:
            self.limbs.find()
        elif (trial := self.session.trial) is None:
            self.session.say("Open a video, or try File ▸ Open Sample ▸ Running spider.")
        else:
            self._present(trial, [])

    def _take_other_videos(self) -> None:
        self.placing.forget()
        self._take_videos()
        self._steps.turn_to("Video", "Animal")

    def _on_kind_chosen(self) -> None:
        self.limbs.leave()
        self.review.clear()
        self._steps.analyse.clear()
        self._on_video_chosen()

    def _choose_kind(self, *, is_limb: bool) -> None:
        with self._steps.is_limb.changed.blocked():
            self._steps.is_limb.value = is_limb
        self.limbs.leave()

    def _on_curves_opened(self, folder: Path, settings: Settings) -> None:
        self._choose_kind(is_limb=True)
        self.session.halt()
        self._show_settings(settings)
        self.limbs.find(folder)

    def _show_settings(self, settings: Settings, legs: Sequence[str] = ()) -> None:
        self._steps.show_settings(settings, legs)
        self.views.arrange()
        self.views.layer.edit(settings.view_regions)
        self._refit_canvas()

    def _on_trial_opened(self, trial: Trial, faults: list[str]) -> None:
        self._choose_kind(is_limb=False)
        self.session.take(trial.videos, trial)
        self.storing.propose()
        self._present(trial, faults)

    def _present(self, trial: Trial, faults: list[str]) -> None:
        """Show a trial as it was left, with the settings that its work belongs to."""
        if trial.folder is not None:
            self._show_settings(trial.settings, trial.animal().plan.leg_names)
        if (poses := trial.poses) is None:
            self.placing.find(" ".join(faults) or self.storing.mention_earlier())
            return
        self.session.enter(State.PAUSED if trial.can_resume else State.READY)
        self.placing.step_aside(poses.preparation)
        self.review.present()
        is_done = poses.is_whole and not trial.is_behind
        step = self.tracking.advice() if is_done else "Press Resume to go on."
        state = f"This trial has {len(poses.tracked)} frames tracked, and {len(trial.pins)} pins."
        self.session.say(" ".join([*faults, state, step]), is_error=bool(faults))

    def _on_views_changed(self) -> None:
        self._take_videos()
        if self.session.trial is not None:
            self.placing.keep_first_view()
            self.placing.find()

    def _take_videos(self) -> None:
        before = self.session.trial
        self.session.take(self._video.videos)
        if self.session.trial is not before:
            self.review.clear()
            self._steps.analyse.clear()
            self.storing.propose()
            self._refit_canvas()
        self.views.arrange()
        if self.session.trial is not before and self.session.poses is not None:
            self.review.begin()
            self.review.describe()

    def _on_unreadable(self, error: Exception) -> None:
        self.session.say(str(error), is_error=True)
