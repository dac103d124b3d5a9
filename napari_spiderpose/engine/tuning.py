"""Setting the numerical libraries up for a great many small arrays."""

from collections.abc import Iterator
from contextlib import contextmanager

import cv2
import numpy as np
from threadpoolctl import threadpool_limits

from napari_spiderpose.core.garbage import seldom_collecting

# Just under the most that glibc's allocator will adapt to.
_LARGE_BLOCK_BYTES = 30 * 2**20


@contextmanager
def tuned_for_small_arrays() -> Iterator[None]:
    """Keep BLAS and OpenCV from waking threads for work that is far too small to gain by it."""
    # Having freed one large block, glibc keeps smaller ones instead of returning them to the
    # system and faulting their pages in again for every frame.
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)
    n_threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        with threadpool_limits(1, "blas"), seldom_collecting():
            yield
    finally:
        cv2.setNumThreads(n_threads)
