"""A run's points as the arrays that tables and files are made from."""

import numpy as np

from napari_spiderpose.trial.poses import Poses


def points_2d(poses: Poses, view: int) -> tuple[np.ndarray, np.ndarray]:
    """Give pixels (T, n_keypoints, 2) and likelihoods (T, n_keypoints), NaN together.

    There is a row for every frame of the view's own video.
    """
    footage = poses.preparation.sources[view].footage
    frames = np.arange(footage.video.n_frames) - footage.offset
    known = (frames >= 0) & (frames < len(poses.trunk))
    frames[~known] = 0
    xy = poses.in_view(view, poses.world_points())[frames]
    xy[~known] = np.nan
    return xy, np.where(np.isnan(xy[..., 0]), np.nan, poses.likelihood[frames])


def points_3d(poses: Poses) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Give millimetres (T, n_keypoints, 3), errors, numbers of views and likelihoods.

    All are NaN for a point that no view has in its picture.
    """
    world = poses.world_points()
    views = range(len(poses.preparation.sources))
    shown = np.any([np.isfinite(poses.in_view(view, world)[..., 0]) for view in views], axis=0)
    mask = np.where(shown, 1.0, np.nan)
    return (
        world * mask[..., None],
        poses.error_px * mask,
        poses.n_views * mask,
        poses.likelihood * mask,
    )
