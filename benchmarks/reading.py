"""Compare the CPU time of reading a video through with that of only decoding it.

Usage: python benchmarks/reading.py VIDEO
"""

import sys
import time
from collections.abc import Callable, Iterable

import av

from napari_spiderpose.video.reader import open_video

CROP = (100, 100, 400, 400)


def decode(path: str) -> None:
    """Decode every frame with PyAV, and do nothing with it."""
    with av.open(path) as container:
        container.streams.video[0].thread_type = "AUTO"
        for _ in container.decode(video=0):
            pass


def read(path: str, order: Callable[[range], Iterable[int]], *region: tuple[int, ...]) -> None:
    """Open a video and read it in grey."""
    with open_video(path) as video:
        for index in order(range(video.n_frames)):
            video.grey(index, *region)


def main(path: str) -> None:
    """Print the seconds of CPU that each way of reading takes."""
    jobs = {
        "open": lambda: open_video(path).close(),
        "PyAV alone": lambda: decode(path),
        "forwards": lambda: read(path, iter),
        "backwards": lambda: read(path, reversed),
        "forwards, a crop": lambda: read(path, iter, CROP),
    }
    for name, job in jobs.items():
        start = time.process_time()
        job()
        print(f"{name:18}{time.process_time() - start:6.2f} s", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
