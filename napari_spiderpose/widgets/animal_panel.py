"""Step 2: the body, and the handles for placing the stick spider."""

from typing import Any

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, ComboBox, show_file_dialog
from psygnal import Signal

from napari_spiderpose.body.plan import DEFAULT_BODY, builtin_bodies
from napari_spiderpose.widgets import forms


class AnimalPanel:
    """Asks for the body; its buttons are connected by the main widget."""

    changed = Signal()

    def __init__(self) -> None:
        self._bodies = builtin_bodies()
        self.body = ComboBox(
            value=DEFAULT_BODY, choices=lambda _: self._bodies, tooltip=forms.tooltip_of("body")
        )
        browse = forms.button("File…", "Use a body file of your own.")
        self.from_below = CheckBox(text="Seen from below", tooltip=forms.tooltip_of("from_below"))
        self.move = forms.button(
            "Move, turn, scale", "Drag the figure, its corners, or the handle above it."
        )
        self.drag = forms.button("Drag joints", "Drag single joints. Each one becomes a pin.")
        self.turn = forms.button("Swap head and tail", "Turn the figure round.")
        self.here = forms.button("Use this frame", "Bring the figure to the frame on show.")
        self.fit = forms.button("Fit to picture", "Fit the figure, starting from where you put it.")
        self.reset = forms.button("Start over", "Forget your placing, and find the animal again.")
        self.form = forms.column(
            forms.row(self.body, browse),
            self.from_below,
            forms.row(self.move, self.drag),
            forms.row(self.turn, self.here),
            forms.row(self.fit, self.reset),
        )
        self.body.native.setMinimumContentsLength(8)
        self.body.native.setSizeAdjustPolicy(self.body.native.SizeAdjustPolicy(2))
        browse.max_width = 70
        browse.clicked.connect(self._browse)
        self.body.changed.connect(self._announce)
        self.from_below.changed.connect(self._announce)

    def values(self) -> dict[str, Any]:
        """Give this step's part of the settings."""
        return {"body": self.body.value, "from_below": self.from_below.value}

    def _announce(self) -> None:
        self.changed.emit()

    def _browse(self) -> None:
        kinds = "Body files (*.toml)"
        if path := show_file_dialog(FileDialogMode.EXISTING_FILE, "Open a body", filter=kinds):
            self._bodies = list(dict.fromkeys([*self._bodies, str(path)]))
            self.body.reset_choices()
            self.body.value = str(path)
