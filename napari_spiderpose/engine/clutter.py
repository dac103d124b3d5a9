"""Things in a silhouette that cannot be part of this animal."""

import cv2
import numpy as np

from napari_spiderpose.engine.blobs import grown

# In radii of the thickest leg. Two legs side by side, and blurred, stay below it.
_THICKEST = 2.4


def thick_clutter(
    silhouette: np.ndarray, trunk_xy: np.ndarray, trunk_reach_px: float, leg_radius_px: float
) -> np.ndarray | None:
    """Mask what is too thick for a leg and too far off for the trunk: debris, another animal."""
    side = 2 * round(_THICKEST * leg_radius_px) + 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (max(side, 7),) * 2)
    cores = cv2.erode(silhouette.view(np.uint8), disc, borderValue=0)
    cv2.circle(cores, trunk_xy.round().astype(int).tolist(), round(trunk_reach_px), 0, -1)
    return grown(cv2.dilate(cores, disc), 3) if cores.any() else None
