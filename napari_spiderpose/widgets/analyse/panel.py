"""The Analyse step: one press for a run's gait, its plots and its report."""

from argparse import ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import napari
from magicgui.widgets import ComboBox, FloatSpinBox, LineEdit
from psygnal import Signal
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices

from napari_spiderpose.cli.gait import chosen_frames
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.gait.settings import GaitSettings
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.exchange_panel import ExchangePanel
from napari_spiderpose.widgets.stability_panel import StabilityPanel
from napari_spiderpose.widgets.task_bar import TaskBar

# The analysis and matplotlib are imported when they are used, so that the widget starts quickly.
if TYPE_CHECKING:
    from napari_spiderpose.trial.gait_result import GaitResult
    from napari_spiderpose.trial.result import Result
    from napari_spiderpose.widgets.analyse.dock import PlotDock

_FOOTFALLS = [("Foot contact", "contact"), ("Extremes of the leg's angle", "extremes")]
_SMOOTHING = [("Butterworth", "butterworth"), ("Spline", "spline"), ("None", "none")]
_PURPOSE = "Find the strides, plot them, and write the report into the results' folder."
_CHOOSE = " Shift-drag across a plot to add a range."


class AnalysePanel:
    """Measures the gait of the run in hand.

    Attributes
    ----------
    run
        Gives the poses, or the folder that holds them, and the folder for the report. Set it
        before `offer`.
    docked
        Emits when the plots have taken room from the picture.
    """

    docked = Signal()
    run: "Callable[[], tuple[Result | Path, Path]]"

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer, self._ready = viewer, False
        self.result: GaitResult | None = None
        self.dock: PlotDock | None = None
        self._folder, self._saved, self._taken = Path(), False, False
        self.footfalls, self.smoothing = (
            _choice("footfalls", _FOOTFALLS),
            _choice("smoothing", _SMOOTHING),
        )
        self.cutoff = FloatSpinBox(min=0, max=1e6, step=1, tooltip=_about("cutoff"))
        self.cutoff.native.setSpecialValueText("auto")
        self.frames = LineEdit(label="Frames", tooltip=_about("frames") + _CHOOSE)
        self.frames.native.setPlaceholderText("steady, all, or 0:80,140:200")
        self.analyse = forms.button("Analyse gait", "")
        self.report = forms.button("Open report", "")
        self.replace = forms.button("Replace old report", "Save this analysis over the folder's.")
        self.summary, self.task, self.stability = forms.paragraph(), TaskBar(), StabilityPanel()
        self.exchange = ExchangePanel(lambda: self.run())
        smoothing = forms.row(self.smoothing, self.cutoff, label="Smoothing")
        self.form = forms.column(
            forms.column(self.footfalls, smoothing, self.frames, labels=True),
            forms.row(self.analyse, self.report, self.replace),
            self.task.form,
            self.summary,
            self.stability.form,
            self.exchange.form,
        )
        self.analyse.clicked.connect(self._on_analyse)
        self.report.clicked.connect(self._on_report)
        self.replace.clicked.connect(self._on_replace)
        self.smoothing.changed.connect(self._refresh)
        self.task.changed.connect(self._refresh)
        self._refresh()

    def offer(self, ready: bool) -> None:
        """Say whether there are poses that no other work is changing."""
        self._ready = ready
        self.exchange.offer(ready)
        self._refresh()

    def outdate(self) -> None:
        """Note that the poses have changed. The plots stay, since they guide corrections."""
        if self.result is not None or self.task.busy:
            self.task.stop()
            self._taken = False
            self.stability.clear()
            self.task.say("The poses have changed. Press Analyse gait again.")

    def clear(self) -> None:
        """Stop any work, forget the run and take down its plots. Also call this on closing."""
        self.task.stop()
        self.stability.clear()
        if self.dock is not None:
            self.dock.close()
        self.result = self.dock = None
        self._saved = self._taken = False
        self.frames.value = self.summary.value = ""
        self.task.say("")

    def stop(self) -> None:
        """Stop any work. This is safe while Qt destroys the window."""
        for task in (self.task, self.stability.task, self.exchange.task):
            with suppress(RuntimeError):
                task.stop()

    def _refresh(self) -> None:
        idle = not self.task.busy
        forms.allow(self.analyse, self._ready and idle, _PURPOSE, "Track the animal first.")
        forms.allow(self.report, self._saved, "Open it in the browser.", "Analyse the gait first.")
        self.report.visible, self.replace.visible = not self._taken, self._taken
        self.replace.enabled, self.summary.visible = idle, self.result is not None
        self.cutoff.enabled = self.smoothing.value != "none"

    def _options(self) -> dict[str, Any]:
        return {
            "footfalls": self.footfalls.value,
            "smoothing": self.smoothing.value,
            "cutoff": None if self.smoothing.value == "none" else self.cutoff.value or None,
            "frames": chosen_frames(self.frames.value.strip() or "steady"),
        }

    def _on_analyse(self) -> None:
        try:
            options, (source, folder) = self._options(), self.run()
        except (ArgumentTypeError, SpiderPoseError) as error:
            self.task.say(str(error), is_error=True)
            return

        def work(progress: Progress) -> "GaitResult":
            from napari_spiderpose.trial.gait import analyse_gait

            return analyse_gait(source, **options, progress=progress)

        self.task.start(work, partial(self._on_analysed, folder))

    def _on_analysed(self, folder: Path, result: "GaitResult") -> None:
        from napari_spiderpose.trial.gait_result import files_in_the_way
        from napari_spiderpose.widgets.analyse.dock import PlotDock

        self.result, self._folder = result, folder
        self._saved, self._taken = False, bool(files_in_the_way(folder))
        self.summary.value = result.summary()
        self.stability.show_gait(result.record, folder)
        if self.dock is None or not self.dock.is_open:
            self.dock = PlotDock(self._viewer)
            self.dock.plots.range_chosen.connect(self._on_range)
            self.docked.emit()
        self.dock.show(result)
        if self._taken:
            self.task.say(
                f"Not saved: {folder} already holds a report. Replace it, or choose another folder."
            )
        else:
            self._save(overwrite=False)

    def _on_replace(self) -> None:
        self._save(overwrite=True)

    def _save(self, *, overwrite: bool) -> None:
        if self.result is not None:
            save = partial(self.result.save, self._folder, overwrite=overwrite)
            self.task.start(lambda progress: save(progress=progress), self._on_saved)

    def _on_saved(self, files: list[Path]) -> None:
        self._saved, self._taken = True, False
        self.task.say(f"Saved the report and {len(files) - 1} files in {self._folder.name}.")

    def _on_report(self) -> None:
        from napari_spiderpose.trial.gait_result import REPORT_FILE

        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._folder.absolute() / REPORT_FILE)))

    def _on_range(self, start: int, stop: int) -> None:
        earlier = [part for part in self.frames.value.split(",") if ":" in part]
        self.frames.value = ",".join([*earlier, f"{start}:{stop}"])
        if not self.task.busy:
            self.task.say("Press Analyse gait to use the chosen frames.")


def _about(setting: str) -> str:
    return GaitSettings.model_fields[setting].description or ""


def _choice(setting: str, choices: list[tuple[str, str]]) -> ComboBox:
    return forms.narrow(
        ComboBox(choices=choices, label=setting.capitalize(), tooltip=_about(setting))
    )
