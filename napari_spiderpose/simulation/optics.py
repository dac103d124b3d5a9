"""The simulator's own camera, so that its truth does not depend on the tracker's."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class Projector(Protocol):
    """All that rendering needs of a camera. Every `calibration.camera.Camera` is one."""

    def project(self, xyz: np.ndarray) -> np.ndarray:
        """Give the pixels (..., 2) at which points (..., 3) appear."""


@dataclass(frozen=True)
class DownwardCamera:
    """A pinhole above the world's origin, with the world's x to the right and its y up."""

    width: int
    height: int
    px_per_mm: float  # on the floor
    altitude_mm: float = 600.0
    from_below: bool = False  # as far beneath the floor, where the world's y runs down

    def project(self, xyz: np.ndarray) -> np.ndarray:
        """Give the pixels (..., 2) at which points (..., 3) appear."""
        up = -1 if self.from_below else 1
        scale = self.px_per_mm / (1 - up * xyz[..., 2:] / self.altitude_mm)
        return xyz[..., :2] * [1, -up] * scale + np.array([self.width - 1, self.height - 1]) / 2
