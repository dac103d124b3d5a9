"""Things in a silhouette that cannot be part of this animal."""

import cv2
import numpy as np

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.blobs import grown

# In radii of the thickest leg. Two legs side by side, and blurred, stay below it.
_THICKEST = 2.4


def foreign_parts(
    silhouette: np.ndarray, animal: Individual, discs: np.ndarray, leg_px: float
) -> np.ndarray | None:
    """Mask what is too thick for a leg and too far off for the trunk: debris, another animal.

    `discs` (C, N, 3) are the x, y and radius of the nodes where the animal is expected.
    """
    trunk_xy = discs[0, [0, -1], :2].mean(axis=0)
    trunk_reach_px = max(animal.chains.length[animal.core].sum() / animal.leg_length, 0.5) * leg_px
    radii = discs[..., 2]
    # However stout the legs, a trunk like ours is foreign.
    side = 2 * round(min(_THICKEST * radii[animal.legs].max(), 0.55 * radii[animal.core].max())) + 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (max(side, 7),) * 2)
    # Eroding by the square within the disc is many times quicker, and mostly leaves nothing.
    for shape in (np.ones((2 * int(0.7 * (len(disc) // 2)) + 1,) * 2, np.uint8), disc):
        cores = cv2.erode(silhouette.view(np.uint8), shape, borderValue=0)
        cv2.circle(cores, trunk_xy.round().astype(int).tolist(), round(trunk_reach_px), 0, -1)
        if not cv2.hasNonZero(cores):
            return None
    return grown(cv2.dilate(cores, disc), 3)


def hide_broad_parts(distance: np.ndarray, labels: np.ndarray, leg_width_px: float) -> None:
    """Lower a canvas's `distance` wherever the labels are too broad for a leg.

    Wings spread, overlap and blur in ways that no model follows, and legs would fill the gaps.
    """
    side = max(int(_THICKEST * leg_width_px) | 1, 5)
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))
    broad = cv2.morphologyEx((labels > 0.5).view(np.uint8), cv2.MORPH_OPEN, disc)
    np.minimum(distance, 0.5, out=distance, where=grown(broad, 3))
    np.minimum(distance, -2.0, out=distance, where=broad.view(bool))
