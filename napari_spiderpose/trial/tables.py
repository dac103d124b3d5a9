"""A run's points as arrays, and as the tables of its folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.formats.anipose import write_pose3d
from napari_spiderpose.formats.calibration import write_calibration
from napari_spiderpose.formats.deeplabcut import write_pose2d
from napari_spiderpose.formats.frame_rows import write_frame_rows
from napari_spiderpose.trial.angles import angle_columns
from napari_spiderpose.trial.folders import file_safe
from napari_spiderpose.trial.layout import ANGLES_FILE, CAMERAS_FILE, POSE3D_FILE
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


def write_tables(poses: Poses, folder: Path) -> list[str]:
    """Write the points, the angles and any cameras, and name the files."""
    names = [f"pose2d_{file_safe(view.name)}.csv" for view in poses.preparation.sources]
    for view, name in enumerate(names):
        write_pose2d(folder / name, poses.animal.plan.keypoints, *points_2d(poses, view))
    if len(names) > 1:
        write_pose3d(folder / POSE3D_FILE, poses.animal.plan.keypoints, *points_3d(poses))
        names.append(POSE3D_FILE)
    if poses.settings.calibration is not None:
        write_calibration(folder / CAMERAS_FILE, _cameras_used(poses))
        names.append(CAMERAS_FILE)
    columns = angle_columns(poses)
    columns["time_s"] = columns["time_s"].round(9)
    values = np.column_stack(list(columns.values()))
    formats = ["%r" if name == "time_s" else "%.3f" for name in columns]
    write_frame_rows(folder / ANGLES_FILE, [["frame", *columns]], values, formats)
    return [*names, ANGLES_FILE]


def _cameras_used(poses: Poses) -> Calibration:
    """Give the cameras in the results' own world, named for their views."""
    cameras = [
        replace(source.camera, name=source.name)
        for source in poses.preparation.sources
        if isinstance(source.camera, PinholeCamera)
    ]
    return Calibration(cameras, {"floor": True})
