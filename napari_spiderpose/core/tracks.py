"""Named points over time, whoever tracked them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True, eq=False)
class Tracks:
    """One animal's points, with a row for every frame from 0.

    Attributes
    ----------
    positions
        Shape (n_frames, n_keypoints, 2 or 3), in `unit`. NaN where a point is missing.
    likelihood
        Shape (n_frames, n_keypoints). 1 where the source gives none; NaN where a point is missing.
    fps, px_per_mm
        The capture rate, and the scale of positions in pixels. None when nobody said.
    right_handed
        Whether x turns anticlockwise onto y for someone who looks at the animal's back: so in the
        world and in a picture from below, but not in a picture from above. None when the source
        does not say; the side on which the left legs lie then tells.
    source, layout
        The file or folder, and the name of its format.
    notes
        Sentences for the user about what was chosen or assumed in reading.
    """

    keypoints: tuple[str, ...]
    positions: np.ndarray
    likelihood: np.ndarray
    unit: Literal["px", "mm"] = "px"
    fps: float | None = None
    px_per_mm: float | None = None
    right_handed: bool | None = None
    source: str = ""
    layout: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        expected = (len(self.positions), len(self.keypoints))
        shapes = self.positions.shape, self.likelihood.shape
        if shapes not in [((*expected, n), expected) for n in (2, 3)]:
            raise ValueError(f"Shapes {shapes} do not fit {expected}.")

    @property
    def is_3d(self) -> bool:
        """Whether the points have a height."""
        return self.positions.shape[-1] == 3

    @property
    def present(self) -> np.ndarray:
        """Where there is a position, shaped as `likelihood`."""
        return np.isfinite(self.positions).all(axis=-1)
