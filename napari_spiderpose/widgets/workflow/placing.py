"""Finding the animal, and letting the user put the stick spider right."""

from collections.abc import Callable, Sequence
from typing import Any

import napari

from napari_spiderpose.core.errors import NoAnimalError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.trial.inputs import chosen_animal, chosen_footages, make_sources
from napari_spiderpose.trial.stick import (
    Stick,
    found_sticks,
    pins_of,
    posed_sticks,
    resting_sticks,
    turned_round,
)
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.widgets.jobs import delayed
from napari_spiderpose.widgets.layers import current_frame
from napari_spiderpose.widgets.run_bar import State
from napari_spiderpose.widgets.steps import Steps
from napari_spiderpose.widgets.stick_layer import StickLayer
from napari_spiderpose.widgets.workflow.session import Session
from napari_spiderpose.widgets.workflow.views import Views

_SETTLE_MS = 400


class Placing:
    """Keeps the stick spider on the animal as the settings change."""

    def __init__(self, viewer: napari.Viewer, steps: Steps, session: Session, views: Views) -> None:
        self._viewer, self._session, self._views = viewer, session, views
        self._video, self._panel = steps.video, steps.animal
        self.layer = StickLayer(viewer)
        self.settled = delayed(_SETTLE_MS, self._on_settled)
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
            (self._panel.fit.clicked, self.find),
            (self._panel.reset.clicked, self._start_over),
            (self.layer.edited, self._on_edited),
            (session.failed, self._on_failed),
        ]
        for signal, slot in wiring:
            signal.connect(slot)

    def pins(self, settings: Settings) -> list[Pin]:
        """Give the pins that the user's placing amounts to."""
        self.settled.stop()
        footages = chosen_footages(self._video.videos, self._views.rig(settings), settings)
        return pins_of(self.layer.sticks, footages, chosen_animal(settings))

    def find(self) -> None:
        """Fit the stick spider, from the user's placing if there is any."""
        self._session.say("Looking for the animal… You can press Track already.")
        self._session.run(State.FINDING, Trial.prepare, self._on_found)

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

    def step_aside(self, ready: Preparation) -> None:
        """Hide the figures, after drawing them if tracking began before they were found."""
        if len(self.layer.sticks) < len(found := found_sticks(ready)):
            placed = {s.view: s for s in self.layer.sticks if s.frame == ready.start_frame}
            self.show([placed.get(stick.view, stick) for stick in found])
        self.layer.hide()

    def _on_found(self, ready: Preparation) -> None:
        self.show(found_sticks(ready))
        self._session.enter(State.READY)
        where = " in every view" * (len(ready.sources) > 1)
        self._session.say(
            f"If the stick spider lies on the animal{where}, press Track. If not, move it first."
        )

    def _on_failed(self, error: Exception) -> None:
        trial = self._session.trial
        if isinstance(error, NoAnimalError) and trial is not None:
            if not self.layer.sticks:
                animal = chosen_animal(trial.settings)
                sources = make_sources(trial.videos, trial.rig, trial.settings, [], animal)
                self.show(resting_sticks(animal, current_frame(self._viewer), sources))
            self._session.say(f"{error} To pin it, move the stick spider onto it.", is_error=True)

    def _on_settled(self) -> None:
        if self._session.mouse.is_down:
            self.settled.start()  # A region that is half drawn is not yet meant.
        elif self._session.state in (State.READY, State.FINDING):
            self.find()

    def _on_body_changed(self) -> None:
        self.show([])
        self.find_soon()

    def _start_over(self) -> None:
        self.show([])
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
        if not self._session.state.locks_settings:
            self._session.halt(State.READY)
            self._session.say("Press Track to start from your placing, or Fit to picture.")
