"""Measure curve tracking on simulated arms and on real animals, and its time and memory.

Usage: python benchmarks/curve.py arms [NAME ...]
       python benchmarks/curve.py real FOLDER [VARIANT ...]
       python benchmarks/curve.py speed

`arms` and `real` run both segmenters, unless --segmenter names one. With --keep DIR they keep
each run's results and overlays. The exit status is 1 if the default misses a target.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import psutil
from scipy.spatial import KDTree

from napari_spiderpose.engine.curve import lines
from napari_spiderpose.engine.curve.centre_line import N_POINTS
from napari_spiderpose.engine.curve.silhouettes import SEGMENTERS
from napari_spiderpose.simulation.arm import LENGTH_MM, Arm
from napari_spiderpose.trial.curve.api import CurveResult, track_curve
from napari_spiderpose.trial.curve.marks import Marks
from napari_spiderpose.video.reader import open_video
from napari_spiderpose.video.writer import write_video

DEFAULT = Marks().segmenter
LIGHT = Arm.lighting
ARMS = {
    **{f"{rig}{seed}": Arm(seed, rig) for rig in ("pair", "mirror") for seed in (1, 2)},
    "trio": Arm(4, "trio"),
    "bright": Arm(5, "mirror", lighting=replace(LIGHT, floor_grey=70, animal_grey=200)),
    "faint": Arm(6, lighting=replace(LIGHT, animal_grey=105, noise_grey=5)),
    "rough": Arm(7, mottle=0.4, lighting=replace(LIGHT, texture=0.22, texture_px=6)),
    "shadow": Arm(8, lighting=replace(LIGHT, shadow=0.3, flicker=0.05)),
    "fast": Arm(9, "mirror", period=16),
    "slow": Arm(10, period=300),
    "thin": Arm(11, radii=(0.015, 0.003)),
    "small": Arm(12, width=320, height=240),
    "large": Arm(13, "mirror", width=1280, height=960),
    "curled": Arm(14, curl=1.1),
}
VARIANTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "original": lambda picture: picture,
    "inverted": lambda picture: 255 - picture,
    "half": lambda picture: cv2.resize(picture, None, None, 0.5, 0.5, cv2.INTER_AREA),
    "larger": lambda picture: cv2.resize(picture, None, None, 1.5, 1.5, cv2.INTER_CUBIC),
    "turned": lambda picture: np.rot90(picture).copy(),
}
# The targets, in percent of the limb's length, in seconds and in bytes.
MEAN, TIP, STEADY, SECONDS, MEMORY = 1, 4, 5, 30, 2e9


def followed(videos: Any, name: str, keep: Path | None, **how: Any) -> tuple[CurveResult, float]:
    """Track, and give the seconds of CPU too."""
    began = time.process_time()
    result = track_curve(videos, **how)
    seconds = time.process_time() - began
    if keep:
        result.save(keep / f"{name}_{how['segmenter']}", overlay=True, overwrite=True)
    return result, seconds


def errors(found: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give, for each frame with a curve, its mean distance from the true line, and the tips'."""
    pairs = [(f, t) for f, t in zip(found, truth, strict=True) if np.isfinite(f).all()]
    means = [KDTree(lines.resampled(t, 2000)).query(f)[0].mean() for f, t in pairs]
    tips = [np.linalg.norm(f[-1] - t[-1]) for f, t in pairs]
    return 100 * np.array(means) / LENGTH_MM, 100 * np.array(tips) / LENGTH_MM


def arms(options: argparse.Namespace, work: Path) -> Iterator[bool]:
    """Compare 3D curves with the truth."""
    print("arm      segmenter    curves  mean  worst frame  tip mean  tip worst  CPU s")
    for name in options.names or ARMS:
        arm, folder = ARMS[name], (options.keep or work) / name
        videos, calibration = arm.save(folder), folder / "calibration.toml"
        for segmenter in options.segmenter or SEGMENTERS:
            how = {"calibration": calibration, "segmenter": segmenter}
            result, seconds = followed(videos, name, options.keep, **how)
            means, tips = errors(result.curve3d().to_numpy().reshape(-1, N_POINTS, 3), arm.xyz_mm)
            print(
                f"{name:9}{segmenter:13}{len(means):3}/{arm.n_frames}{means.mean():6.2f}"
                f"{means.max():13.2f}{tips.mean():10.2f}{tips.max():11.2f}{seconds:7.1f}"
            )
            is_met = len(means) == arm.n_frames and means.mean() <= MEAN and tips.max() <= TIP
            yield is_met or segmenter != DEFAULT


