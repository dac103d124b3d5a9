"""What runs on a worker: one job, with its progress sent back and an ear for being stopped."""

import ctypes
import os
import platform
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from distributed import Event, get_worker

from napari_spiderpose.core.cores import single_core
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.passes import TRACKING
from napari_spiderpose.trial.batch.job import Job
from napari_spiderpose.trial.folders import FolderBusyError

_REPORT_EVERY_S = 0.5
# A worker that is told to close lets its thread run on for up to 30 s.
_FREE_WITHIN_S = 45
# Finding the animal comes before the frames, and the second pass and the report after them.
_BEFORE_TRACKING, _OF_TRACKING = 0.1, 0.7


class _StoppedError(Exception):
    """Unwinds a job from within its progress callback."""


@dataclass(frozen=True)
class Order:
    """What all the jobs of a batch share. The token names its progress topic and its stop event."""

    token: str
    out: Path
    version: str
    overwrite: bool


def work(job: Job, order: Order) -> str | None:
    """Do a job, and give the cause if it failed."""
    worker, stop = get_worker(), Event(order.token)
    due, part, last_stage = 0.0, 0.0, ""

    def report(stage: str, done: int, total: int) -> None:
        nonlocal due, part, last_stage
        if stage == TRACKING and total:
            part = _BEFORE_TRACKING + _OF_TRACKING * done / total
        if stage != last_stage or time.monotonic() >= due:
            due, last_stage = time.monotonic() + _REPORT_EVERY_S, stage
            worker.log_event(order.token, [job.name, part, stage])
            if stop.is_set():
                raise _StoppedError

    try:
        _check_worker(order)
        _reuse_freed_memory()
        report("Starting", 0, 0)
        with single_core():
            do_when_free(job, report, overwrite=order.overwrite)
    except SpiderPoseError as error:
        return str(error)
    except _StoppedError:
        return "It was stopped. Run the batch again."
    # Sent as words, because dask waits for ever on an exception that it cannot pickle.
    except Exception as error:
        return unexpected(error)
    return None


def unexpected(error: Exception) -> str:
    """Give the cause of a failure that is not the user's."""
    return f"Unexpected {type(error).__name__}: {error}. Try it alone with `spiderpose track`."


def do_when_free(job: Job, report: Progress, *, overwrite: bool) -> None:
    """Wait a little for the folder: a dead worker's job may come here before its lock has gone."""
    last_try = time.monotonic() + _FREE_WITHIN_S
    while time.monotonic() < last_try:
        with suppress(FolderBusyError):
            return job.do(report, overwrite=overwrite)
        time.sleep(_REPORT_EVERY_S)
        report("Waiting for the folder", 0, 0)
    return job.do(report, overwrite=overwrite)


def _reuse_freed_memory() -> None:
    """Undo dask's setting that hands every freed array back to the system.

    With it, tracking has ten times the page faults and takes a third longer. These are the
    largest thresholds that glibc would choose by itself.
    """
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        mallopt, trim_threshold, mmap_threshold = ctypes.CDLL(None).mallopt, -1, -3
        mallopt(trim_threshold, 64 * 2**20)
        mallopt(mmap_threshold, 32 * 2**20)


def _check_worker(order: Order) -> None:
    if (own := version("napari-spiderpose")) != order.version:
        raise SpiderPoseError(
            f"A worker has napari-spiderpose {own}, not {order.version}. Install the same on all."
        )
    # Otherwise it would make a folder of that name on its own disk, where nobody would look.
    if not order.out.is_dir():
        raise SpiderPoseError(
            f"A worker cannot see {order.out}. Put the videos and the results on a disk that "
            "every worker has under the same path."
        )
