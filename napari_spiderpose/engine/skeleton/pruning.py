"""A silhouette's skeleton, without the branches that curve evolution finds no corner for."""

import cv2
import numpy as np
from scipy.spatial.distance import cdist
from skimage.morphology import skeletonize

from napari_spiderpose.engine.skeleton.evolution import convex_corners

# In leg lengths. A spur passes as a limb from about two thirds of this length.
_LEAST_RELEVANCE = 0.1
_CORNER_TO_END = 0.04
_LONGEST_SPUR = 0.15


def pruned_skeleton(silhouette: np.ndarray, leg_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the skeleton as a mask, and its ends (n, 2) as (x, y).

    A branch stays if it runs into a convex corner of the evolved outline, which a spine does not
    leave. Loops stay too: they are legs that cross.
    """
    skeleton = skeletonize(silhouette)
    corners, ends = convex_corners(silhouette, _LEAST_RELEVANCE * leg_px), _loose_ends(skeleton)
    if len(ends):
        apart = cdist(corners, ends)
        ends = ends[
            np.unique(apart.argmin(axis=1)[apart.min(axis=1) < 2 + _CORNER_TO_END * leg_px])
        ]
    # A forked spur goes in two rounds.
    for _ in range(2):
        branch = branches(skeleton)
        loose, wanted = (branch[xy[:, 1], xy[:, 0]] for xy in (_loose_ends(skeleton), ends))
        is_spur = np.zeros(branch.max() + 1, bool)
        is_spur[np.setdiff1d(loose, wanted)] = True
        # A hooked or forked foot may miss its corner, which must not cost the whole leg.
        is_spur &= np.bincount(branch.ravel()) < _LONGEST_SPUR * leg_px
        skeleton = skeletonize(skeleton & ~is_spur[branch])
    return skeleton, ends


def branches(skeleton: np.ndarray) -> np.ndarray:
    """Label the stretches between a skeleton's junctions, from 1."""
    return cv2.connectedComponents((skeleton & (_neighbours(skeleton) <= 2)).view(np.uint8))[1]


def _loose_ends(skeleton: np.ndarray) -> np.ndarray:
    return np.argwhere(skeleton & (_neighbours(skeleton) <= 1))[:, ::-1]


def _neighbours(skeleton: np.ndarray) -> np.ndarray:
    pixels = skeleton.astype(np.uint8)
    return (
        cv2.boxFilter(pixels, -1, (3, 3), normalize=False, borderType=cv2.BORDER_CONSTANT) - pixels
    )
