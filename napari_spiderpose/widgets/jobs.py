"""Running slow work off the GUI thread, one job at a time, without ever waiting for drawing."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from napari_spiderpose.core.progress import Progress

_POLL_MS = 50
# Showing progress repaints the window, which holds the interpreter that the worker needs.
_PROGRESS_S = 0.33
_LAYOUT_MS = 100


class _StoppedError(Exception):
    """Unwinds a job from within its progress callback."""


@dataclass(eq=False)
class _Job:
    then: Callable[[Any], None]
    stop: threading.Event = field(default_factory=threading.Event)
    status: tuple[str, int, int] | None = None
    future: "Future[Any]" = field(default_factory=Future)
    shown_stage: str = ""
    shown_at: float = 0.0

    def report(self, stage: str, done: int, total: int) -> None:
        self.status = (stage, done, total)
        # Python waits for this thread before it exits, so the job must notice that too.
        if self.stop.is_set() or not threading.main_thread().is_alive():
            raise _StoppedError

    def news(self) -> tuple[str, int, int] | None:
        """Give the status if it is of a new stage, or if the last was given a while ago."""
        status, now = self.status, time.monotonic()
        if status is None or (status[0] == self.shown_stage and now < self.shown_at + _PROGRESS_S):
            return None
        self.shown_stage, self.shown_at = status[0], now
        return status


class Jobs(QObject):
    """One worker thread. It only leaves notes, which the GUI thread reads at its own pace.

    An outcome is held back for as long as `must_wait` says so.
    """

    progressed = Signal(str, int, int)
    failed = Signal(Exception)

    def __init__(self, must_wait: Callable[[], bool] = lambda: False) -> None:
        super().__init__()
        self._must_wait = must_wait
        self._thread = ThreadPoolExecutor(1, "spiderpose")
        self._job: _Job | None = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        """Whether a job is running whose outcome is still wanted."""
        return self._job is not None

    def start(self, work: Callable[[Progress], Any], then: Callable[[Any], None]) -> None:
        """Stop any job, run `work` after it, and call `then` with the outcome on this thread."""
        self.stop()
        self._job = job = _Job(then)
        job.future = self._thread.submit(work, job.report)
        self._timer.start(_POLL_MS)

    def stop(self) -> None:
        """Ask the job to stop at its next report, and forget it."""
        if self._job is not None:
            self._job.stop.set()
            self._job.future.cancel()
        self._job = None

    def when_idle(self, work: Callable[[], Any]) -> "Future[Any]":
        """Run something on the worker once the jobs so far have let go. Nothing can stop it."""
        if threading.main_thread().is_alive():
            return self._thread.submit(work)
        # Python is exiting with the window open, and has waited for the worker already.
        done: Future[Any] = Future()
        done.set_result(work())
        return done

    def _poll(self) -> None:
        job = self._job
        if job is None:
            return
        if not job.future.done() or self._must_wait():
            if (status := job.news()) is not None:
                self.progressed.emit(*status)
            self._timer.start(_POLL_MS)
            return
        self._job = None
        if (error := job.future.exception()) is not None:
            self.failed.emit(error)
        else:
            job.then(job.future.result())


class AfterLayout:
    """Calls once Qt has resized things, however long the work in hand keeps it from doing so."""

    def __init__(self, slot: Callable[[], None]) -> None:
        self._second = delayed(_LAYOUT_MS, slot)
        self._first = delayed(0, self._second.start)

    def start(self) -> None:
        """Begin to wait."""
        self._first.start()

    @property
    def is_waiting(self) -> bool:
        """Whether the call is still to come."""
        return self._first.isActive() or self._second.isActive()

    def stop(self) -> None:
        """Call nothing after all."""
        self._first.stop()
        self._second.stop()


def delayed(milliseconds: int, slot: Callable[[], None]) -> QTimer:
    """Make a timer that calls once, this long after it was last started."""
    timer = QTimer()
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(slot)
    return timer
