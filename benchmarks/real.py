"""Score tracking on real footage: an orb weaver at rest, and two walking flies.

    python benchmarks/real.py orb-weaver FOLDER
    python benchmarks/real.py flies FOLDER [--fly 0] [--frames 0:300] [--as inverted] [--keep DIR]

The orb weaver's FOLDER holds `spider_video.mp4` from github.com/vivekhsridhar/tracktor. That of
the flies holds `flies.mp4` and SLEAP's `predictions.analysis.h5`, from github.com/talmolab/sleap.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import cv2
import h5py
import numpy as np

import napari_spiderpose
from napari_spiderpose.video.reader import open_video
from napari_spiderpose.video.writer import write_video

# Model-labelled in an enlargement of frame 59, without sight of any track.
ORB_WEAVER_TIPS = {
    "L1": (1163.8, 259.3),
    "L2": (1175.8, 227.9),
    "L3": (1183.3, 152.8),
    "L4": (1188.2, 84.3),
    "R1": (1079.0, 211.8),
    "R2": (1089.6, 161.5),
    "R3": (1119.2, 143.6),
    "R4": (1151.8, 77.2),
}
FLY_TIPS = {
    f"{side}{number}_tarsus": f"{pair}leg{side}4"
    for number, pair in enumerate(["fore", "mid", "hind"], start=1)
    for side in "LR"
}
# How another lab might have filmed the same flies: the scale, and a change of grey levels.
VARIANTS: dict[str, tuple[float, Callable[[np.ndarray], np.ndarray]]] = {
    "filmed": (1, lambda grey: grey),
    "smaller": (0.7, lambda grey: grey),
    "larger": (1.5, lambda grey: grey),
    "inverted": (1, lambda grey: 255 - grey),
    "dimmed": (1, lambda grey: cv2.convertScaleAbs(grey, alpha=0.4, beta=10)),
}


def orb_weaver(folder: Path) -> None:
    """Print each tip's distance from its label in frame 59."""
    video = folder / "spider_video.mp4"
    result = napari_spiderpose.track(video, body="orb-weaver", near=(1155, 165), frames=(0, 60))
    last = result.pose2d().loc[59]
    for leg, xy in ORB_WEAVER_TIPS.items():
        print(f"{leg}: {np.linalg.norm(last[f'{leg}_tarsus'][['x', 'y']].to_numpy() - xy):.1f} px")


def flies(folder: Path, which: list[int], frames: range, variant: str, keep: Path | None) -> None:
    """Print each fly's distances from SLEAP's predictions, in the original's pixels."""
    with h5py.File(folder / "predictions.analysis.h5") as file:
        names, tracks = [name.decode() for name in file["node_names"]], file["tracks"][()]
    scale = VARIANTS[variant][0]
    with tempfile.TemporaryDirectory() as scratch:
        video = _filmed_as(variant, folder / "flies.mp4", frames.stop, Path(scratch))
        for fly in which:
            theirs = dict(zip(names, tracks[fly][..., frames].transpose(1, 2, 0), strict=True))
            x, y = (theirs["thorax"][0] + 0.5) * scale - 0.5
            result = napari_spiderpose.track(
                video, body="fly", near=(x, y), frames=(frames.start, frames.stop)
            )
            table = result.pose2d().loc[frames]
            ours = {
                name: (table[name][["x", "y"]].to_numpy() + 0.5) / scale - 0.5
                for name in ["head", "neck", "waist", *FLY_TIPS]
            }
            print(f"Fly {fly}, {variant}: {_compared(ours, theirs)}", flush=True)
            if keep is not None:
                result.save(keep / f"fly{fly}", overwrite=True)


def _filmed_as(variant: str, path: Path, n_frames: int, scratch: Path) -> Path:
    if variant == "filmed":
        return path
    scale, relit = VARIANTS[variant]
    how = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    with open_video(path) as video:
        pictures = (relit(video.grey(frame)) for frame in range(n_frames))
        scaled = (cv2.resize(p, None, fx=scale, fy=scale, interpolation=how) for p in pictures)
        write_video(scratch / path.name, scaled)
    return scratch / path.name


def _compared(ours: dict[str, np.ndarray], theirs: dict[str, np.ndarray]) -> str:
    """Sum up, counting a tip that SLEAP has and we lack as infinitely far off."""
    gaps = np.array([np.hypot(*(ours[a] - theirs[b]).T) for a, b in FLY_TIPS.items()])
    known = np.array([np.isfinite(theirs[name][:, 0]) for name in FLY_TIPS.values()])
    gaps = np.nan_to_num(gaps, nan=np.inf)
    by_leg = " ".join(f"{np.median(g[k]):.1f}" for g, k in zip(gaps, known, strict=True))
    forwards = theirs["head"] - theirs["thorax"]
    backwards = np.sum((ours["head"] - ours["waist"]) * forwards, axis=1) < 0
    astray = np.hypot(*(ours["neck"] - theirs["thorax"]).T) > 1.5 * np.hypot(*forwards.T)
    return (
        f"tips' median {np.median(gaps[known]):.2f} px (L1 R1 L2 R2 L3 R3: {by_leg}), "
        f"{100 * np.mean(gaps[known] > 10):.0f} % over 10 px; frames head for tail "
        f"{backwards.sum()}, off the fly {astray.sum()}, "
        f"without a pose {np.isnan(ours['head'][:, 0]).sum()}"
    )


def main() -> None:
    """Run one of the benchmarks."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("animal", choices=["orb-weaver", "flies"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fly", type=int, choices=[0, 1], help="default: both")
    parser.add_argument("--frames", default="0:1193", help="default: those in which they are apart")
    parser.add_argument("--as", dest="variant", choices=VARIANTS, default="filmed")
    parser.add_argument("--keep", type=Path, help="save the flies' results in this folder")
    given = parser.parse_args()
    if given.animal == "orb-weaver":
        orb_weaver(given.folder)
    else:
        which = [0, 1] if given.fly is None else [given.fly]
        frames = range(*map(int, given.frames.split(":")))
        flies(given.folder, which, frames, given.variant, given.keep)


if __name__ == "__main__":
    main()
