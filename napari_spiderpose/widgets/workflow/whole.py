"""Joining the parts of the work, and keeping them in line with the viewer's layers."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import napari
from napari.layers import Image

from napari_spiderpose.widgets.jobs import AfterLayout, delayed
from napari_spiderpose.widgets.layers import MouseButton
from napari_spiderpose.widgets.reader import VIDEO_KEY
from napari_spiderpose.widgets.steps import Steps
from napari_spiderpose.widgets.workflow.finishing import Finishing
from napari_spiderpose.widgets.workflow.placing import Placing
from napari_spiderpose.widgets.workflow.review import Review
from napari_spiderpose.widgets.workflow.session import Inputs, Session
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
        self.placing = Placing(viewer, steps, session, self.views)
        self.review = Review(viewer, steps, session, self.views)
        self.tracking = Tracking(viewer, steps.bar, session, self.placing, self.review)
        self.finishing = Finishing(steps, session)
        self._known: list[Image] = list(viewer.layers)
        self._opened_at = -_TOGETHER_S
        # napari is still in the middle of its change, so layers of ours must wait.
        self._layers_settled = delayed(0, self._on_layers_changed)
        # Docking a widget narrows the canvas, which would cut off the picture's sides.
        self._canvas_settled = AfterLayout(viewer.reset_view)
        self._hooks: list[tuple[Any, Callable[..., None]]] = [
            (viewer.layers.events.inserted, self._note_layers),
            (viewer.layers.events.removed, self._note_layers),
            (viewer.dims.events.point, self.review.show_frame),
            (self.review.space.toggled, self._refit_canvas),
            (self._video.chosen, self._on_video_chosen),
            (self._video.failed, self._on_unreadable),
            (self.views.changed, self._on_views_changed),
        ]
        for signal, slot in self._hooks:
            signal.connect(slot)

    def start(self) -> None:
        """Pick up a video that is already open."""
        self._on_video_chosen()
        self._video.refresh()

    def close(self) -> None:
        """Stop, and take down what would outlive the widget with nothing behind it."""
        self.stop()
        if self._steps.calibrate.busy:
            self._steps.calibrate.cancel()
        self.review.space.close()
        self._video.cameras.drop(self._video.cameras.rows)
        self.review.layers.remove()
        self.placing.layer.remove()
        self.views.layer.show({}, self.views.mosaic)
        self._video.region.remove()

    def stop(self) -> None:
        """Stop the work and let go of the viewer. This is safe while Qt destroys the window."""
        self.session.close()
        self._mouse.close()
        with suppress(RuntimeError):  # As Python exits, Qt may have deleted the timers already.
            self._layers_settled.stop()
            self._canvas_settled.stop()
            self.placing.settled.stop()
            self._steps.scrolling.stop()
        for signal, slot in self._hooks:
            signal.disconnect(slot)
        self._hooks = []

    def _inputs(self) -> Inputs:
        settings = self._steps.settings(self.views.layer.regions)
        return settings, self.placing.pins(settings)

    def _refit_canvas(self) -> None:
        self._canvas_settled.start()

    def _note_layers(self) -> None:
        self._layers_settled.start()

    def _on_layers_changed(self) -> None:
        videos = [layer for layer in self._viewer.layers if VIDEO_KEY in layer.metadata]
        opened, self._known = [layer for layer in videos if layer not in self._known], videos
        self._video.refresh()
        if opened:
            self._on_opened(opened)
        trial = self.session.trial
        if trial and trial.settings.region and self._video.region.region is None:
            self.placing.find_soon()

    def _on_opened(self, layers: list[Image]) -> None:
        """Turn to a video that the user has just opened, unless that would break off their work."""
        together = time.monotonic() - self._opened_at < _TOGETHER_S
        is_free = not (self.session.state.locks_settings or self._video.cameras.rows)
        if is_free and not together:
            self._video.choose(layers[0])
        for layer in (layer for layer in self._video.spare_layers if layer in layers):
            layer.visible = False
            if not is_free:
                self.session.say(f"{layer.name} is open but hidden. Choose it under Video.")
        self._opened_at = time.monotonic()

    def _on_video_chosen(self) -> None:
        self.placing.show([])
        self._take_videos()
        if (video := self._video.video) is None:
            self.session.say("Open a video, or try File ▸ Open Sample ▸ Running spider.")
            return
        self._steps.results.suggest_folder(video)
        if self.session.poses is None:
            self.placing.find()
        else:
            self.review.present()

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
            self._refit_canvas()
        self.views.arrange()
        if self.session.trial is not before and self.session.poses is not None:
            self.review.begin()
            self.review.describe()

    def _on_unreadable(self, error: Exception) -> None:
        self.session.say(str(error), is_error=True)
