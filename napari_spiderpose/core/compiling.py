"""How the inner loops are compiled.

None of them allocates: callers pass the arrays to fill. That spares numba's reference counting,
which would double the time that compiling takes on first use.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

_Loop = TypeVar("_Loop", bound=Callable[..., Any])

# Sums may be reordered, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}


def kernel(loop: _Loop) -> _Loop:
    """Compile a loop that is long enough for other threads to run meanwhile."""
    return njit(cache=True, nogil=True, **_OPTIONS)(loop)


def brief_kernel(loop: _Loop) -> _Loop:
    """Compile a loop that takes less time than handing the interpreter to another thread."""
    return njit(cache=True, **_OPTIONS)(loop)


def inlined(function: _Loop) -> _Loop:
    """Compile a part of the kernels in the same file. numba's cache watches no other file."""
    return njit(**_OPTIONS, **_INLINED)(function)
