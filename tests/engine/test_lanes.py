import numpy as np
import pytest
from numba import njit

from napari_spiderpose.core.compiling import inlined
from napari_spiderpose.engine.lanes import (
    DOUBLES,
    PIXELS,
    aligned,
    larger,
    load,
    root,
    smaller,
    store,
    total,
    where,
)


def every_operation(a, b, out):
    x, y = load(a, 3), load(b, (1, 0))
    mixed = where((x < y) & (x > -0.5), root(abs(x)) / (2.0 + y * y), 1.0 - x)
    store(out, 1, smaller(mixed, 0.9) + larger(x, y) * where(x == x, y, 0.0))
    return total(mixed)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_compiled_lanes_do_what_their_numpy_bodies_say(dtype):
    rng, compiled = np.random.default_rng(0), inlined(every_operation)
    caller = njit(lambda a, b, out: compiled(a, b, out))
    for _ in range(20):
        a, b = rng.normal(size=40).astype(dtype), rng.normal(size=(3, 16)).astype(dtype)
        ours, theirs = np.zeros((2, 20), dtype)
        assert caller(a, b, ours) == pytest.approx(every_operation(a, b, theirs), rel=1e-5)
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-6)
        assert np.count_nonzero(ours) == (PIXELS if dtype is np.float32 else DOUBLES)


def test_aligned_arrays_start_on_a_cache_line():
    arrays = [aligned((n, 16), np.float32) for n in range(1, 20)]
    assert all(array.ctypes.data % 64 == 0 and array.flags.c_contiguous for array in arrays)
