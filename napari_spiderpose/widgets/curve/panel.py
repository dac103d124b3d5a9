"""The forms for a limb: which one it is, and what came of following it."""

from collections.abc import Sequence
from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, ComboBox, FileEdit, PushButton, Slider
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from napari_spiderpose.trial.curve.marks import Marks
from napari_spiderpose.trial.curve.summary import in_words
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.curve.pointer import Tool
from napari_spiderpose.widgets.run_bar import RunBar, State

_SEGMENTERS = [("Graph cut", "cut"), ("Weighted aggregation", "aggregation")]
_TOOLS = {
    Tool.BASE: ("Mark base", "Click the end at which the curve starts."),
    Tool.PICK: ("Pick segments", "Slide through the levels, and click the segments of the limb."),
    Tool.CORRECT: ("Correct curve", "Drag a wrong curve, or draw a new one from base to tip."),
}
_LIST_HEIGHT_PX = 64


class LimbPanel:
    """Its `form` takes the place of the stick spider's steps, and its `bar` of their bar."""

    tool_chosen = Signal(object)
    frame_requested = Signal(int)

    def __init__(self) -> None:
        field = Marks.model_fields["segmenter"]
        self.segmenter = ComboBox(
            choices=_SEGMENTERS, value=field.default, tooltip=field.description
        )
        self.tools = {tool: self._tool_button(tool) for tool in Tool}
        self.level = Slider(min=0, max=0, label="Level", tooltip="From fine segments to coarse.")
        self._levels = forms.column(self.level, labels=True)
        self.swap = forms.button("Swap ends", "")
        self.undo = forms.button("Undo correction", "")
        self.reset = forms.button("Start over", "Forget the base, the picks and the corrections.")
        self.space, self.plot = forms.button("Show in 3D", ""), forms.button("Plot curvature", "")
        self.summary, self.troubles = forms.paragraph(), QListWidget()
        self.folder = FileEdit(mode=FileDialogMode.EXISTING_DIRECTORY, tooltip="For the results.")
        self.folder.choose_btn.text, self.folder.choose_btn.max_width = "Folder…", 70
        self.overlay = CheckBox(
            text="Overlay video", tooltip="Also write the curves on the footage."
        )
        self.overwrite = CheckBox(text="Replace old result", tooltip="If the folder holds one.")
        listing = forms.column(self.summary)
        listing.native.layout().addWidget(self.troubles)
        self._marking = forms.column(
            forms.row(forms.narrow(self.segmenter), self.reset),
            forms.row(self.tools[Tool.BASE], self.swap, self.tools[Tool.PICK]),
            self._levels,
            forms.row(self.tools[Tool.CORRECT], self.undo),
        )
        self.form = forms.column(
            self._marking,
            forms.row(self.space, self.plot),
            listing,
            self.folder,
            forms.row(self.overlay, self.overwrite),
        )
        self.bar = RunBar()
        self.troubles.setFixedHeight(_LIST_HEIGHT_PX)
        self.troubles.itemClicked.connect(self._on_trouble)
        self.show_tool(None)
        self.show_run([], [])

    @property
    def chosen_folder(self) -> Path:
        """Where the marks and the results go."""
        return Path(str(self.folder.value))

    def enter(self, state: State, *, has_curves: bool, is_3d: bool) -> None:
        """Enable what makes sense now."""
        self.bar.enter(state, has_poses=has_curves)
        self._marking.enabled = state.is_idle or state is State.FINDING
        ready, find_first = state.is_idle and has_curves, "Find or track the limb first."
        forms.allow(self.swap, ready, "Make the tip the base.", find_first)
        forms.allow(self.undo, ready, "Take back the correction of the frame on show.", find_first)
        forms.allow(self.tools[Tool.CORRECT], ready, _TOOLS[Tool.CORRECT][1], find_first)
        forms.allow(self.plot, ready, "Curvature, bend point and length over time.", find_first)
        needs_views = "This takes a mirror or a second camera, and their calibration."
        forms.allow(self.space, is_3d, "Open or close the 3D display.", needs_views)

    def show_tool(self, chosen: Tool | None) -> None:
        """Hold down the button of the tool in hand."""
        for tool, button in self.tools.items():
            button.native.setChecked(tool is chosen)
        self._levels.visible = chosen is Tool.PICK

    def show_run(self, summary: Sequence[str], troubles: Sequence[tuple[str, range]]) -> None:
        """Show a run's sentences, and the stretches to look at; with no sentences, nothing."""
        self.summary.value, self.summary.visible = " ".join(summary), bool(summary)
        self.troubles.clear()
        for status, frames in troubles:
            item = QListWidgetItem(f"{status.capitalize()}: {in_words(frames)}")
            item.setData(Qt.ItemDataRole.UserRole, frames.start)
            self.troubles.addItem(item)
        self.troubles.setVisible(bool(troubles))

    def _tool_button(self, tool: Tool) -> PushButton:
        button = forms.button(*_TOOLS[tool])
        button.native.setCheckable(True)
        button.native.clicked.connect(lambda is_on: self.tool_chosen.emit(tool if is_on else None))
        return button

    def _on_trouble(self, item: QListWidgetItem) -> None:
        self.frame_requested.emit(item.data(Qt.ItemDataRole.UserRole))
