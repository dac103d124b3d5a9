"""What a 3D picture of a run shows besides the joints: the trunk, the floor and the trails."""

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.trial.poses import Poses

TRAIL_FRAMES = 100
_MOST_SQUARES = 60


def trunk_balls(animal: Individual, pose: Pose) -> tuple[np.ndarray, np.ndarray]:
    """Give the centres (n, 3) and diameters (n,) of balls that fill the trunk."""
    chains, core = animal.chains, animal.core
    # A ball cannot be flat, so each is midway between the trunk's width and its height.
    diameters = chains.radius[core] * (1 + chains.flatness[core, None])
    return joint_positions(chains, pose)[core].reshape(-1, 3), diameters.ravel()


def foot_trails(poses: Poses, frame: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the steps (n, 2, 3) that the feet took up to a frame, and each step's keypoint."""
    animal = poses.animal
    tips = [animal.plan.keypoints.index(f"{leg}_tarsus") for leg in animal.leg_names]
    feet = np.full((TRAIL_FRAMES + 1, len(tips), 3), np.nan)
    for row, earlier in enumerate(range(frame - TRAIL_FRAMES, frame + 1)):
        if (pose := poses.pose(earlier)) is not None:
            feet[row] = animal.keypoint_positions(pose)[tips]
    steps = np.stack([feet[:-1], feet[1:]], axis=2)
    known = np.isfinite(steps).all(axis=(2, 3))
    return steps[known], np.broadcast_to(tips, known.shape)[known]


def floor_grid(poses: Poses) -> tuple[np.ndarray, float]:
    """Give lines (n, 2, 3) at z = 0 under all of the path, and their spacing, a power of ten."""
    path, reach = poses.trunk[poses.tracked, :2], 1.5 * poses.animal.leg_length
    if not len(path):
        path = poses.preparation.start_pose.trunk[None, :2]
    return grid_between(path.min(axis=0) - reach, path.max(axis=0) + reach)


def grid_between(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, float]:
    """Give the same for the rectangle between two corners, each an x and a y."""
    spacing = float(10 ** np.ceil(np.log10((high - low).max() / _MOST_SQUARES)))
    xs, ys = (
        spacing * np.arange(np.floor(a / spacing), np.ceil(b / spacing) + 1)
        for a, b in zip(low, high, strict=True)
    )
    lines = [[(x, ys[0], 0), (x, ys[-1], 0)] for x in xs]
    lines += [[(xs[0], y, 0), (xs[-1], y, 0)] for y in ys]
    return np.array(lines), spacing
