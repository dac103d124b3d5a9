"""Time opening a long video in a real napari window, and measure memory while scrubbing.

Without a screen: xvfb-run -a -s "-screen 0 1600x1000x24" python benchmarks/scrubbing.py [VIDEO]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import av
import cv2
import numpy as np

from napari_spiderpose.video.writer import write_video

N_FRAMES, WIDTH, HEIGHT = 10_000, 1280, 1024
GROUP = 250  # x264's usual distance between keyframes, and so the slowest ordinary case for a seek.
OPEN_TARGET_S, MEMORY_TARGET_GB = 2.0, 1.5


def noisy_frames() -> Iterator[np.ndarray]:
    """Draw a dark disc that crosses a bright floor, with sensor noise."""
    rng = np.random.default_rng(0)
    for index in range(GROUP):
        frame = rng.integers(190, 210, (HEIGHT, WIDTH), dtype=np.uint8)
        yield cv2.circle(frame, (index * WIDTH // GROUP, HEIGHT // 2), 60, 30, -1)


def make_long_video(path: Path, crf: int) -> None:
    """Encode one group of frames, and repeat its packets."""
    short = path.with_name("short.mp4")
    write_video(short, noisy_frames(), quality=crf)
    with av.open(str(path), "w") as output, av.open(str(short)) as source:
        original = source.streams.video[0]
        stream = output.add_stream_from_template(original)
        for repeat in range(N_FRAMES // GROUP):
            source.seek(0)
            for packet in source.demux(original):
                if packet.size:
                    packet.pts += repeat * original.duration
                    packet.dts += repeat * original.duration
                    packet.stream = stream
                    output.mux(packet)


def peak_memory_gb() -> float:
    """Give this process's highest resident memory so far."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def measure(path: Path, stride: int) -> bool:
    """Print the figures, and tell whether they meet the targets."""
    import napari
    from napari.qt import get_qapp

    viewer = napari.Viewer()
    get_qapp().processEvents()
    start = time.perf_counter()
    (layer,) = viewer.open(path, plugin="napari-spiderpose")
    get_qapp().processEvents()
    open_s = time.perf_counter() - start
    print(f"{layer.data.shape}, {path.stat().st_size / 1e6:.0f} MB")
    print(f"open: {open_s:.2f} s (target: under {OPEN_TARGET_S:g} s)", flush=True)

    def scrub(name: str, frames: Sequence[int]) -> None:
        start = time.perf_counter()
        for frame in frames:
            viewer.dims.set_current_step(0, frame)
            get_qapp().processEvents()
        each_ms = (time.perf_counter() - start) / len(frames) * 1000
        print(f"{name}: {len(frames)} steps of {each_ms:.0f} ms, peak {peak_memory_gb():.2f} GB")

    n_frames = len(layer.data)
    scrub("at random", np.random.default_rng(0).integers(0, n_frames, 50).tolist())
    scrub("backwards", range(n_frames)[:-301:-1])
    scrub("in sequence", range(0, n_frames, stride))
    print(f"peak memory: {peak_memory_gb():.2f} GB (target: under {MEMORY_TARGET_GB:g} GB)")
    viewer.close()
    return open_s < OPEN_TARGET_S and peak_memory_gb() < MEMORY_TARGET_GB


def main() -> int:
    """Run the benchmark. The exit status is 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", nargs="?", type=Path, help="default: a generated one")
    parser.add_argument("--stride", type=int, default=10, help="frames a step, in sequence")
    parser.add_argument("--crf", type=int, default=24, help="23 keeps much more of the noise")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = arguments.video or Path(folder) / "long.mp4"
        if arguments.video is None:
            # In another process, so that the encoder's memory is not counted.
            with multiprocessing.Pool(1) as pool:
                pool.apply(make_long_video, (path, arguments.crf))
        return 0 if measure(path, arguments.stride) else 1


if __name__ == "__main__":
    sys.exit(main())
