"""Reaching workers: a cluster on this machine alone, or the user's own."""

import logging
import re
import signal
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT
from distributed.utils import silence_logging_cmgr

from napari_spiderpose.core.errors import SpiderPoseError

_LOOPBACK = "127.0.0.1"
_BYTES_A_WORKER = 1.5 * 2**30
_CONNECT_WITHIN_S = 20
_ADDRESS = re.compile(r"((tcp|tls)://)?(\[[\da-f:.]+\]|[\w.-]+):(?P<port>\d{1,5})", re.IGNORECASE)
_GIVE_ADDRESS = "Give the address that the scheduler printed, such as tcp://10.0.0.5:8786."
_LOCAL_CONFIG = {
    # dask always opens an HTTP port. With no routes, it serves nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Its watch on its own speed would take a few percent of every core.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    # It would stay in our own environment, and slow every process that we start later.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


def default_workers() -> int:
    """Give one worker for each core, as far as the memory goes."""
    return max(1, min(CPU_COUNT, int(MEMORY_LIMIT / _BYTES_A_WORKER)))


@contextmanager
def connected(scheduler: str | None, n_workers: int) -> Iterator[Client]:
    """Connect to a scheduler, or start one with workers and end them afterwards."""
    # dask takes a minute to give up on an address that it cannot parse.
    if scheduler and not ((parts := _ADDRESS.fullmatch(scheduler)) and int(parts["port"]) < 2**16):
        raise SpiderPoseError(f"{scheduler!r} is no address. {_GIVE_ADDRESS}")
    with ExitStack() as stack:
        # Whatever dask would log, with a traceback, reaches the user as a trial's cause.
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
        address = scheduler or stack.enter_context(_local_cluster(n_workers)).scheduler_address
        try:
            # As the default, it would also be sent the frames that napari shows through dask.
            client = Client(address, timeout=_CONNECT_WITHIN_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise SpiderPoseError(
                f"Cannot reach a dask scheduler at {address}: {error}. Check that it is running. "
                + _GIVE_ADDRESS
            ) from error
        stack.callback(client.close)
        yield client


def dask_setup(worker: object) -> None:
    """Leave Ctrl-C to the batch, which stops its jobs in good order. dask calls this by name."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _local_cluster(n_workers: int) -> Iterator[LocalCluster]:
    with (
        tempfile.TemporaryDirectory(prefix="spiderpose-", ignore_cleanup_errors=True) as scratch,
        dask.config.set(_LOCAL_CONFIG, temporary_directory=scratch),
    ):
        try:
            cluster = LocalCluster(
                n_workers=n_workers,
                threads_per_worker=1,
                processes=True,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
                # dask can spill none of a trial's memory, so a limit could only stall it.
                memory_limit=0,
                preload=__name__,
                silence_logs=logging.CRITICAL,
            )
        except (OSError, RuntimeError) as error:
            raise SpiderPoseError(
                f"Cannot start the workers: {error} In a script, call run_batch under "
                '`if __name__ == "__main__":`.'
            ) from error
        with cluster:
            yield cluster
