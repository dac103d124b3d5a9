"""Running a table of trials into a folder that is ready for `study`."""

import os
import uuid
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import make_folder
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.trial.batch.cluster import connected, default_workers
from napari_spiderpose.trial.batch.dispatch import WAITING, Dispatch
from napari_spiderpose.trial.batch.job import Job, checked_job
from napari_spiderpose.trial.batch.ledger import update_ledger
from napari_spiderpose.trial.batch.table import LEDGER_FILE, read_entries
from napari_spiderpose.trial.batch.worker import Order

MAX_WORKERS = 512
Status = Literal["waiting", "done", "skipped", "failed"]


@dataclass(frozen=True)
class Outcome:
    """What became of one trial: `done`, `skipped` as done before, or `failed` with an `error`.

    A `caution` says what a finished trial lacks, such as a scale.
    """

    name: str
    folder: Path
    status: Status
    error: str = ""
    caution: str = ""


def run_batch(
    table: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> list[Outcome]:
    """Track each trial of a table into ``out/<name>``, and write its gait report there.

    Trials that are done are skipped, and those that were interrupted go on. The workers are new
    processes, so a script must call this under ``if __name__ == "__main__":``.

    Parameters
    ----------
    table
        A csv or xlsx file with a column `video`.
    out
        The study's folder.
    scheduler
        The address of a dask scheduler. Without one, workers are started on this machine.
    workers
        How many to start; by default one for each core.
    overwrite
        Track a trial again if its folder holds the result of other videos, settings or pins.
    progress
        Called with a stage's name, the steps done and the steps in all. It may raise to cancel.

    Returns
    -------
    list
        For each row, an object with `name`, `folder`, `status` ("done", "skipped" or "failed"),
        `error` and `caution`. A trial that fails raises nothing.

    Raises
    ------
    SpiderPoseError
        If the table is faulty, before any work; or if the cluster cannot be reached.
    """
    batch = Batch(Path(table), Path(out), progress or quietly)
    batch.run(progress or quietly, scheduler=scheduler, workers=workers, overwrite=overwrite)
    return list(batch.outcomes.values())


class Batch:
    """A table that has been checked against its files and the output folder. Nothing is written.

    Attributes
    ----------
    jobs
        The trials that are still to do.
    notes
        What the user should know before it runs.
    """

    def __init__(self, table: Path, out: Path, progress: Progress = quietly) -> None:
        self._table, self.out = table, out.absolute()
        self.entries, unused = read_entries(table)
        if not self.entries:
            raise SpiderPoseError(f"{table} lists no trial. Add a row for each video.")
        self.notes = [f"These columns are not used: {', '.join(unused)}."] * bool(unused)
        self.jobs: list[Job] = []
        self.outcomes: dict[str, Outcome] = {}
        for at, entry in enumerate(self.entries):
            progress("Checking the table", at, len(self.entries))
            try:
                job = checked_job(entry, self.out)
            except SpiderPoseError as error:
                self._settle(entry.name, "failed", str(error))
                continue
            if job.is_analysed and job.is_tracked:
                self._finish(job, "skipped")
            else:
                self._settle(job.name, "waiting")
                self.jobs.append(job)

    @property
    def failures(self) -> list[str]:
        """A line for each trial that has failed, with its cause."""
        return [f"{o.name}: {o.error}" for o in self.outcomes.values() if o.status == "failed"]

    def tally(self) -> str:
        """Count the trials by what has become of them."""
        counts = Counter[str](outcome.status for outcome in self.outcomes.values())
        words = {"done": "done", "skipped": "done before", "waiting": "to do", "failed": "failed"}
        parts = [f"{counts[status]} {word}" for status, word in words.items() if counts[status]]
        tally = f"{len(self.outcomes)} trial{'s' * (len(self.outcomes) > 1)}: {', '.join(parts)}."
        n_wanting = sum(bool(outcome.caution) for outcome in self.outcomes.values())
        wanting = f" Without a rate, a scale or a stride: {n_wanting}; see {LEDGER_FILE}."
        return tally + wanting * bool(n_wanting)

    def run(
        self,
        progress: Progress,
        announce: Callable[[Outcome], None] = lambda outcome: None,
        *,
        scheduler: str | None = None,
        workers: int | None = None,
        overwrite: bool = False,
    ) -> None:
        """Do the jobs, announcing each as it ends."""
        if workers is not None and (scheduler or not 1 <= workers <= MAX_WORKERS):
            raise SpiderPoseError(
                f"Ask for 1 to {MAX_WORKERS} workers, or give a scheduler, which has its own."
            )
        make_folder(self.out)
        self._write_ledger()
        if not self.jobs:
            return
        order = Order(
            f"spiderpose-{uuid.uuid4().hex}", self.out, version("napari-spiderpose"), overwrite
        )
        n_ended = 0

        def tick() -> None:
            if done := n_ended + sum(dispatch.parts.values()):
                progress("All trials", int(100 * done / len(self.jobs)), 100)
            else:  # A bar at 0 % would not say that the first use compiles.
                progress(dispatch.stage, 0, 1)

        progress(WAITING, 0, 1)
        try:
            with connected(scheduler, min(workers or default_workers(), len(self.jobs))) as client:
                dispatch = Dispatch(client, order, tick)
                with closing(dispatch.run(self.jobs)) as ends:
                    for job, fault in ends:
                        n_ended += 1
                        if fault is None:
                            announce(self._finish(job, "done"))
                        else:
                            announce(self._settle(job.name, "failed", fault))
        finally:
            self._write_ledger()
        progress("All trials", 100, 100)

    def _finish(self, job: Job, status: Status) -> Outcome:
        try:
            return self._settle(job.name, status, caution=job.caution())
        except SpiderPoseError as error:
            return self._settle(job.name, "failed", str(error))

    def _settle(self, name: str, status: Status, error: str = "", caution: str = "") -> Outcome:
        self.outcomes[name] = Outcome(name, self.out / name, status, error, caution)
        return self.outcomes[name]

    def _write_ledger(self) -> None:
        path = self.out / LEDGER_FILE
        # `study` reads a batch's own table just as well.
        if path.exists() and path.samefile(self._table):
            return
        fates = {
            o.name: {
                "status": o.status.replace("skipped", "done"),
                "error": " ".join(o.error.split()),
                "caution": o.caution,
            }
            for o in self.outcomes.values()
        }
        update_ledger(path, self.entries, fates)
