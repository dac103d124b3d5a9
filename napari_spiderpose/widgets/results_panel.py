"""The Results step: what the run found, what to look at, and where the tables go."""

from collections.abc import Sequence
from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import CheckBox, FileEdit
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from napari_spiderpose.trial.colours import colour_of
from napari_spiderpose.trial.doubts import Stretch
from napari_spiderpose.widgets import forms

_ROWS_IN_SIGHT = 4
_LISTED_BELOW = "Look at these"


class ResultsPanel:
    """Shows a run's summary and doubts, and asks for a folder and what to put in it."""

    frame_requested = Signal(int)

    def __init__(self) -> None:
        self.summary, self.checks, self._doubts_title = (forms.paragraph() for _ in range(3))
        self.doubts = QListWidget()
        self.space, self.check = forms.button("Show in 3D", ""), forms.button("Check tracking", "")
        self.folder = FileEdit(
            mode=FileDialogMode.EXISTING_DIRECTORY,
            tooltip="The trial's folder, in which all work is kept as you go.",
        )
        self.folder.choose_btn.text = "Folder…"
        self.folder.choose_btn.max_width = 70
        self.overlay = CheckBox(
            text="Overlay video", tooltip="Also write the poses on the footage."
        )
        self.overwrite = CheckBox(text="Replace old result", tooltip="If the folder holds one.")
        listing = forms.column(self._doubts_title)
        listing.native.layout().addWidget(self.doubts)
        self.form = forms.column(
            forms.row(self.space, self.check),
            self.checks,
            self.summary,
            listing,
            self.folder,
            forms.row(self.overlay, self.overwrite),
        )
        self.doubts.itemClicked.connect(self._on_doubt)
        self.doubts.currentItemChanged.connect(self._on_doubt)
        self.show_run([], [])

    @property
    def chosen_folder(self) -> Path:
        """Where the work is kept."""
        return Path(str(self.folder.value)).absolute()

    def show_folder(self, folder: Path) -> None:
        """Propose a folder."""
        self.folder.value, self.overwrite.value = folder, False

    def show_run(
        self, summary: Sequence[str], doubts: Sequence[Stretch], checks: Sequence[str] = ()
    ) -> None:
        """Show a run's sentences, doubtful stretches and checks; with no sentences, nothing."""
        apart = (_LISTED_BELOW, *checks)
        self.summary.value = " ".join(s for s in summary if not s.startswith(apart))
        self._doubts_title.value = "Click a doubtful stretch to see it:"
        self.summary.visible, self._doubts_title.visible = bool(summary), bool(doubts)
        self.doubts.blockSignals(True)
        self.doubts.clear()
        for stretch in doubts:
            self.doubts.addItem(_item(stretch))
        self.doubts.blockSignals(False)
        rows = min(len(doubts), _ROWS_IN_SIGHT + 0.5)
        self.doubts.setFixedHeight(round(rows * self.doubts.sizeHintForRow(0)) + 8)
        self.doubts.setVisible(bool(doubts))
        self.checks.value, self.checks.visible = "\n".join(checks), bool(checks)

    def _on_doubt(self, item: QListWidgetItem | None) -> None:
        if item is not None:
            self.frame_requested.emit(item.data(Qt.ItemDataRole.UserRole))


def _item(stretch: Stretch) -> QListWidgetItem:
    first, last = int(stretch.start), int(stretch.stop) - 1
    frames = f"frame {first}" if first == last else f"frames {first} to {last}"
    item = QListWidgetItem(forms.swatch(colour_of(stretch.part)), f"{stretch.part}, {frames}")
    item.setData(Qt.ItemDataRole.UserRole, first)
    return item
