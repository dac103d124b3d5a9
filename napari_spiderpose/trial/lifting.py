"""Starting a run with several views from a finished track of the first view alone."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.engine.footage import evenly
from napari_spiderpose.formats.deeplabcut import read_pose2d
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.tables import points_2d

_N_FRAMES = 5
# Of the animal's span: enough to hold each leg's identity, and to leave its place to the pictures.
_TOLERANCE = 0.02


def hints_from_poses(poses: Poses) -> list[Pin]:
    """Give rough pins in a few frames that the earlier run was sure of."""
    return _hints(poses.animal.plan.keypoints, *points_2d(poses, 0))


def hints_from_files(path: Path) -> list[Pin]:
    """Do the same for a saved run's folder, or for its table of points."""
    tables = sorted(path.glob("pose2d_*.csv")) if path.is_dir() else [path]
    if len(tables) != 1:
        raise SpiderPoseError(
            f"{path} holds {len(tables)} pose2d tables. To lift a track, give the folder of a "
            "run with one view, or the table itself."
        )
    if not (hints := _hints(*read_pose2d(tables[0]))):
        raise SpiderPoseError(f"{tables[0]} has no frame with a pose. Track without lifting it.")
    return hints


def _hints(names: Sequence[str], xy: np.ndarray, likelihood: np.ndarray) -> list[Pin]:
    sure = np.nan_to_num(likelihood) >= DOUBT
    count = sure.sum(axis=1)
    best = np.flatnonzero((count == count.max()) & (count > 2))
    hints = []
    for frame in evenly(best, _N_FRAMES).tolist():
        tolerance = _TOLERANCE * float(np.ptp(xy[frame, sure[frame]], axis=0).max())
        hints += [
            Pin(frame, names[i], float(xy[frame, i, 0]), float(xy[frame, i, 1]), "", tolerance)
            for i in np.flatnonzero(sure[frame]).tolist()
        ]
    return hints
