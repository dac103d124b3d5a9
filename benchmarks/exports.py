"""Check that a run's exports load in movement and sleap-io, with the run's own numbers.

    python benchmarks/exports.py TRIAL_DIR

This needs movement, and so Python 3.12, but only the `spiderpose` command of this project.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import sleap_io
from movement.io import load_poses

IN_MOVEMENT = {
    "deeplabcut": (".csv", load_poses.from_dlc_file),
    "deeplabcut-h5": (".h5", load_poses.from_dlc_file),
    "sleap": (".slp", load_poses.from_sleap_file),
    "sleap-h5": (".h5", load_poses.from_sleap_file),
    "anipose": (".csv", load_poses.from_anipose_file),
    "nwb": (".nwb", load_poses.from_nwb_file),
}
IN_SLEAP_IO = {
    "sleap": sleap_io.load_slp,
    "sleap-h5": sleap_io.load_analysis_h5,
    "nwb": sleap_io.load_nwb,
}


def own_points(trial: Path) -> tuple[list[str], np.ndarray, np.ndarray | None]:
    """Read the first view's and the 3D points with pandas; the last column is the likelihood."""
    files = json.loads((trial / "settings.json").read_text())["files"]
    first = next(name for name in files if name.startswith("pose2d_"))
    table = pd.read_csv(trial / first, header=[0, 1, 2], index_col=0)
    names = list(table.columns.unique(1))
    pixels = table.to_numpy().reshape(len(table), -1, 3)
    if not (trial / "pose3d.csv").exists():
        return names, pixels, None
    columns = [f"{name}_{field}" for name in names for field in ("x", "y", "z", "score")]
    space = pd.read_csv(trial / "pose3d.csv")[columns]
    return names, pixels, space.to_numpy().reshape(len(space), -1, 4)


def compare(label: str, theirs: np.ndarray, ours: np.ndarray) -> bool:
    """Print the greatest difference, and tell whether it is only rounding."""
    alike = theirs.shape == ours.shape and (np.isnan(theirs) == np.isnan(ours)).all()
    worst = np.nanmax(np.abs(theirs - ours)) if alike else np.inf
    print(f"{label:28} {ours.shape!s:16} greatest difference {worst:.1e}")
    return bool(worst < 1e-3)


def check(trial: Path, scratch: Path) -> list[bool]:
    """Export to each format, and load it in each library that reads it."""
    names, pixels, space = own_points(trial)
    outcomes = []
    for to, (suffix, load) in IN_MOVEMENT.items():
        if to == "anipose" and space is None:
            continue
        path = scratch / f"{to}{suffix}"
        command = ["spiderpose", "export", trial, "--to", to, "--out", path]
        subprocess.run(command, check=True, capture_output=True)
        data = load(path)
        data = data.sel({next(d for d in data.dims if d.startswith("keypoint")): names}).squeeze()
        points = np.dstack([data.position.transpose("time", ..., "space"), data.confidence])
        ours = space if space is not None and to in ("anipose", "nwb") else pixels
        outcomes.append(compare(f"{to} in movement", points, ours))
        if to in IN_SLEAP_IO:
            labels = IN_SLEAP_IO[to](str(path))
            frames = [frame for frame in labels.find(labels.videos[0]) if frame.instances]
            points = np.array([frame[0].numpy(scores=True) for frame in frames])
            shown = np.isfinite(pixels).any(axis=(1, 2))
            outcomes.append(compare(f"{to} in sleap-io", points, pixels[shown]))
    return outcomes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not all(check(Path(sys.argv[1]), Path(folder))))
