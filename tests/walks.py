"""Simulated walks as tracks and pose files, with their true footfalls. Nothing is rendered."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from napari_spiderpose.core.tracks import Tracks
from napari_spiderpose.gait.analysis import analyse
from napari_spiderpose.gait.settings import GaitSettings
from napari_spiderpose.gait.summary import summarise_gait
from napari_spiderpose.simulation.scene import Scene, simulate

RUN = Scene(n_frames=110, speed_mm_s=240, heading_deg=140, turn_deg_s=0)
walked = cache(simulate)


def tracks_of(scene=RUN, *, noise=0.0, from_above=False):
    clip = walked(scene)
    positions = clip.xyz_mm + np.random.default_rng(0).normal(0, noise, clip.xyz_mm.shape)
    tracks = Tracks(tuple(clip.keypoints), positions, np.ones(positions.shape[:2]), "mm", 125.0)
    if from_above:
        return replace(tracks, positions=positions[..., :2] * [4, -4], unit="px", px_per_mm=4.0)
    return tracks


def measured(tracks, **settings):
    analysis = analyse(tracks, GaitSettings(**settings))
    return analysis, summarise_gait(analysis, "walk", None)


def true_touchdowns(scene=RUN):
    """Give each leg's first frames of stance."""
    clip = walked(scene)
    lands = np.diff(clip.stance.astype(int), axis=0) == 1
    return {leg: np.flatnonzero(lands[:, i]) + 1 for i, leg in enumerate(clip.animal.leg_names)}


def write_poses(path, tracks, **options):
    axes = "xyz"[: tracks.positions.shape[-1]]
    columns = [f"{name}_{axis}" for name in tracks.keypoints for axis in axes]
    values = tracks.positions.reshape(len(tracks.positions), -1)
    pd.DataFrame(values, columns=columns).round(4).to_csv(path, index=False, **options)
    return path
