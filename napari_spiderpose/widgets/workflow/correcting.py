"""Drags, the one-step remedies, undo and redo, and stepping from doubt to doubt."""

from collections.abc import Callable
from functools import partial
from typing import Any

import napari

from napari_spiderpose.core.pins import Pin
from napari_spiderpose.trial.correcting import editing, edits
from napari_spiderpose.trial.summary import report_missed
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.correct.dragging import JointDrag
from napari_spiderpose.widgets.correct.keys import Keys
from napari_spiderpose.widgets.layers import current_frame, go_to_frame
from napari_spiderpose.widgets.run_bar import State
from napari_spiderpose.widgets.steps import Steps
from napari_spiderpose.widgets.workflow.review import Review
from napari_spiderpose.widgets.workflow.session import Session


class Correcting:
    """Carries out the Correct step, from its buttons, the canvas, the timeline and the keys."""

    def __init__(
        self, viewer: napari.Viewer, steps: Steps, session: Session, review: Review
    ) -> None:
        self._viewer, self._session, self._review = viewer, session, review
        self._bar, self._panel = steps.bar, steps.correct
        panel, self.drag = steps.correct, JointDrag(viewer, review.layers, self._is_ready)
        wiring: list[tuple[Any, Callable[..., None]]] = [
            (self.drag.grabbed, self._on_grabbed),
            (self.drag.dropped, self.pin),
            (self.drag.abandoned, review.redraw),
            (review.timeline.leg_chosen, panel.choose_leg),
            (review.timeline.stretch_chosen, panel.choose_frames),
            (panel.first.changed, self._show_stretch),
            (panel.last.changed, self._show_stretch),
            (panel.pins_changed, self._allow),
            (panel.next.clicked, lambda: self._to_doubt(1)),
            (panel.undo.clicked, lambda: self._travel(back=True)),
            (panel.redo.clicked, lambda: self._travel(back=False)),
            (panel.remove.clicked, self._remove_pin),
            (panel.swap.clicked, self._swap),
            (panel.turn.clicked, self._turn),
            (panel.unusable.clicked, lambda: self._mark(usable=False)),
            (panel.usable.clicked, lambda: self._mark(usable=True)),
            (session.entered, self._allow),
        ]
        for signal, slot in wiring:
            signal.connect(slot)
        # A key presses its button, and so does nothing while that is disabled.
        actions = {
            "pause or resume": self._pause_or_resume,
            "next doubt": panel.next.native.click,
            "previous doubt": partial(self._to_doubt, -1),
            "undo": panel.undo.native.click,
            "redo": panel.redo.native.click,
            "remove pin": panel.remove.native.click,
            "first frame": lambda: forms.set_number(panel.first, current_frame(viewer)),
            "last frame": lambda: forms.set_number(panel.last, current_frame(viewer)),
            "swap legs": panel.swap.native.click,
        }
        self._keys = Keys(viewer, actions)

    def stop(self) -> None:
        """Give the mouse and the keys back."""
        self.drag.close()
        self._keys.close()

    def pin(self, pin: Pin) -> None:
        """Make a drag a pin."""
        self._make(
            f"the pin of {_named(pin)}", partial(edits.pinned, pin=pin), f"Pinned {_named(pin)}"
        )

    def _remove_pin(self) -> None:
        if (pin := self._panel.pin.value) is not None:
            what = f"the pin of {_named(pin)}"
            self._make(f"removing {what}", partial(edits.unpinned, pin=pin), f"Removed {what}")

    def _swap(self) -> None:
        legs, frames = [box.value for box in self._panel.legs], self._panel.frames
        what = f"{' and '.join(legs)} in {_listed(frames)}"
        edit = partial(edits.swapped, legs=legs, frames=frames)
        self._make(f"swapping {what}", edit, f"Swapped {what}")

    def _turn(self) -> None:
        frames = self._panel.frames
        what = f"head for tail in {_listed(frames)}"
        self._make(f"turning {what}", partial(edits.turned, frames=frames), f"Turned {what}")

    def _mark(self, *, usable: bool) -> None:
        frames = self._panel.frames
        what = f"{_listed(frames)} as {'usable' if usable else 'unusable'}"
        edit = partial(edits.marked, frames=frames, usable=usable)
        self._make(f"marking {what}", edit, f"Marked {what}")

    def _make(self, what: str, edit: editing.Edit, done: str) -> None:
        self._session.edit(partial(editing.make, what=what, edit=edit), lambda _: self._show(done))

    def _travel(self, *, back: bool) -> None:
        verb = "Undid" if back else "Redid"
        self._session.edit(
            partial(editing.travel, back=back),
            lambda what: self._show(f"{verb} {what or 'nothing'}"),
        )

    def _show(self, done: str) -> None:
        self._session.halt()
        if (trial := self._session.trial) is None or trial.poses is None:
            return
        if self._review.layers.joints.existing is None:
            self._review.begin()
        self._review.describe()
        if missed := report_missed(trial.poses):
            self._session.say(f"{done}. {missed[0]}", is_error=True)
        elif trial.is_behind:
            self._session.say(f"{done}. Press Resume to mend the frames around it too.")
        else:
            self._session.say(f"{done}." + " Press Resume to go on." * trial.can_resume)

    def _to_doubt(self, way: int) -> None:
        if not self._is_ready():
            return
        if not (doubts := self._review.doubts()):
            self._session.say("No leg is in doubt.")
            return
        starts, here = sorted({doubt.start for doubt in doubts}), current_frame(self._viewer)
        start = next((s for s in starts[::way] if (s - here) * way > 0), starts[::way][0])
        there = [doubt for doubt in doubts if doubt.start == start]
        frames = range(start, max(doubt.stop for doubt in there))
        self._panel.choose_frames(frames.start, frames.stop)
        for doubt in there[:2]:
            self._panel.choose_leg(doubt.part)
        self._review.dock.open()
        go_to_frame(self._viewer, start)
        self._session.say(
            f"Doubt {starts.index(start) + 1} of {len(starts)}: "
            f"{', '.join(doubt.part for doubt in there)} in {_listed(frames)}. "
            "If a leg is wrong, drag its tip."
        )

    def _pause_or_resume(self) -> None:
        is_tracking = self._session.state is State.TRACKING
        (self._bar.pause if is_tracking else self._bar.resume).native.click()

    def _on_grabbed(self, keypoint: str) -> None:
        self._viewer.status = f"Dragging {keypoint}"
        self._panel.choose_leg(keypoint.split("_")[0])

    def _show_stretch(self) -> None:
        self._review.timeline.show_stretch(self._panel.frames)

    def _is_ready(self) -> bool:
        return self._session.poses is not None and self._session.state.allows_corrections

    def _allow(self) -> None:
        trial = self._session.trial
        moments = (trial.history.past[-1:], trial.history.future[-1:]) if trial else ([], [])
        undo, redo = (some[0].what if some else None for some in moments)
        if self._session.state is State.CORRECTING:
            undo = "the last correction"  # It may not have reached the trial yet.
        self._panel.allow(self._is_ready(), undo, redo)


def _named(pin: Pin) -> str:
    return f"{pin.keypoint} in frame {pin.frame}"


def _listed(frames: range) -> str:
    return f"frames {frames[0]} to {frames[-1]}" if len(frames) > 1 else f"frame {frames[0]}"
