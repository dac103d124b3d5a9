"""What the engine needs to know of a camera, and the one that needs no calibration."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class Camera(Protocol):
    """Maps the world to whole-frame pixels."""

    def project(self, xyz: np.ndarray) -> np.ndarray:
        """Give the pixels (..., 2) at which points (..., 3) appear."""

    def matrix_near(self, xyz: np.ndarray, reach: float) -> np.ndarray:
        """Give a 3×4 projection that holds within `reach` of a point, lens distortion included."""

    def ray(self, xy_px: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give an origin and a unit direction, each (..., 3), for the rays through pixels."""


@dataclass(frozen=True)
class OverheadCamera:
    """A distant camera square to the floor, whose world is measured in its own pixels.

    The world's y runs up the picture when seen from above, which keeps it right-handed.
    """

    from_below: bool = False

    @property
    def _matrix(self) -> np.ndarray:
        y_sign = 1.0 if self.from_below else -1.0
        return np.array([[1.0, 0, 0, 0], [0, y_sign, 0, 0], [0, 0, 0, 1]])

    def project(self, xyz: np.ndarray) -> np.ndarray:
        """Drop the height."""
        return xyz @ self._matrix[:2, :3].T

    def matrix_near(self, xyz: np.ndarray, reach: float) -> np.ndarray:
        """Give the projection, which is the same everywhere."""
        return self._matrix

    def ray(self, xy_px: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give vertical rays."""
        origin = xy_px @ self._matrix[:2, :3]
        return origin, np.broadcast_to([0.0, 0.0, self._matrix[1, 1]], origin.shape)


def point_at_height(camera: Camera, xy_px: np.ndarray, z: float) -> np.ndarray:
    """Find the points (..., 3) at height `z` that appear at these pixels."""
    origin, direction = camera.ray(xy_px)
    return origin + direction * (z - origin[..., 2:]) / direction[..., 2:]
