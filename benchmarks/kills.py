"""Kill `spiderpose track` at random moments, and see that nothing is lost and little is redone."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from napari_spiderpose.core.pins import Pin
from napari_spiderpose.formats.deeplabcut import read_pose2d
from napari_spiderpose.formats.pins import write_pins
from napari_spiderpose.trial.scripting import open_trial

SPIDERPOSE = str(Path(sys.executable).with_name("spiderpose"))
LATE, RESUME_TARGET, SAME_PX, N_PINS = 0.7, 0.6, 0.1, 5
# Saving is over in a moment, so every fourth kill is aimed at it.
SAVING_EVERY, SAVING_S = 4, 0.1


def start(video: Path, folder: Path, *options: object) -> subprocess.Popen[bytes]:
    """Begin to track."""
    command = [SPIDERPOSE, "track", *map(str, (video, "--out", folder, *options))]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def timed(video: Path, folder: Path, *options: object) -> float:
    """Track to the end, and give the seconds that it took."""
    began = time.perf_counter()
    if start(video, folder, *options).wait():
        sys.exit(f"Tracking into {folder} failed.")
    return time.perf_counter() - began


def wait_for(process: subprocess.Popen[bytes], folder: Path, pattern: str) -> None:
    """Wait until the folder holds such a file, or the process ends."""
    while process.poll() is None and not any(folder.glob(pattern)):
        time.sleep(0.005)


def kill_after(process: subprocess.Popen[bytes], seconds: float) -> bool:
    """Give no chance to tidy up. Tell whether it was still running."""
    time.sleep(seconds)
    was_running = process.poll() is None
    process.kill()
    process.wait()
    return was_running


def points(folder: Path) -> tuple[list[str], np.ndarray]:
    """Read the names and the pixels of the first view."""
    names, xy, _ = read_pose2d(min(folder.glob("pose2d_*.csv")))
    return list(names), xy


def some_pins(folder: Path, rng: np.random.Generator) -> list[Pin]:
    """Pin a few tips where a run has put them."""
    names, xy = points(folder)
    frames = rng.choice(np.flatnonzero(np.isfinite(xy).all(axis=(1, 2))), N_PINS, replace=False)
    tips = rng.choice([i for i, name in enumerate(names) if name.endswith("_tarsus")], N_PINS)
    return [Pin(int(f), names[k], *xy[f, k].tolist()) for f, k in zip(frames, tips, strict=True)]


def survives(video: Path, folder: Path, pins: list[Pin], whole: np.ndarray) -> bool:
    """Tell whether a killed run opens with its pins, and resumes to an unbroken run's poses."""
    with open_trial(folder) as trial:
        kept = {(pin.frame, pin.keypoint, pin.x, pin.y) for pin in trial.pins}
        is_whole = not trial.warnings and kept == {(p.frame, p.keypoint, p.x, p.y) for p in pins}
    timed(video, folder, "--resume")
    xy = points(folder)[1]
    apart = np.nanmax(np.linalg.norm(xy - whole, axis=-1))
    print(f"{len(kept)} pins; resumed to within {apart:.3f} px of an unbroken run", flush=True)
    return is_whole and apart < SAME_PX and np.array_equal(np.isnan(xy), np.isnan(whole))


def main() -> int:
    """Run the benchmark. The exit status is 1 if anything is lost, or resuming is too slow."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", type=Path)
    parser.add_argument("--kills", type=int, default=20)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        video, lab = arguments.video, Path(name)
        timed(video, lab / "first")
        write_pins(lab / "pins.csv", pins := some_pins(lab / "first", rng))
        options = ("--pins", lab / "pins.csv")
        whole_s, whole = timed(video, lab / "whole", *options), points(lab / "whole")[1]
        kill_after(start(video, lab / "late", *options), LATE * whole_s)
        share = timed(video, lab / "late", "--resume") / whole_s
        print(f"Resuming after a kill at {LATE:.0%} took {share:.0%} of a run's {whole_s:.1f} s.")
        outcomes: list[bool] = []
        while len(outcomes) < arguments.kills:
            folder = Path(tempfile.mkdtemp(dir=lab))
            process, is_saving = start(video, folder, *options), len(outcomes) % SAVING_EVERY == 1
            # Until it has written this, the program has only read, and there is no trial to lose.
            wait_for(process, folder, ".draft-*/*" if is_saving else "settings.json")
            if kill_after(process, rng.uniform(0, SAVING_S if is_saving else whole_s)):
                outcomes.append(survives(video, folder, pins, whole))
    print(f"{sum(outcomes)} of {len(outcomes)} kills lost nothing.")
    return 0 if all(outcomes) and share < RESUME_TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
