"""Measure what one trial costs in a batch, and work out a large study from it.

    python benchmarks/batch.py VIDEO --fps RATE --px-per-mm SCALE

One worker does a short trial first, so that starting and compiling are counted apart.
"""

import argparse
import resource
import sys
import tempfile
from pathlib import Path

import psutil

from napari_spiderpose.formats.table import write_table
from napari_spiderpose.trial.batch.cluster import connected
from napari_spiderpose.trial.batch.running import run_batch
from napari_spiderpose.video.reader import open_video

N_TRIALS, N_FRAMES, WARM_UP_FRAMES = 10_000, 1000, 40


def core_seconds() -> float:
    """Add up the processor time of this process, which holds the scheduler, and of its workers."""
    ours = psutil.Process()
    return sum(sum(process.cpu_times()[:2]) for process in (ours, *ours.children(recursive=True)))


def run_one(options: argparse.Namespace, out: Path, address: str, stop: int) -> Path:
    """Run a table of one trial, and give the trial's folder."""
    row = [str(options.video.absolute()), f"to_{stop}", options.fps, options.px_per_mm, stop]
    write_table(out / "table.csv", ["video", "name", "fps", "px_per_mm", "stop_frame"], [row])
    (outcome,) = run_batch(out / "table.csv", out, scheduler=address)
    if outcome.error:
        sys.exit(outcome.error)
    return outcome.folder


def main() -> None:
    """Print the figures of docs/cluster.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", type=Path)
    parser.add_argument("--fps", type=float, required=True)
    parser.add_argument("--px-per-mm", type=float, required=True)
    options = parser.parse_args()
    with open_video(options.video) as video:
        n_frames = video.n_frames
    with tempfile.TemporaryDirectory() as out, connected(None, 1) as client:
        run_one(options, Path(out), client.scheduler.address, min(WARM_UP_FRAMES, n_frames - 1))
        warmed = core_seconds()
        folder = run_one(options, Path(out), client.scheduler.address, n_frames)
        cost_s = round((core_seconds() - warmed) * N_FRAMES / n_frames)
        size_mb = sum(path.stat().st_size for path in folder.rglob("*")) / 1e6 * N_FRAMES / n_frames
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(f"Starting, with a trial of {WARM_UP_FRAMES} frames: {warmed:.0f} core-seconds")
    print(f"Results of {N_FRAMES:,} frames: {size_mb:.0f} MB")
    print(f"A worker's peak memory: {peak / (1e9 if sys.platform == 'darwin' else 1e6):.1f} GB")
    hours = N_TRIALS * cost_s / 3600
    print(f"C = {cost_s} core-seconds, so {N_TRIALS:,} trials take {hours:.0f} core-hours.")


if __name__ == "__main__":
    main()
