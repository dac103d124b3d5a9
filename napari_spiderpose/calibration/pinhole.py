"""A calibrated camera, or its image in a mirror."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

_CUBE = np.stack(np.meshgrid(*[[-1.0, 0.0, 1.0]] * 3), axis=-1).reshape(-1, 3)
_UNDISTORT_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 50, 1e-9)


def rotation_vector(turn: np.ndarray) -> np.ndarray:
    """Give a rotation matrix as axis times angle."""
    # Slow to import, but OpenCV's is inexact near a half turn, as a camera overhead makes.
    from scipy.spatial.transform import Rotation

    return Rotation.from_matrix(turn).as_rotvec()


@dataclass(frozen=True, eq=False)
class PinholeCamera:
    """OpenCV's camera model, in Anipose's terms. The world is in millimetres.

    Attributes
    ----------
    size
        Width and height of the whole picture.
    matrix
        3×3. A mirror has a negative x focal length.
    distortions
        k1, k2, p1, p2, k3.
    rotation, translation
        World to camera; the rotation is a Rodrigues vector.
    region
        The part x0, y0, x1, y1 of the picture that shows this view, if it shares one with others.
    """

    name: str
    size: tuple[int, int]
    matrix: np.ndarray
    distortions: np.ndarray
    rotation: np.ndarray
    translation: np.ndarray
    region: tuple[int, int, int, int] | None = None

    @cached_property
    def world_to_camera(self) -> np.ndarray:
        """The rotation as a matrix."""
        return cv2.Rodrigues(np.array(self.rotation, float))[0]

    @property
    def centre(self) -> np.ndarray:
        """Where the camera is, or seems to be behind the mirror."""
        return -self.translation @ self.world_to_camera

    def in_world(self, motion: np.ndarray) -> "PinholeCamera":
        """Give the same camera for a world to which a 4×4 rigid motion takes the present one."""
        turn = self.world_to_camera @ motion[:3, :3].T
        translation = self.translation - turn @ motion[:3, 3]
        return replace(self, rotation=rotation_vector(turn), translation=translation)

    def project(self, xyz: np.ndarray) -> np.ndarray:
        """Give the pixels (..., 2) at which points (..., 3) appear."""
        local = xyz @ self.world_to_camera.T + self.translation
        x, y = local[..., 0] / local[..., 2], local[..., 1] / local[..., 2]
        k1, k2, p1, p2, k3 = self.distortions
        r2 = x * x + y * y
        radial = 1 + r2 * (k1 + r2 * (k2 + r2 * k3))
        bent_x = x * radial + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
        bent_y = y * radial + 2 * p2 * x * y + p1 * (r2 + 2 * y * y)
        return np.stack([bent_x, bent_y], axis=-1) @ self.matrix[:2, :2].T + self.matrix[:2, 2]

    def matrix_near(self, xyz: np.ndarray, reach: float) -> np.ndarray:
        """Give a 3×4 projection that holds within `reach` of a point, lens distortion included."""
        ideal = self.matrix @ np.column_stack([self.world_to_camera, self.translation])
        if not self.distortions.any():
            return ideal
        # Over so small a part of the picture, distortion is as good as an affine map.
        points = xyz + 0.6 * reach * _CUBE
        straight = points @ ideal[:, :3].T + ideal[:, 3]
        affine = np.linalg.lstsq(straight / straight[:, 2:], self.project(points))[0].T
        return np.vstack([affine, [0, 0, 1]]) @ ideal

    def ray(self, xy_px: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give an origin and a unit direction, each (..., 3), for the rays through pixels."""
        bent = (xy_px - self.matrix[:2, 2]) @ np.linalg.inv(self.matrix[:2, :2]).T
        flat = bent
        if self.distortions.any() and bent.size:
            points = np.ascontiguousarray(bent, float).reshape(-1, 1, 2)
            flat = cv2.undistortPoints(
                points, np.eye(3), self.distortions, criteria=_UNDISTORT_UNTIL
            )
        flat = flat.reshape(bent.shape)
        direction = np.concatenate([flat, np.ones_like(flat[..., :1])], -1) @ self.world_to_camera
        direction /= np.linalg.norm(direction, axis=-1, keepdims=True)
        return np.broadcast_to(self.centre, direction.shape), direction
