"""Compare the gait that is measured with a rendered clip's true one.

    python benchmarks/gait.py CLIP [TRIAL_DIR|POSE_FILE ...]

The clip's own `truth3d.csv` is always analysed, and then each of the given tracks of it.
"""

import argparse
import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import circmean

from napari_spiderpose.formats.gait import GaitRecord
from napari_spiderpose.trial.gait import analyse_gait


class Truth:
    """What a clip's files say, worked out without the code that is being checked."""

    def __init__(self, clip: Path) -> None:
        self.scene = json.loads((clip / "scene.json").read_text())
        stance = pd.read_csv(clip / "stance.csv", index_col=0)
        self.touchdowns = {leg: np.flatnonzero(stance[leg].diff() == 1) for leg in stance}
        self.stop = self.scene.get("still_frames", (0, 0))
        points = pd.read_csv(clip / "truth3d.csv")
        self.instants = {
            leg: instants_of(frames, points[f"{leg}_tarsus_z"].to_numpy())
            for leg, frames in self.touchdowns.items()
        }
        view = clip / f"truth2d_{self.scene['views'][0]}.csv"
        seen = pd.read_csv(view, header=[0, 1, 2], index_col=0).xs("likelihood", axis=1, level=2)
        self.in_picture = (seen.droplevel(0, axis=1) > 0).all(axis=1).to_numpy()


def instants_of(frames: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Time each landing within its frame, by carrying the foot's descent on to the floor."""
    last, before = height[frames - 1], height[np.maximum(frames - 2, 0)]
    to_go = (last - np.quantile(height, 0.25)) / np.maximum(before - last, 1e-9)
    return frames - 1 + to_go.clip(0, 1)


def strides_of(lands: np.ndarray, record: GaitRecord) -> list[tuple[float, float]]:
    """List a leg's true strides in the frames that were analysed."""
    return [
        (start, end)
        for start, end in pairwise(lands)
        if any(a - 1 < start and end <= b for a, b in record.stretches)
    ]


def lag_errors(record: GaitRecord, landings: dict[str, np.ndarray]) -> Iterator[float]:
    """Compare each pair's mean lag with that of the true `landings`."""
    for pair, found in record.phase_lags.items():
        first, second = (landings[leg] for leg in pair.split(":"))
        lags = [
            (lands - start) / (end - start)
            for start, end in strides_of(first, record)
            for lands in second[(second >= start) & (second < end)]
        ]
        yield abs((found - circmean(lags, 1) + 0.5) % 1 - 0.5)


def errors_of_means(record: GaitRecord, truth: Truth) -> str:
    """Compare the run's means, and the phase lag that is furthest off."""
    strides = [one for lands in truth.instants.values() for one in strides_of(lands, record)]
    frequency = truth.scene["capture_fps"] / np.diff(strides).mean()
    length = truth.scene["stride_length_mm"]
    relative = {
        "speed": record.speed_mm_s / (length * frequency),
        "length": record.stride_length_mm / length,
        "frequency": record.stride_frequency_hz / frequency,
    }
    exact, rounded = (
        max(lag_errors(record, lands)) for lands in (truth.instants, truth.touchdowns)
    )
    return (
        ", ".join(f"{name} {100 * (ratio - 1):+.2f} %" for name, ratio in relative.items())
        + f", duty factor {record.duty_factor - truth.scene['duty_factor']:+.3f}"
        + f", worst of {len(record.phase_lags)} lags {exact:.3f} ({rounded:.3f} in whole frames)"
    )


def errors_of_touchdowns(record: GaitRecord, truth: Truth, shown: np.ndarray) -> str:
    """Count the true touchdowns in `shown` frames that are found, and the found that are true."""
    found, right = [], []
    for leg, true in truth.touchdowns.items():
        near = abs(np.ceil(record.legs[leg].touchdowns)[:, None] - true) <= 1
        found.extend(near.any(axis=0)[shown[true] & shown[true - 1]])
        right.extend(near.any(axis=1))
    return (
        f"{np.mean(found):.1%} of {len(found)} true touchdowns are found within one frame, "
        f"and {np.mean(right):.1%} of the {len(right)} found are true"
    )


def main() -> None:
    """Analyse each source with the defaults, and print its errors."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("tracks", type=Path, nargs="*")
    options = parser.parse_args()
    truth, exact = Truth(options.clip), options.clip / "truth3d.csv"
    for source in [exact, *options.tracks]:
        in_mm = source == exact or source.name == "pose3d.csv" or (source / "pose3d.csv").exists()
        scale = None if in_mm else truth.scene["px_per_mm"]
        result = analyse_gait(source, fps=truth.scene["capture_fps"], px_per_mm=scale)
        record, strides = result.record, result.strides()
        print(f"{source}: {record.n_strides} of {len(strides)} strides, {record.settings['rule']}")
        print("  " + errors_of_means(record, truth))
        print("  " + errors_of_touchdowns(record, truth, truth.in_picture | (source == exact)))
        if truth.stop[1]:
            begun = strides["touchdown_frame"] < truth.stop[1]
            touching = begun & (strides["next_touchdown_frame"] > truth.stop[0])
            print(f"  {touching.sum()} strides overlap the stop")


if __name__ == "__main__":
    main()
