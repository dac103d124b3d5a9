"""Poses from a folder's tables, for format 1 and for a folder whose `poses.npz` is lost."""

from pathlib import Path

import numpy as np
import pandas as pd

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.trial import layout
from napari_spiderpose.trial.angles import joint_angles
from napari_spiderpose.trial.finished import FinishedRun, read_finished
from napari_spiderpose.trial.poses import Poses


def fill_from_tables(poses: Poses, folder: Path) -> None:
    """Fill empty poses. The tables give every angle; the points then say where the trunk is."""
    run = read_finished(folder)
    table, (xy, likelihood) = run.angles(), _points(poses, run)
    if len(table) != len(poses.trunk):
        raise _misfit(folder / layout.ANGLES_FILE)
    try:
        angles = joint_angles(poses, table)
        turns = np.radians(table.reindex(columns=["heading_deg", "pitch_deg", "roll_deg"]))
    except KeyError as error:
        raise _misfit(folder / layout.ANGLES_FILE) from error
    known = np.isfinite(turns["heading_deg"]) & np.isfinite(xy).any(axis=(0, 2, 3))
    turns = np.nan_to_num(turns)
    turns[known, 0] = np.unwrap(turns[known, 0])
    poses.likelihood[:], poses.angles[:] = likelihood, angles
    poses.error_px[:], poses.n_views[:] = _agreement(poses, run)
    for frame in np.flatnonzero(known):
        at_origin = Pose(np.concatenate([np.zeros(3), turns[frame]]), angles[frame])
        poses.trunk[frame] = *_shift(poses, at_origin, xy[:, frame]), *turns[frame]


def _points(poses: Poses, run: FinishedRun) -> tuple[np.ndarray, np.ndarray]:
    """Give pixels (views, T, n_keypoints, 2) and likelihoods, by the trial's frames."""
    sources, shape = poses.preparation.sources, poses.likelihood.shape
    if len(run.views) != len(sources):
        raise _misfit(run.folder / layout.SETTINGS_FILE)
    xy, likelihood = np.full((len(sources), *shape, 2), np.nan), np.full(shape, np.nan)
    for view, (name, source) in enumerate(zip(run.views, sources, strict=True)):
        tracks, footage = run.pose2d(name), source.footage
        if tracks.positions.shape != (footage.video.n_frames, shape[1], 2):
            raise _misfit(run.folder / f"pose2d_{name}.csv")
        frames = np.array([frame for frame in range(shape[0]) if footage.has(frame)])
        xy[view, frames] = tracks.positions[frames + footage.offset]
        likelihood[frames] = np.fmax(likelihood[frames], tracks.likelihood[frames + footage.offset])
    return xy, likelihood


def _agreement(poses: Poses, run: FinishedRun) -> tuple[np.ndarray | float, np.ndarray | float]:
    if len(run.views) < 2:
        return np.nan, 1.0
    path, names = run.folder / layout.POSE3D_FILE, poses.animal.plan.keypoints
    try:
        table = pd.read_csv(path).reindex(range(len(poses.trunk)))
        error, n = (table[[f"{k}_{what}" for k in names]] for what in ("error", "ncams"))
        return error.to_numpy(float), n.to_numpy(float)
    except (OSError, ValueError, KeyError) as fault:
        raise _misfit(path) from fault


def _shift(poses: Poses, pose: Pose, xy: np.ndarray) -> np.ndarray:
    """Find the move that brings a pose's points nearest to their lines of sight."""
    world, animal = poses.animal.keypoint_positions(pose), poses.animal
    # A distant camera says nothing of height, which then follows from the floor.
    normal = np.diag([0, 0, 1e-9])
    pull = normal @ animal.standing().trunk[:3]
    for source, seen in zip(poses.preparation.sources, xy, strict=True):
        if (shown := np.isfinite(seen[:, 0]) & np.isfinite(world[:, 0])).any():
            origin, direction = source.camera.ray(seen[shown])
            across = np.eye(3) - direction[:, :, None] * direction[:, None]
            normal = normal + across.sum(axis=0)
            pull = pull + np.einsum("nij,nj->i", across, origin - world[shown])
    return np.linalg.lstsq(normal, pull, rcond=1e-14)[0]


def _misfit(path: Path) -> SpiderPoseError:
    return SpiderPoseError(
        f"{path} does not fit the trial's video and body. Check that the video is the one that "
        "was tracked, or restore the file."
    )
