"""Small clips of limbs without joints."""

from functools import cache

import cv2
import numpy as np
from scipy.spatial import KDTree

from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.curve import lines
from napari_spiderpose.simulation.arm import Arm
from napari_spiderpose.trial.curve.marks import Marks
from napari_spiderpose.trial.curve.trial import CurveTrial
from napari_spiderpose.video.array import ArrayVideo

MIRRORED_ARM = Arm(rig="mirror", n_frames=5, width=240, height=200, period=20, radii=(0.04, 0.008))


def painted(line, radii=(6, 2), shape=(110, 160)):
    """Give the mask of a tube that tapers along a line of x, y."""
    mask = np.zeros(shape, np.uint8)
    for xy, radius in zip(lines.resampled(line, 200), np.linspace(*radii, 200), strict=True):
        cv2.circle(mask, np.rint(16 * xy).astype(int).tolist(), round(16 * radius), 1, -1, shift=4)
    return mask.view(bool)


def filmed(masks, seed=0):
    rng = np.random.default_rng(seed)
    ground = 170 + 25 * cv2.GaussianBlur(rng.standard_normal(masks[0].shape), (0, 0), 1.5)
    frames = [cv2.GaussianBlur(np.where(mask, 50, ground), (0, 0), 0.7) for mask in masks]
    return (frames + rng.normal(0, 1.5, np.shape(frames))).astype(np.uint8)


def whip(frame):
    """Give the line of a limb that waves from a fixed base on the left."""
    along = np.linspace(0, 1, 60)
    return np.column_stack([20 + 115 * along, 55 + 30 * along * np.sin(4 * along - 0.5 * frame)])


@cache
def whip_frames(n_frames=8):
    return filmed([painted(whip(frame)) for frame in range(n_frames)])


def trial_of(frames, **marks):
    return CurveTrial([ArrayVideo(frames, "limb")], Settings(), Marks(**marks))


def distance(found, truth):
    """Give the mean distance of some points from a line."""
    return KDTree(lines.resampled(truth, 1000)).query(found)[0].mean()
