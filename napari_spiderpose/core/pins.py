"""What a person has said about where a point is."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Pin:
    """Says that a point, in one frame and view, is at (x, y) in whole-frame pixels.

    Attributes
    ----------
    view
        The view's name. It may be empty when there is only one.
    tolerance_px
        Zero for a point placed with care, which the pose must pass through. A rough
        placement gives the distance by which it may be off, and the picture decides the rest.
    """

    frame: int
    keypoint: str
    x: float
    y: float
    view: str = ""
    tolerance_px: float = 0.0
