"""Finding the animal, and letting the user put the stick spider right."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import napari
import numpy as np

from napari_spiderpose.core.errors import NoAnimalError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.trial.inputs import chosen_footages, make_sources
from napari_spiderpose.trial.stick import (
    Stick,
    found_sticks,
    pins_of,
    posed_sticks,
    resting_sticks,
    turned_round,
)
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.widgets.body_button import SaveBodyButton
from napari_spiderpose.widgets.jobs import delayed
from napari_spiderpose.widgets.layers import Click, current_frame, go_to_frame
from napari_spiderpose.widgets.run_bar import State
from napari_spiderpose.widgets.steps import Steps
from napari_spiderpose.widgets.stick_layer import StickLayer
from napari_spiderpose.widgets.workflow.limbs import Limbs
from napari_spiderpose.widgets.workflow.session import Session
from napari_spiderpose.widgets.workflow.views import Views

_SETTLE_MS = 400


class Placing:
    """Keeps the stick spider on the animal as the settings change."""

    def __init__(
        self, viewer: napari.Viewer, steps: Steps, session: Session, views: Views, limbs: Limbs
    ) -> None:
        self._limbs = limbs
        self._viewer, self._session, self._views = viewer, session, views
        self._video, self._panel = steps.video, steps.animal
        self.layer = StickLayer(viewer)
        self.settled = delayed(_SETTLE_MS, self._on_settled)
        self._picker = Click(viewer)
        self._ready: Preparation | None = None
        # The frame and the figures of the latest placing, until the trial has taken it.
        self._untaken: list[tuple[int, list[Stick]]] = []
        saver = self._saver = SaveBodyButton(
            lambda: self.layer.sticks,
            lambda: self._video.px_per_mm.value or None,
            lambda: self._ready,
        )
        self._panel.picking.append(saver.button)
        wiring: list[tuple[Any, Callable[..., None]]] = [
            (steps.video.changed, self.find_soon),
            (views.layer.changed, self.find_soon),
            (self._panel.legs_changed, self.find_soon),
            (self._panel.body_changed, self._on_body_changed),
            (self._panel.view.changed, self._grab_figure),
            (self._panel.move.clicked, self._grab_figure),
            (self._panel.drag.clicked, self._grab_joints),
            (self._panel.turn.clicked, self._turn_round),
            (self._panel.here.clicked, self._bring_here),
            (self._panel.fit.clicked, lambda: self.find()),
            (self._panel.reset.clicked, self._start_over),
            (self.layer.edited, self._on_edited),
            (self._panel.pick.clicked, self._begin_picking),
            (self._picker.clicked, self._on_picked),
            (saver.saved, self._panel.use_body_file),
            (saver.failed, lambda error: session.say(str(error), is_error=True)),
            (session.failed, self._on_failed),
        ]
        for signal, slot in wiring:
            signal.connect(slot)

    def pins(self, settings: Settings) -> list[Pin]:
        """Give the pins that the user's placing amounts to, unless the trial has them already."""
        footages = chosen_footages(self._video.videos, self._views.rig(settings), settings)
        if not self._untaken or (trial := self._session.trial) is None:
            return []
        return pins_of(self._untaken[-1][1], footages, trial.animal(settings))

    def handing_over(self, settings: Settings) -> Callable[[Trial], None]:
        """Give what the worker calls to take the placing. A job may be dropped before it does."""
        self.settled.stop()
        pins, untaken = self.pins(settings), self._untaken[-1:]

        def place(trial: Trial) -> None:
            for placing in untaken:
                trial.place(pins, placing[0])
                self._untaken[:] = [later for later in self._untaken if later is not placing]

        return place

    def forget(self) -> None:
        """Take away all that belonged to another video."""
        self.show([])
        self._untaken.clear()
        self._picker.cancel()
        self._panel.near = self._ready = None

    def find(self, note: str = "") -> None:
        """Fit the stick spider, from the user's placing if there is any. A note stays on show."""
        if self._limbs.is_chosen:
            self._limbs.find()
            return
        self._session.say(f"Looking for the animal… You can press Track already. {note}")
        self._session.run(State.FINDING, Trial.prepare, partial(self._on_found, note))

    def stop(self) -> None:
        """Wait for nothing more."""
        self._picker.cancel()
        self.settled.stop()

    def find_soon(self) -> None:
        """Find the animal once the user has stopped changing things."""
        self.settled.start()

    def show(self, sticks: Sequence[Stick]) -> None:
        """Draw the figures, and offer their views."""
        self.layer.show(sticks, self._views.mosaic)
        names = self._views.names
        offered = {stick.view: names[stick.view] for stick in sticks if stick.view < len(names)}
        steepest = max(sticks, key=lambda stick: stick.steepness, default=None)
        self._panel.offer_views(offered, steepest.view if steepest else 0)

    def keep_first_view(self) -> None:
        """Forget the figures of the other views, which may be other cameras' by now."""
        self.show([stick for stick in self.layer.sticks if stick.view == 0])
        self._untaken[:] = [(stick.frame, [stick]) for stick in self.layer.sticks if stick.is_moved]

    def step_aside(self, ready: Preparation) -> None:
        """Hide the figures, after drawing them if tracking began before they were found."""
        if len(self.layer.sticks) < len(found := found_sticks(ready)):
            placed = {s.view: s for s in self.layer.sticks if s.frame == ready.start_frame}
            frame = current_frame(self._viewer)
            self.show([placed.get(stick.view, stick) for stick in found])
            go_to_frame(self._viewer, frame)
        self.layer.hide()

    def _on_found(self, note: str, ready: Preparation) -> None:
        self._ready = ready
        self.show(found_sticks(ready))
        self._session.enter(State.READY)
        where = " in every view" * (len(ready.sources) > 1)
        step = f"If the stick spider lies on the animal{where}, press Track. If not, move it first."
        self._session.say(f"{step} {note}")

    def _on_failed(self, error: Exception) -> None:
        trial = self._session.trial
        if isinstance(error, NoAnimalError) and trial is not None:
            if not self.layer.sticks:
                animal = trial.animal()
                sources = make_sources(trial.videos, trial.rig, trial.settings, [], animal)
                self.show(resting_sticks(animal, current_frame(self._viewer), sources))
            self._session.say(f"{error} To pin it, move the stick spider onto it.", is_error=True)

    def _on_settled(self) -> None:
        if self._session.mouse.is_down:
            self.settled.start()  # A region that is half drawn is not yet meant.
        elif self._session.state in (State.READY, State.FINDING):
            self.find()

    def _on_body_changed(self) -> None:
        self._drop_placing()
        self.find_soon()

    def _start_over(self) -> None:
        self._panel.near = None
        self._drop_placing()
        self.find()

    def _drop_placing(self) -> None:
        sticks = self.layer.sticks
        self._untaken[:] = [(sticks[0].frame, [])] if sticks else []
        self.show([])

    def _begin_picking(self) -> None:
        self._session.halt()
        self._drop_placing()
        go_to_frame(self._viewer, self._video.first.value)
        self._picker.await_one()
        self._session.say("Click the body of the animal to track, in this first frame.")

    def _on_picked(self, xy: np.ndarray) -> None:
        if self._session.state.locks_settings:
            return
        # An animal is picked where tracking begins.
        self._video.first.value = current_frame(self._viewer)
        self._panel.near = round(float(xy[0]), 1), round(float(xy[1]), 1)
        self.find()

    def _grab_figure(self) -> None:
        self.layer.grab(self._panel.view.value or 0)

    def _grab_joints(self) -> None:
        self.layer.grab(None)

    def _turn_round(self) -> None:
        if self.layer.sticks:
            self.show(turned_round(self.layer.sticks))
            self._on_edited()

    def _bring_here(self) -> None:
        if not (sticks := self.layer.sticks):
            return
        frame, poses = current_frame(self._viewer), self._session.poses
        brought = [stick.unpinned(frame) for stick in sticks]
        if poses is not None and (pose := poses.pose(frame)) is not None:
            alike = len(poses.preparation.sources) == len(self._views.names)
            if alike and poses.animal.plan == sticks[0].plan:
                brought = posed_sticks(poses.preparation, frame, pose) or brought
        self.show(brought)
        self._on_edited()

    def _on_edited(self) -> None:
        self._untaken[:] = [(self.layer.sticks[0].frame, list(self.layer.sticks))]
        if not self._session.state.locks_settings:
            self._session.halt(State.READY)
            self._session.say("Press Track to start from your placing, or Fit to picture.")
