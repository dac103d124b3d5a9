"""The part of the Analyse step that runs the leg-spring model on the measured gait."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from magicgui.widgets import CheckBox, FloatSpinBox
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.task_bar import TaskBar

if TYPE_CHECKING:
    from napari_spiderpose.formats.gait import GaitRecord

_REPORT = "stability.html"
_PURPOSE = "Ask a model of a body on spring legs whether this gait is stable without feedback."


def mass_box() -> FloatSpinBox:
    """Make a box for grams, in which zero stands for unknown."""
    box = FloatSpinBox(min=0, max=1e4, step=0.1, label="Mass", tooltip="The animal's mass.")
    box.native.setDecimals(4)
    box.native.setSuffix(" g")
    box.native.setSpecialValueText("mass unknown")
    return box


class StabilityPanel:
    """Asks for a mass, and writes the stability report beside the gait's."""

    def __init__(self) -> None:
        self._gait: tuple[GaitRecord, Path] | None = None
        self.mass = mass_box()
        self.run = forms.button("Model stability", "")
        self.overwrite = CheckBox(text="Replace it", tooltip="Replace the stability report.")
        self.report = forms.button("Stability report", "Open the report in the browser.")
        self._written = forms.row(self.report, self.overwrite)
        self.task = TaskBar()
        self.form = forms.column(forms.row(self.mass, self.run), self.task.form, self._written)
        self.run.clicked.connect(self._on_run)
        self.report.clicked.connect(self._on_report)
        self.mass.changed.connect(self._refresh)
        self.task.changed.connect(self._refresh)
        self._refresh()

    def show_gait(self, record: "GaitRecord", folder: Path) -> None:
        """Take the gait to work on, and the folder for the report."""
        self.clear()
        self._gait = record, folder
        self._refresh()

    def clear(self) -> None:
        """Stop any work and forget the gait. Also call this on closing."""
        self._gait, self.overwrite.value = None, False
        self.task.stop()
        self.task.say("")

    def _refresh(self) -> None:
        ready = self._gait is not None and self.mass.value > 0 and not self.task.busy
        forms.allow(self.run, ready, _PURPOSE, "Analyse the gait, and give the animal's mass.")
        self._written.visible = self._gait is not None and (self._gait[1] / _REPORT).is_file()

    def _on_run(self) -> None:
        if self._gait is None:
            return
        (record, folder), mass_g, overwrite = self._gait, self.mass.value, self.overwrite.value

        def work(progress: Progress) -> dict[str, Any]:
            # Imported here so that the widget starts without the model and its plots.
            from napari_spiderpose.trial.stability import analyse_stability

            return analyse_stability(
                record, out=folder, mass_g=mass_g, overwrite=overwrite, progress=progress
            )

        self.task.start(work, self._on_done)

    def _on_done(self, found: dict[str, Any]) -> None:
        self.task.say(" ".join([found["summary"][0], *found["notes"][:1]]))

    def _on_report(self) -> None:
        if self._gait is not None:
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._gait[1].absolute() / _REPORT)))
