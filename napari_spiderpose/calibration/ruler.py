"""The scale from two points a known length apart."""

import math

import numpy as np
from numpy.typing import ArrayLike

from napari_spiderpose.core.errors import SpiderPoseError

SHORTEST_PX = 10
_SHORTEST_MM, _LONGEST_MM = 1e-3, 1e5


def scale_from_ruler(a_xy: ArrayLike, b_xy: ArrayLike, length_mm: float) -> float:
    """Give the pixels per millimetre between two pixels that are `length_mm` apart."""
    check_length("The ruler's length", length_mm)
    length_px = float(np.linalg.norm(np.asarray(b_xy, float) - np.asarray(a_xy, float)))
    if not SHORTEST_PX <= length_px < math.inf:
        raise SpiderPoseError(
            f"The two points are {length_px:.0f} pixels apart, and must be {SHORTEST_PX} or more. "
            "Choose two marks that are far apart on the ruler."
        )
    return length_px / length_mm


def check_length(what: str, length_mm: float) -> None:
    """Refuse what cannot be the length of something in a picture."""
    if not _SHORTEST_MM <= length_mm <= _LONGEST_MM:
        raise SpiderPoseError(
            f"{what} is {length_mm:g} mm. Give one from {_SHORTEST_MM:g} to {_LONGEST_MM:g} mm."
        )
