"""Handing jobs to a cluster, and following them to their ends."""

import queue
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, Event, Future, KilledWorker

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.trial.batch.job import Job
from napari_spiderpose.trial.batch.worker import Order, unexpected, work

WAITING = "Waiting for workers"
_POLL_S, _STOP_WITHIN_S = 0.2, 30
_CRASHED = (
    "Every worker that tried it died, perhaps for want of memory. Run fewer workers, or try this "
    "trial alone with `spiderpose track`."
)
_LOST = "The scheduler was lost. What is done is kept: run the batch again to go on."


class Dispatch:
    """Runs jobs on a client's workers. dask gives a dead worker's job to another.

    Attributes
    ----------
    parts
        How far each running job is, from 0 to 1.
    stage
        What the job that has run longest is doing.
    """

    def __init__(self, client: Client, order: Order, tick: Callable[[], None]) -> None:
        self._client, self._order, self._tick = client, order, tick
        self._pending: dict[Future, Job] = {}
        self._ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._news: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.parts: dict[str, float] = {}
        self.stage = WAITING
        client.subscribe_topic(order.token, self._news.put)

    def run(self, jobs: Sequence[Job]) -> Generator[tuple[Job, str | None], None, None]:
        """Yield each job as it ends, with the cause if it failed. `tick` may raise to stop all."""
        try:
            suspects = []
            for job, fault in self._round(jobs):
                if fault == _CRASHED:
                    suspects.append(job)
                else:
                    yield job, fault
            # dask also blames the jobs that only waited on a worker that died.
            for job in suspects:
                yield from self._round([job])
        finally:
            self._stop()

    def _round(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, str | None]]:
        futures = self._client.map(work, jobs, order=self._order, pure=False)
        self._pending = dict(zip(futures, jobs, strict=True))
        ended: set[str] = set()
        for future in futures:
            future.add_done_callback(self._ended.put)
        while self._pending:
            self._read_news(ended)
            self._tick()
            if self._client.status != "running":
                raise SpiderPoseError(_LOST)
            with suppress(queue.Empty):
                future = self._ended.get(timeout=_POLL_S)
                fault, job = _fault_of(future), self._pending.pop(future)
                future.release()
                ended.add(job.name)
                self.parts.pop(job.name, None)
                yield job, fault

    def _read_news(self, ended: set[str]) -> None:
        while not self._news.empty():
            _, (name, part, stage) = self._news.get()
            if name not in ended:
                self.parts[name] = max(part, self.parts.get(name, 0))
                if name == next(iter(self.parts)):
                    self.stage = stage

    def _stop(self) -> None:
        """Drop the jobs that wait, and let those that run reach a checkpoint and unlock."""
        if not self._pending or self._client.status != "running":
            return
        self._read_news(set())
        running = {f for f, job in self._pending.items() if job.name in self.parts and not f.done()}
        with suppress(OSError, CancelledError, queue.Empty):
            Event(self._order.token, self._client).set()
            self._client.cancel(list(self._pending.keys() - running))
            while running:
                running.discard(self._ended.get(timeout=_STOP_WITHIN_S))


def _fault_of(future: Future) -> str | None:
    try:
        return future.result()
    except KilledWorker:
        return _CRASHED
    except CancelledError as error:
        raise SpiderPoseError(_LOST) from error
    except Exception as error:  # Such as a worker that cannot import this package.
        return unexpected(error)
