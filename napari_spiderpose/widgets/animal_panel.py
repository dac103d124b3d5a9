"""The Animal step: the body, its legs, and the handles for placing the stick spider."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, ComboBox, show_file_dialog
from psygnal import Signal

from napari_spiderpose.body.plan import DEFAULT_BODY, SIDES, builtin_bodies, load_body
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.colours import colour_of
from napari_spiderpose.widgets import forms

_TICKS_A_ROW = 4


class AnimalPanel:
    """Asks for the body; its buttons are connected by the workflow."""

    body_changed = Signal()
    legs_changed = Signal()

    def __init__(self) -> None:
        self._bodies = builtin_bodies()
        self._views: list[tuple[str, int]] = []
        self.body = ComboBox(
            value=DEFAULT_BODY,
            choices=lambda _: [(Path(body).name, body) for body in self._bodies],
            tooltip=forms.tooltip_of("body"),
        )
        browse = forms.button("File…", "Use a body file of your own.")
        self.from_below = CheckBox(text="From below", tooltip=forms.tooltip_of("from_below"))
        self.legs: dict[str, CheckBox] = {}
        self._ticks = forms.column()
        self.view = ComboBox(
            choices=lambda _: self._views, tooltip="The view in which to move the figure."
        )
        self.move = forms.button(
            "Move, turn, scale", "Drag the figure, its corners, or the handle above it."
        )
        self.drag = forms.button("Drag joints", "Drag single joints. Each one becomes a pin.")
        self.turn = forms.button("Swap head and tail", "Turn the figure round.")
        self.here = forms.button("Use this frame", "Bring the figure to the frame on show.")
        self.fit = forms.button("Fit to picture", "Fit the figure, starting from where you put it.")
        self.reset = forms.button("Start over", "Forget your placing, and find the animal again.")
        self.pick = forms.button("Pick animal", "If there are several, click the one to track.")
        self.near: tuple[float, float] | None = None
        self.picking = forms.row(self.pick)
        self.form = forms.column(
            forms.row(forms.narrow(self.body), browse, self.from_below),
            self._ticks,
            forms.narrow(self.view),
            forms.row(self.move, self.drag),
            forms.row(self.turn, self.here),
            forms.row(self.fit, self.reset),
            self.picking,
        )
        browse.max_width = 50
        browse.clicked.connect(self._browse)
        self.body.changed.connect(self._on_body)
        self.from_below.changed.connect(self._announce_body)
        self._on_body()
        self.offer_views({}, 0)

    def values(self) -> dict[str, Any]:
        """Give this step's part of the settings."""
        return {
            "body": self.body.value,
            "near": self.near,
            "from_below": self.from_below.value,
            "missing_legs": tuple(leg for leg, tick in self.legs.items() if not tick.value),
        }

    def show_settings(self, settings: Settings, legs: Sequence[str]) -> None:
        """Show a trial's. It has its own copy of the body, whose file may be gone."""
        with self.body_changed.blocked(), self.legs_changed.blocked():
            self.use_body_file(settings.body)
            self.from_below.value, self.near = settings.from_below, settings.near
            self._list_legs(legs)
            for leg in settings.missing_legs:
                self.legs[leg.strip().upper()].value = False

    def offer_views(self, names: Mapping[int, str], default: int) -> None:
        """List the views that have a figure, keeping the user's choice if it is among them."""
        chosen = self.view.value if len(self._views) > 1 else None
        self._views = [(f"Place in {name}", view) for view, name in names.items()]
        with self.view.changed.blocked():
            self.view.reset_choices()
            if names:
                self.view.value = chosen if chosen in names else default
        self.view.visible = len(names) > 1

    def use_body_file(self, path: str) -> None:
        """Add a body file to the choices, and choose it."""
        if path not in self._bodies:
            self._bodies = [*(b for b in self._bodies if Path(b).name != Path(path).name), path]
        self.body.reset_choices()
        self.body.value = path

    def _on_body(self) -> None:
        try:
            legs = load_body(self.body.value).leg_names
        except SpiderPoseError:
            legs = []  # The search for the animal, which follows, reports the fault.
        if legs != list(self.legs):
            self._list_legs(legs)
        self.body_changed.emit()

    def _list_legs(self, legs: Sequence[str]) -> None:
        self.legs = {leg: _tick(leg) for leg in legs}
        for tick in self.legs.values():
            tick.changed.connect(self._announce_legs)
        self._ticks.clear()
        for side in SIDES:
            ticks = [tick for leg, tick in self.legs.items() if leg.startswith(side)]
            for first in range(0, len(ticks), _TICKS_A_ROW):
                self._ticks.append(forms.row(*ticks[first : first + _TICKS_A_ROW]))

    def _announce_body(self) -> None:
        self.body_changed.emit()

    def _announce_legs(self) -> None:
        self.legs_changed.emit()

    def _browse(self) -> None:
        kinds = "Body files (*.toml)"
        if path := show_file_dialog(FileDialogMode.EXISTING_FILE, "Open a body", filter=kinds):
            self.use_body_file(str(path))


def _tick(leg: str) -> CheckBox:
    tick = CheckBox(value=True, text=leg, tooltip=f"Untick if the animal has lost {leg}.")
    tick.native.setIcon(forms.swatch(colour_of(leg)))
    return tick
