"""Progress, Cancel and a message, for a panel whose work runs beside the tracking's."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ProgressBar
from psygnal import Signal

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.jobs import Jobs


class TaskBar:
    """Runs one task at a time on a thread of its own."""

    changed = Signal()

    def __init__(self, cancelled: str = "Cancelled.") -> None:
        self._jobs, self._cancelled = Jobs(), cancelled
        self.progress, self.message = ProgressBar(), forms.paragraph()
        self.cancel = forms.button("Stop", "Stop this work.")
        self._running = forms.row(self.progress, self.cancel)
        self.form = forms.column(self._running, self.message)
        self.cancel.clicked.connect(self.stop)
        self._jobs.progressed.connect(self._on_progress)
        self._jobs.failed.connect(self._on_failure)
        self.say("")

    @property
    def busy(self) -> bool:
        """Whether a task is running."""
        return self._jobs.busy

    def start(self, work: Callable[[Progress], Any], then: Callable[[Any], None]) -> None:
        """Run `work`, and give its outcome to `then`, which should `say` something."""
        self._jobs.start(work, then)
        self._on_progress("Starting", 0, 1)
        self.say("")

    def stop(self) -> None:
        """Stop the task, if there is one."""
        if self.busy:
            self._jobs.stop()
            self.say(self._cancelled)

    def close(self) -> None:
        """Stop the task without touching a widget, which is safe while Qt destroys the window."""
        self._jobs.stop()

    def say(self, text: str, *, is_error: bool = False) -> None:
        """Show a message, and the progress only while there is any."""
        self.message.value, self.message.visible = text, bool(text)
        self.message.native.setStyleSheet("color: #ff7b6b" if is_error else "")
        self._running.visible = self.busy
        self.changed.emit()

    def _on_progress(self, stage: str, done: int, total: int) -> None:
        self.progress.max, self.progress.value = total, done
        self.progress.native.setFormat(f"{stage}: %p%")

    def _on_failure(self, error: Exception) -> None:
        self.say(str(error), is_error=True)
        if not isinstance(error, SpiderPoseError):
            raise error
