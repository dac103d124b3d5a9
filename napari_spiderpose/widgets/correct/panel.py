"""The Correct step: stepping through the doubts, the one-step remedies, and undo."""

from collections.abc import Sequence

from magicgui.widgets import ComboBox, Label, SpinBox
from psygnal import Signal

from napari_spiderpose.core.pins import Pin
from napari_spiderpose.trial.colours import colour_of
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.correct.keys import KEYS, pass_keys_on

_HOW = "Drag a wrong joint to its place, and press Resume to mend the frames around it."
_STRETCH = "Or mend a stretch in one step. Shift-drag on the timeline chooses its frames."
_WAIT = "Track first, or pause."


class CorrectPanel:
    """Asks which pin, frames and legs; its buttons are connected by the workflow."""

    pins_changed = Signal()

    def __init__(self) -> None:
        self._pins: list[tuple[str, Pin | None]] = []
        self._legs: list[str] = []
        self.next, self.undo, self.redo = (
            forms.button(text, "") for text in ("Next doubt", "Undo", "Redo")
        )
        self.pin = ComboBox(choices=lambda _: self._pins, tooltip="The pins of the frame on show.")
        self.remove = forms.button("Remove pin", "")
        self.first = SpinBox(tooltip="The stretch's first frame.")
        self.last = SpinBox(tooltip="The stretch's last frame.")
        self.legs = [ComboBox(choices=lambda _: self._legs, tooltip="A leg to swap.") for _ in "ab"]
        self.swap, self.turn = forms.button("Swap legs", ""), forms.button("Turn round", "")
        self.unusable, self.usable = forms.button("Unusable", ""), forms.button("Usable", "")
        for box in (self.pin, self.first, self.last, *self.legs):
            pass_keys_on(box.native)
        # No line may break between a key and its action.
        listed = (f"{key} {what}".replace(" ", "\N{NO-BREAK SPACE}") for key, what in KEYS.items())
        self.form = forms.column(
            forms.paragraph(_HOW),
            forms.row(self.next, self.undo, self.redo),
            forms.row(forms.narrow(self.pin), self.remove),
            forms.paragraph(_STRETCH),
            forms.row(Label(value="Frames"), self.first, self.last),
            forms.row(*self.legs, self.swap),
            forms.row(self.turn, self.unusable, self.usable),
            forms.paragraph(f"Keys: {'; '.join(listed)}."),
        )
        self.show_pins([], with_views=False)

    @property
    def frames(self) -> range:
        """The chosen stretch."""
        ends = sorted((self.first.value, self.last.value))
        return range(ends[0], ends[1] + 1)

    def choose_frames(self, start: int, stop: int) -> None:
        """Choose a stretch."""
        forms.set_number(self.first, start)
        forms.set_number(self.last, stop - 1)

    def choose_leg(self, leg: str) -> None:
        """Offer a leg for swapping, with the one that was chosen before or else its neighbour."""
        one, other = self.legs
        if leg in self._legs and leg not in (one.value, other.value):
            near = sorted(
                self._legs, key=lambda o: (o[0] != leg[0], abs(int(o[1:]) - int(leg[1:])))
            )
            one.value, other.value = leg, one.value if one.value in near[1:3] else near[1]

    def show_run(self, legs: Sequence[str], frames: range, n_frames: int) -> None:
        """Offer an animal's legs, and choose all the frames of its run."""
        self._legs = list(legs)
        for box, leg in zip(self.legs, legs, strict=False):
            box.reset_choices()
            box.value = leg
            for i, name in enumerate(legs):
                box.native.setItemIcon(i, forms.swatch(colour_of(name)))
        self.first.max = self.last.max = n_frames - 1
        self.choose_frames(min(frames), max(frames) + 1)

    def show_pins(self, pins: Sequence[Pin], *, with_views: bool) -> None:
        """List a frame's pins, with the latest chosen."""
        named: list[tuple[str, Pin | None]]
        named = [(pin.keypoint + f" in {pin.view}" * with_views, pin) for pin in reversed(pins)]
        if (choices := named or [("No pin here", None)]) != self._pins:
            self._pins = choices
            self.pin.reset_choices()
            self.pin.native.setCurrentIndex(0)
            self.pins_changed.emit()

    def allow(self, ready: bool, undo: str | None, redo: str | None) -> None:
        """Enable what makes sense. `undo` and `redo` name the edits that they would act on."""
        has_pin = ready and self.pin.value is not None
        rules = [
            (self.next, ready, "Go to the next stretch that is amber in the timeline.", _WAIT),
            (self.undo, ready and undo is not None, f"Undo {undo}.", "There is nothing to undo."),
            (self.redo, ready and redo is not None, f"Redo {redo}.", "There is nothing to redo."),
            (self.remove, has_pin, "Let this joint go again.", "Go to a frame that has a pin."),
            (self.swap, ready, "Give each leg the other's place in these frames.", _WAIT),
            (self.turn, ready, "Turn head for tail in these frames.", _WAIT),
            (self.unusable, ready, "Leave these frames out of every result.", _WAIT),
            (self.usable, ready, "Take these frames in again.", _WAIT),
        ]
        for rule in rules:
            forms.allow(*rule)
