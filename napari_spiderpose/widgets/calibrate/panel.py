"""The Calibrate step: its forms, wired to the work."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import napari
from magicgui.types import FileDialogMode
from magicgui.widgets import Container, ProgressBar, RadioButtons, show_file_dialog
from psygnal import Signal

from napari_spiderpose.calibration.report import Report
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.calibration import read_calibration
from napari_spiderpose.trial import calibrating
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.calibrate.fields import PICTURES
from napari_spiderpose.widgets.calibrate.report_dialog import ReportDialog
from napari_spiderpose.widgets.calibrate.ruler_form import RulerForm
from napari_spiderpose.widgets.calibrate.solve_form import SolveForm
from napari_spiderpose.widgets.jobs import Jobs

_HINTS = {
    "ruler": "The scale alone, from two clicks on a ruler.",
    "grid": "Scale and floor, from a picture of a ruled grid.",
    "mirror": "3D, from 10 or more pictures of a chessboard that show its reflection too.",
    "cameras": "3D, from a folder that has a subfolder or video of the board for each camera.",
}
_CALIBRATIONS = "Calibrations and DLT coefficients (*.toml *.csv);;All files (*)"


class CalibratePanel(Container):
    """Measures or loads a calibration, and announces it.

    Attributes
    ----------
    calibrated
        Emits the Path of a calibration that was saved or loaded, or None when it is cleared.
    scale_measured
        Emits a ruler's pixels per millimetre, after clearing any calibration.
    """

    calibrated = Signal(object)
    scale_measured = Signal(float)

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(labels=False)
        self.path: Path | None = None
        self.dialog: ReportDialog | None = None
        self._jobs = Jobs()
        self.ruler, self.solve = RulerForm(viewer), SolveForm()
        kinds = [(kind.capitalize(), kind) for kind in _HINTS]
        self.kind = RadioButtons(choices=kinds, orientation="horizontal")
        self.kind.value = "grid"
        self._hint, self.message, self.status = (forms.paragraph() for _ in range(3))
        self.progress = ProgressBar()
        self._cancel = forms.button("Cancel", "Stop. Nothing is saved.")
        self._browse = forms.button("Load…", "Use a calibration.toml, or DLT coefficients.")
        self._report = forms.button("Report", "")
        self._clear = forms.button("Clear", "")
        self._lay_out()
        self._connect()
        self._show_kind()
        self._show_state()

    @property
    def busy(self) -> bool:
        """Whether a calibration is being solved."""
        return self._jobs.busy

    def choose(self, kind: str) -> None:
        """Show the form for "ruler", "grid", "mirror" or "cameras"."""
        self.kind.value = kind

    def show_calibration(self, path: Path | None) -> None:
        """Show which calibration is in use, without a signal."""
        if path != self.path:
            self._adopt(path)
            self._say("")

    def load(self, path: Path) -> None:
        """Use an existing file, if it can be read."""
        self._attempt(partial(self._load_file, path))

    def calibrate(self) -> None:
        """Solve what the form asks for in the worker, then save, show and announce it."""
        self._attempt(self._start)

    def cancel(self) -> None:
        """Stop solving."""
        self._jobs.stop()
        self._show_state()
        self._say("Cancelled.")

    def _lay_out(self) -> None:
        self._cancel.max_width = 70
        self._running = forms.row(self.progress, self._cancel)
        self._asking = forms.column(self.kind, self._hint, self.ruler.form, self.solve.form)
        self._files = forms.row(self._browse, self._report, self._clear)
        self.extend([self._asking, self._running, self.message, self.status, self._files])
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        self.kind.native.layout().setContentsMargins(0, 0, 0, 0)
        self.message.visible = False

    def _connect(self) -> None:
        for button, action in [
            (self.ruler.browse, self._browse_ruler),
            (self.ruler.mark, self.ruler.begin),
            (self.ruler.use, self._use_ruler),
            (self.solve.start, self._start),
            (self.solve.print_board, self._save_board),
            (self._cancel, self.cancel),
            (self._browse, self._browse_calibration),
            (self._report, self._show_report),
            (self._clear, self._clear_calibration),
        ]:
            button.clicked.connect(lambda _, action=action: self._attempt(action))
        self.kind.changed.connect(self._show_kind)
        self.ruler.prompted.connect(self._say)
        self._jobs.progressed.connect(self._on_progress)
        self._jobs.failed.connect(self._on_failed)
        self.native.destroyed.connect(self._jobs.stop)

    def _attempt(self, action: Callable[[], None]) -> None:
        try:
            action()
        except SpiderPoseError as error:
            self._on_failed(error)

    def _start(self) -> None:
        solve, out = self.solve.solver(), self.solve.target()
        work = partial(calibrating.calibrate_into, out, solve, overwrite=self.solve.overwrite.value)
        self._jobs.start(lambda progress: work(progress=progress), partial(self._on_solved, out))
        self._on_progress("Starting", 0, 1)
        self._show_state()
        self._say("")

    def _on_progress(self, stage: str, done: int, total: int) -> None:
        self.progress.max, self.progress.value = total, done
        self.progress.native.setFormat(stage)

    def _on_solved(self, out: Path, report: Report) -> None:
        self.solve.overwrite.value = False
        self._adopt(out, report)
        dropped = [f"Dropped {len(report.dropped)}: see the report."] if report.dropped else []
        self._say(" ".join([*calibrating.summarise_report(report), *dropped]))
        self._show_report()
        self.calibrated.emit(out)

    def _on_failed(self, error: Exception) -> None:
        self._show_state()
        text = str(error)
        if isinstance(error, calibrating.TargetExistsError):
            text = f"{error.path.name} exists. Save as another name, or tick Replace old file."
        self._say(text, is_error=True)
        if not isinstance(error, SpiderPoseError):
            raise error  # A fault of ours: napari shows it with its traceback.

    def _browse_calibration(self) -> None:
        if path := _ask_for_file(FileDialogMode.EXISTING_FILE, "Load a calibration", _CALIBRATIONS):
            self._load_file(path)

    def _load_file(self, path: Path) -> None:
        sentences = calibrating.describe_calibration(read_calibration(path))
        self._adopt(path)
        self._say(" ".join([f"Loaded {path.name}.", *sentences]))
        self.calibrated.emit(path)

    def _clear_calibration(self) -> None:
        self.show_calibration(None)
        self.calibrated.emit(None)

    def _browse_ruler(self) -> None:
        if path := _ask_for_file(FileDialogMode.EXISTING_FILE, "Open a ruler's picture", PICTURES):
            self.ruler.open(path)

    def _use_ruler(self) -> None:
        scale = self.ruler.scale()
        self.ruler.put_away()
        if self.path is not None:
            self._clear_calibration()
        self._say(f"The scale is {scale:#.4g} px/mm.")
        self.scale_measured.emit(scale)

    def _save_board(self) -> None:
        board = self.solve.board()
        if path := _ask_for_file(FileDialogMode.OPTIONAL_FILE, "Save the board", "SVG (*.svg)"):
            named = path if path.suffix else path.with_suffix(".svg")
            # The dialog has asked before replacing the name that was typed, but no other.
            calibrating.save_board(board, named, overwrite=named == path)
            self._say(f"Saved {named.name}. Print it at 100 %, and check its ruler.")

    def _adopt(self, path: Path | None, report: Report | None = None) -> None:
        if self.dialog is not None:
            self.dialog.close()
            self.dialog.deleteLater()
        self.path = path
        self.dialog = None if report is None else ReportDialog(report, self.native)
        self._show_state()

    def _show_report(self) -> None:
        if self.dialog is not None:
            self.dialog.show()
            self.dialog.raise_()

    def _show_kind(self) -> None:
        kind = self.kind.value
        self._hint.value = _HINTS[kind]
        self.ruler.form.visible, self.solve.form.visible = kind == "ruler", kind != "ruler"
        if kind != "ruler":
            self.ruler.put_away()
            self.solve.choose(kind)
        self._say("")

    def _show_state(self) -> None:
        self._running.visible = self.busy
        self._asking.enabled = self._files.enabled = not self.busy
        self.status.value = f"In use: {self.path.name if self.path else 'no calibration file'}"
        self.status.tooltip = str(self.path or "")
        for button, enabled, purpose, remedy in [
            (self._report, self.dialog is not None, "Show the pictures.", "Calibrate first."),
            (self._clear, self.path is not None, "Stop using the file.", "No file is in use."),
        ]:
            button.enabled, button.tooltip = enabled, purpose if enabled else remedy

    def _say(self, text: str, *, is_error: bool = False) -> None:
        self.message.value, self.message.visible = text, bool(text)
        self.message.native.setStyleSheet("color: #ff7b6b" if is_error else "")


def _ask_for_file(mode: FileDialogMode, title: str, kinds: str) -> Path | None:
    chosen = show_file_dialog(mode, title, filter=kinds)
    return Path(str(chosen)) if chosen else None
