"""The Batch step: collect trials in a table, and run them all."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from magicgui.widgets import CheckBox, LineEdit

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.video.base import Video
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.calibrate.fields import path_box, path_in
from napari_spiderpose.widgets.stability_panel import mass_box
from napari_spiderpose.widgets.task_bar import TaskBar

if TYPE_CHECKING:
    from napari_spiderpose.trial.batch.running import Batch

_ADD = "Put the open video in the table, with its settings and pins."
_RUN = "Track every trial of the table that is not done, and report its gait."
_FAILURES_SHOWN = 5


class BatchPanel:
    """Adds the open trial to a table, and runs a table while the user works on.

    Attributes
    ----------
    inputs
        Gives the open trial's settings and pins. The workflow sets it.
    """

    def __init__(self) -> None:
        self.inputs: Callable[[], tuple[Settings, Sequence[Pin]]] = lambda: (Settings(), ())
        self._videos: list[Path] = []
        self._n_frames = 0
        self.table = path_box(
            "Table", "w", "Tables (*.csv *.xlsx *.tsv *.txt)", "new or existing", "A row a trial."
        )
        self.name = LineEdit(label="Trial", tooltip="The name of this trial's folder.")
        self.animal = LineEdit(label="Animal", tooltip="A study counts each animal once.")
        self.mass = mass_box()
        self.folder = path_box("Results", "d", None, "beside the table", "A folder for all trials.")
        self.overwrite = CheckBox(
            text="Redo changed trials", tooltip="Replace results of other settings or pins."
        )
        self.add, self.run = forms.button("Add this trial", ""), forms.button("Run table", "")
        self.task = TaskBar("Stopped. Run the table again to go on.")
        self.form = forms.column(
            forms.column(self.table, self.name, self.animal, self.mass, self.folder, labels=True),
            self.overwrite,
            forms.row(self.add, self.run),
            self.task.form,
        )
        self.add.clicked.connect(self._on_add)
        self.run.clicked.connect(self._on_run)
        self.table.line_edit.changed.connect(self._refresh)
        self.task.changed.connect(self._refresh)
        self._refresh()

    def show_videos(self, videos: Sequence[Video]) -> None:
        """Take the open trial's videos. Only those that are files can join a table."""
        paths = [video.path for video in videos if video.path is not None]
        if (paths := paths if len(paths) == len(videos) else []) != self._videos:
            self._videos, self.name.value = paths, videos[0].name if paths else ""
        self._n_frames = videos[0].n_frames if videos else 0
        self._refresh()

    def close(self) -> None:
        """Stop a running batch."""
        self.task.close()

    def _refresh(self) -> None:
        table, idle = path_in(self.table), not self.task.busy
        can_add = bool(table and self._videos)
        forms.allow(self.add, can_add, _ADD, "Open a video file, and choose a table.")
        can_run = idle and table is not None and os.path.isfile(table)
        forms.allow(self.run, can_run, _RUN, "Choose a table, or add a trial to a new one.")

    def _on_add(self) -> None:
        from napari_spiderpose.trial.batch.adding import add_to_table

        if (table := path_in(self.table)) is None:
            return
        if not table.suffix:
            self.table.value = table = table.with_suffix(".csv")
        name, animal = self.name.value.strip(), self.animal.value.strip()
        try:
            count = add_to_table(
                table, name, self._videos, *self._to_add(), animal=animal, mass_g=self.mass.value
            )
        except SpiderPoseError as error:
            self.task.say(str(error), is_error=True)
        else:
            self.task.say(f"{table.name} has {name}, and {count} trial{'s' * (count > 1)} in all.")

    def _to_add(self) -> tuple[Settings, Sequence[Pin]]:
        settings, pins = self.inputs()
        start, stop = settings.frames
        # People copy a row for their other videos, which this one's length would cut short.
        frames = start, None if stop == self._n_frames else stop
        return settings.model_copy(update={"frames": frames}), pins

    def _on_run(self) -> None:
        if (table := path_in(self.table)) is None:
            return
        out = path_in(self.folder) or table.with_name(f"{table.stem}_results")
        overwrite = self.overwrite.value

        def work(progress: Progress) -> "Batch":
            # Imported here so that the widget starts without dask's cluster.
            from napari_spiderpose.trial.batch.running import Batch

            batch = Batch(table, out, progress)
            batch.run(progress, overwrite=overwrite)
            return batch

        self.task.start(work, self._on_done)

    def _on_done(self, batch: "Batch") -> None:
        self.overwrite.value = False
        lines = [batch.tally(), *batch.failures[:_FAILURES_SHOWN], *batch.notes]
        where = f"See trials.csv and the trials' folders in {batch.out}."
        self.task.say("\n".join([*lines, where]), is_error=bool(batch.failures))
