"""What a person has said about where a point is, and about a stretch of frames."""

from dataclasses import dataclass
from typing import Literal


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

    @property
    def key(self) -> tuple[int, str, str]:
        """What it is a pin of. A point has one pin at most."""
        return self.frame, self.view.casefold(), self.keypoint.casefold()


@dataclass(frozen=True)
class Remedy:
    """Two legs swapped, the animal turned round, or nothing usable, from `start` up to `stop`.

    Attributes
    ----------
    anchors
        Where the swapped or turned points belong in each frame. A later run may make other
        mistakes or none, so it is held to these rather than swapped or turned blindly.
    """

    kind: Literal["swap", "turn", "unusable"]
    start: int
    stop: int
    legs: tuple[str, ...] = ()
    anchors: tuple[Pin, ...] = ()

    def __str__(self) -> str:
        what = {"swap": f"{' and '.join(self.legs)} swapped", "turn": "Head and tail swapped"}
        frames = f"frames {self.start} to" if self.stop - self.start > 1 else "frame"
        return f"{what.get(self.kind, 'Unusable')}, {frames} {self.stop - 1}"
