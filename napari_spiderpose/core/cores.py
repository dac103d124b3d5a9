"""How many of the processor's cores a piece of work may spread over."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_confined = ContextVar("is_confined", default=False)


def usable_cores() -> int:
    """Count the cores that this process may run on, or give 1 within `single_core`."""
    if _is_confined.get():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def single_core() -> Iterator[None]:
    """Keep this thread's work to itself, as when every core has a trial of its own."""
    token = _is_confined.set(True)
    try:
        yield
    finally:
        _is_confined.reset(token)