def count_flips(curves: np.ndarray) -> int:
    """Count the frames whose curve is more like the reverse of the one before."""
    shown = [xy[np.isfinite(xy[:, 0])] for xy in curves if np.isfinite(xy).any()]
    pairs = zip(shown, shown[1:], strict=False)
    return sum(lines.apart(one[::-1], last) < lines.apart(one, last) for last, one in pairs)


def real(options: argparse.Namespace, work: Path) -> Iterator[bool]:
    """Check what needs no truth: that the ends keep their places, and the animal its length."""
    print("video      variant   segmenter    curves  whole  flips  length px  off by %      CPU s")
    folder, *variants = options.names
    for original in sorted(Path(folder).glob("*.avi")):
        for variant in variants or VARIANTS:
            name = f"{original.stem}_{variant}"
            path = original if variant == "original" else work / f"{name}.mp4"
            if path != original:
                with open_video(original) as video:
                    write_video(
                        path, map(VARIANTS[variant], map(video.grey, range(video.n_frames)))
                    )
            for segmenter in options.segmenter or SEGMENTERS:
                result, seconds = followed(path, name, options.keep, segmenter=segmenter)
                table = result.measures()
                whole = table.loc[table["status"].isin(["measured", "doubtful"]), "length_px"]
                off = 100 * (whole / whole.median() - 1)
                flips = count_flips(result.curve2d().to_numpy().reshape(-1, N_POINTS, 2))
                print(
                    f"{original.stem:11}{variant:10}{segmenter:12}{table['length_px'].count():3}/"
                    f"{len(table):<3}{len(whole):7}{flips:7}{whole.median():11.1f}"
                    f"{off.min():+6.1f} to {off.max():+4.1f}{seconds:7.1f}"
                )
                yield (not flips and off.abs().max() <= STEADY) or segmenter != DEFAULT


def run_command(arguments: Sequence[object]) -> tuple[float, float, int]:
    """Run `spiderpose`, and give its seconds on the clock and of CPU, and its most memory."""
    command = [Path(sys.executable).with_name("spiderpose"), *map(str, arguments)]
    began, cpu, memory = time.perf_counter(), 0.0, 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        cpu, memory = sum(process.cpu_times()[:2]), max(memory, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"{command} failed.")
    return time.perf_counter() - began, cpu, memory


def speed(_: argparse.Namespace, work: Path) -> Iterator[bool]:
    """Time the whole command on 640×480 frames, by weighted aggregation."""
    print("views  frames  clock s  CPU s  memory MB")
    peaks = {}
    for rig, n_frames in (("single", 50), ("pair", 50), ("single", 500)):
        folder = work / f"{rig}{n_frames}"
        videos = Arm(rig=rig, n_frames=n_frames).save(folder)
        rigged = ["--calibration", folder / "calibration.toml"] * (len(videos) > 1)
        how = ["--segmenter", "aggregation", "--out", folder / "out", *rigged]
        clock, cpu, peaks[rig, n_frames] = run_command(["curve", *videos, *how])
        print(
            f"{len(videos):5}{n_frames:8}{clock:9.1f}{cpu:7.1f}{peaks[rig, n_frames] / 1e6:11.0f}"
        )
        yield n_frames > 50 or (clock < SECONDS and peaks[rig, n_frames] < MEMORY)
    yield peaks["single", 500] <= 2 * peaks["single", 50]


def main() -> int:
    """Run one benchmark."""
    benchmarks = {"arms": arms, "real": real, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--segmenter", choices=SEGMENTERS, action="append")
    parser.add_argument("--keep", type=Path, metavar="DIR")
    options = parser.parse_args()
    if options.benchmark == "real" and not options.names:
        parser.error("give the folder of the videos")
    with tempfile.TemporaryDirectory() as work:
        missed = list(benchmarks[options.benchmark](options, Path(work))).count(False)
    print(f"{missed} missed their targets.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
