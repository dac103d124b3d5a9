"""Reaching workers: a cluster on this machine alone, or the user's own."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from napari_spiderpose.core.errors import SpiderPoseError

_LOOPBACK = "127.0.0.1"
_BYTES_A_WORKER = 1.5 * 2**30
_CONNECT_WITHIN_S = 20
_LOCAL_CONFIG = {
    # dask always opens an HTTP port. With no routes, it serves nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


def default_workers() -> int:
    """Give one worker for each core, as far as the memory goes."""
    return max(1, min(CPU_COUNT, int(MEMORY_LIMIT / _BYTES_A_WORKER)))


@contextmanager
def connected(scheduler: str | None, n_workers: int) -> Iterator[Client]:
    """Connect to a scheduler, or start one with workers and end them afterwards."""
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(_local_cluster(n_workers)).scheduler_address
        try:
            # As the default, it would also be sent the frames that napari shows through dask.
            client = Client(address, timeout=_CONNECT_WITHIN_S, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError) as error:
            raise SpiderPoseError(
                f"Cannot reach a dask scheduler at {address}: {error}. Check that it is running, "
                "and give the address that it printed, such as tcp://10.0.0.5:8786."
            ) from error
        stack.callback(client.close)
        yield client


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
                silence_logs=logging.CRITICAL,
            )
        except (OSError, RuntimeError) as error:
            raise SpiderPoseError(
                f"Cannot start the workers: {error} In a script, call run_batch under "
                '`if __name__ == "__main__":`.'
            ) from error
        with cluster:
            yield cluster
