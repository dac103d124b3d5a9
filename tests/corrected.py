"""A tracked folder to correct, mistakes to put into it, and the truth to judge it by."""

import shutil
from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
from scenes import WALK, rendered, tip_errors

from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.correcting import edits
from napari_spiderpose.trial.corrections import Corrections
from napari_spiderpose.trial.opening import open_folder
from napari_spiderpose.trial.runs import track_into
from napari_spiderpose.trial.tables import points_2d

SWAPPED = range(10, 20)
L2, L3 = 1, 2


@cache
def _tracked(video):
    track_into(video.with_name("tracked"), [video], Settings(fps=125, px_per_mm=WALK.px_per_mm))
    return video.with_name("tracked")


@cache
def _mistaken(video):
    """Swap L2 and L3 as the tracker might have, leaving no record that anybody did."""
    folder = shutil.copytree(_tracked(video), video.with_name("mistaken"))
    with closing(open_folder(folder)[0]) as trial:
        trial.correct(edits.swapped(trial.corrections, trial.poses, ("L2", "L3"), SWAPPED))
        trial.catch_up()
        trial.corrections, trial.poses = Corrections(), replace(trial.poses, remedies=())
        trial.save()
    return folder


def trial_folder(video, tmp_path, *, swapped=False):
    return shutil.copytree((_mistaken if swapped else _tracked)(video), tmp_path / "trial")


def true_xy(frame, keypoint):
    clip = rendered(WALK)[0]
    return clip.xy_px[frame, clip.keypoints.index(keypoint)]


def lost(poses):
    """Give the frames and legs whose tips are on another leg, or on nothing."""
    errors = tip_errors(rendered(WALK)[0], points_2d(poses, 0)[0])
    return {(int(frame), int(leg)) for frame, leg in np.argwhere(errors > 15)}


def both_legs(frames):
    return {(frame, leg) for frame in frames for leg in (L2, L3)}
