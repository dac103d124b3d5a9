"""A view's points as the arrays that tables and files are made from."""

import numpy as np

from napari_spiderpose.trial.poses import Poses


def points_2d(poses: Poses, view: int) -> tuple[np.ndarray, np.ndarray]:
    """Give pixels (T, n_keypoints, 2) and likelihoods (T, n_keypoints), NaN together."""
    xy = poses.in_view(view, poses.world_points())
    return xy, np.where(np.isnan(xy[..., 0]), np.nan, poses.likelihood)
