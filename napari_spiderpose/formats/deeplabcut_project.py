"""A DeepLabCut project whose pictures are already labelled."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from napari_spiderpose.formats.deeplabcut import point_table, write_points
from napari_spiderpose.formats.point_names import skeleton_edges

PICTURES_FOLDER, CONFIG_FILE = "labeled-data", "config.yaml"
# DeepLabCut reads all of these, and gives a new project the same values.
_DEFAULTS = {
    "multianimalproject": False,
    "identity": None,
    "engine": "pytorch",
    "start": 0,
    "stop": 1,
    "numframes2pick": 20,
    "skeleton_color": "black",
    "pcutoff": 0.6,
    "dotsize": 4,
    "alphavalue": 0.7,
    "colormap": "rainbow",
    "TrainingFraction": [0.95],
    "iteration": 0,
    "default_net_type": "resnet_50",
    "default_augmenter": "default",
    "snapshotindex": -1,
    "detector_snapshotindex": -1,
    "batch_size": 8,
    "detector_batch_size": 1,
    "cropping": False,
    "x1": 0,
    "x2": 640,
    "y1": 277,
    "y2": 624,
    "corner2move2": [50, 50],
    "move2corner": True,
}


def write_labels(
    pictures: Sequence[Path], keypoints: Sequence[str], xy_px: np.ndarray, scorer: str
) -> None:
    """Write the labels of one folder of pictures into it, as csv and h5."""
    table = point_table(scorer, keypoints, xy_px)
    table.index = pd.MultiIndex.from_tuples([picture.parts[-3:] for picture in pictures])
    for suffix in (".csv", ".h5"):
        write_points(pictures[0].with_name(f"CollectedData_{scorer}{suffix}"), table)


def config_text(
    project: Path, keypoints: Sequence[str], sizes: dict[str, tuple[int, int]], scorer: str
) -> str:
    """Give `config.yaml`. `sizes` holds the width and height of each folder's pictures."""
    config = {
        "Task": "spiderpose",
        "scorer": scorer,
        "date": f"{date.today():%b%d}",
        "project_path": str(project.absolute()),
        # DeepLabCut finds each folder of pictures by a video's stem, and does not open the video.
        "video_sets": {
            f"videos/{name}.mp4": {"crop": f"0, {width}, 0, {height}"}
            for name, (width, height) in sizes.items()
        },
        "bodyparts": list(keypoints),
        "skeleton": [[keypoints[a], keypoints[b]] for a, b in skeleton_edges(keypoints)],
    }
    return yaml.safe_dump(config | _DEFAULTS, sort_keys=False)
