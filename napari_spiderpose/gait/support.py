"""Static stability: the thesis's margin from the duty factor, and the one from the feet."""

import cv2
import numpy as np

from napari_spiderpose.gait.series import known


def longitudinal_margin(duty_factor: float, n_legs: int) -> float:
    """Give a wave gait's margin, in stride lengths (Pullar 2009, appendix A)."""
    return n_legs / 4 * duty_factor - 3 / 4


def support_margins(centre: np.ndarray, feet: np.ndarray, contact: np.ndarray) -> np.ndarray:
    """Give the distance from the centre to the edge of the standing feet's polygon.

    Parameters
    ----------
    centre, feet, contact
        Shapes (n_frames, 2 or 3), (n_frames, n_legs, 2 or 3) and (n_frames, n_legs).

    Returns
    -------
    numpy.ndarray
        Negative outside the polygon. NaN if no foot is down, or any leg's state is unknown.
    """
    around = (feet - centre[:, None])[..., :2].astype(np.float32)
    margins = np.full(len(centre), np.nan)
    for frame in np.flatnonzero(known(around) & known(contact) & (contact == 1).any(axis=1)):
        polygon = cv2.convexHull(around[frame, contact[frame] == 1])
        margins[frame] = cv2.pointPolygonTest(polygon, (0, 0), True)
    return margins
