"""How many of the processor's cores a piece of work may spread over."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Each holds several whole pictures, and more would only queue for the interpreter.
_MOST_THREADS = 4
_is_confined = ContextVar("is_confined", default=False)


def usable_cores() -> int:
    """Count the cores that this process may run on, or give 1 within `single_core`."""
    if _is_confined.get():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Map on threads, which gains where the work is in loops that release the interpreter."""
    if (n_threads := min(usable_cores(), _MOST_THREADS)) == 1:
        return list(map(work, items))
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(work, items))


@contextmanager
def single_core() -> Iterator[None]:
    """Keep this thread's work to itself, as when every core has a trial of its own."""
    token = _is_confined.set(True)
    try:
        yield
    finally:
        _is_confined.reset(token)
