"""The part of the Analyse step that exports the run, and gathers many runs into a study."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from magicgui.widgets import ComboBox
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog, QMessageBox

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.export_formats import FORMATS
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.task_bar import TaskBar

# The formats and the statistics are imported when they are used, so that the widget starts quickly.
if TYPE_CHECKING:
    from napari_spiderpose.trial.result import Result

_STUDY_FOLDER, _REPORT = "study", "report.html"
_EXPORT = "Write the whole run in this format."
_STUDY = "Choose a folder of saved runs, and make one table and one report of them all."


class ExchangePanel:
    """Asks where, and works beside the tracking.

    Parameters
    ----------
    run
        Gives the poses, or the folder that holds them, and the results' folder.
    """

    def __init__(self, run: "Callable[[], tuple[Result | Path, Path]]") -> None:
        self._run, self._ready = run, False
        choices = [(one.title, one) for one in FORMATS]
        self.format = forms.narrow(ComboBox(choices=choices, tooltip="The format to export to."))
        self.export, self.study = forms.button("Export…", ""), forms.button("Study…", "")
        self.task = TaskBar()
        self.form = forms.column(self.format, forms.row(self.export, self.study), self.task.form)
        self.export.clicked.connect(self._on_export)
        self.study.clicked.connect(self._on_study)
        self.task.changed.connect(self._refresh)
        self._refresh()

    def offer(self, ready: bool) -> None:
        """Say whether there are poses that no other work is changing."""
        self._ready = ready
        self._refresh()

    def _refresh(self) -> None:
        idle = not self.task.busy
        forms.allow(self.export, self._ready and idle, _EXPORT, "Track the animal first.")
        forms.allow(self.study, idle, _STUDY, "Wait for the work in hand, or stop it.")

    def _on_export(self) -> None:
        try:
            (source, folder), chosen = self._run(), self.format.value
        except SpiderPoseError as error:
            self.task.say(str(error), is_error=True)
            return
        ending = "_xypts" if chosen.name == "dltdv" else f"_{chosen.name}"
        suggestion = folder.parent / f"{folder.name}{ending}{chosen.suffix}"
        name, _ = QFileDialog.getSaveFileName(
            self.form.native, "Export", str(suggestion), f"{chosen.title} (*{chosen.suffix})"
        )
        if not name:
            return

        def work(progress: Progress) -> str:
            from napari_spiderpose.trial.export import describe_export, export_poses
            from napari_spiderpose.trial.finished import as_finished

            to, agreed = chosen.name, Path(name).is_file()
            named = name if Path(name).suffix else name + chosen.suffix
            with as_finished(source) as run:
                paths = export_poses(run.folder, to, named, overwrite=agreed, progress=progress)
                return "\n".join(describe_export(run, to, paths))

        self.task.start(work, self.task.say)

    def _on_study(self) -> None:
        name = QFileDialog.getExistingDirectory(self.form.native, "The folder that holds the runs")
        if not name:
            return
        out = Path(name) / _STUDY_FOLDER
        if exists := (out / _REPORT).exists():
            question = f"Replace the report and tables in its folder {_STUDY_FOLDER}?"
            answer = QMessageBox.question(self.form.native, "There is a study already", question)
            if answer != QMessageBox.StandardButton.Yes:
                return

        def work(progress: Progress) -> tuple[int, int]:
            from napari_spiderpose.trial.study import analyse_study

            result = analyse_study(name, out=out, overwrite=exists, progress=progress)
            return len(result.trials), len(result.left_out)

        self.task.start(work, partial(self._on_studied, out))

    def _on_studied(self, out: Path, counts: tuple[int, int]) -> None:
        self.task.say(f"Trials used: {counts[0]}. Left out: {counts[1]}. Saved in {out}.")
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(out / _REPORT)))
