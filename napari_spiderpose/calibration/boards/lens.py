"""What a camera does to points in its own frame, and what is believed of it beforehand."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from napari_spiderpose.calibration.pinhole import PinholeCamera

N_TERMS = 9
_ZERO = np.zeros(3)
_MAX_FIRST_VIEWS = 20


@dataclass(frozen=True, eq=False)
class Lens:
    """The terms fx, fy, cx, cy, k1, k2, p1, p2, k3 for pictures of one width and height."""

    size: tuple[int, int]
    terms: np.ndarray

    @cached_property
    def _at_origin(self) -> PinholeCamera:
        fx, fy, cx, cy = self.terms[:4]
        matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])
        return PinholeCamera("", self.size, matrix, self.terms[4:], _ZERO, _ZERO)

    def project(self, local: np.ndarray) -> np.ndarray:
        """Give the pixels (..., 2) of points (..., 3) in the camera's frame."""
        return self._at_origin.project(local)

    def slopes(self, local: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Differentiate the pixels by the terms (n, 2, 9) and by the points (n, 2, 3)."""
        camera = self._at_origin
        slopes = cv2.projectPoints(local, _ZERO, _ZERO, camera.matrix, camera.distortions)[1]
        slopes = slopes.reshape(len(local), 2, -1)
        return slopes[..., 6:], slopes[..., 3:6]

    def locate(self, points: np.ndarray, xy_px: np.ndarray) -> np.ndarray:
        """Give the 4×4 pose in the camera's frame of a flat board. NaN pixels are left out."""
        seen, camera = np.isfinite(xy_px[:, 0]), self._at_origin
        problem = (points[seen], xy_px[seen], camera.matrix, camera.distortions)
        _, rotation, translation = cv2.solvePnP(*problem, flags=cv2.SOLVEPNP_SQPNP)
        return rigid(np.ravel(cv2.solvePnPRefineLM(*problem, rotation, translation)))

    def oddness(self) -> np.ndarray:
        """Give the terms' distances from an ordinary lens's, in standard deviations.

        A small board seen through a long lens leaves the principal point and the higher terms
        almost free. Left so, they fit the noise and spoil the picture outside the board.
        """
        fx, fy, cx, cy = self.terms[:4]
        off_centre = np.array([cx, cy]) - (np.array(self.size) - 1) / 2
        shape = [(fy / fx - 1) / 0.001, *off_centre / (0.02 * max(self.size))]
        return np.array([*shape, *self.terms[4:] / [0.5, 0.2, 0.001, 0.001, 0.1]])

    def camera(self, name: str, world_to_camera: np.ndarray) -> PinholeCamera:
        """Place the lens by a 4×4 transform, which may include a reflection."""
        matrix, distortions = self._at_origin.matrix.copy(), self.terms[4:].copy()
        placement = world_to_camera[:3].copy()
        if np.linalg.det(placement[:, :3]) < 0:
            # Reversing the camera's x axis leaves a rotation; fx and p2 are odd in x.
            placement[0] *= -1
            matrix[0, 0] *= -1
            distortions[3] *= -1
        rotation = Rotation.from_matrix(placement[:, :3]).as_rotvec()
        return PinholeCamera(name, self.size, matrix, distortions, rotation, placement[:, 3])


def first_lens(size: tuple[int, int], points: np.ndarray, images: Sequence[np.ndarray]) -> Lens:
    """Estimate the focal length and k1 alone, from the corners (n, 2) of images of a board."""
    chosen = images[:: -(-len(images) // _MAX_FIRST_VIEWS)]
    seen = [np.isfinite(xy_px[:, 0]) for xy_px in chosen]
    flags = (
        cv2.CALIB_USE_INTRINSIC_GUESS | cv2.CALIB_FIX_PRINCIPAL_POINT | cv2.CALIB_FIX_ASPECT_RATIO
    )
    flags |= cv2.CALIB_ZERO_TANGENT_DIST | cv2.CALIB_FIX_K2 | cv2.CALIB_FIX_K3
    focal_px, (cx, cy) = 2.0 * max(size), (np.array(size) - 1) / 2
    _, matrix, distortions, *_ = cv2.calibrateCamera(
        [points[mask].astype(np.float32) for mask in seen],
        [xy_px[mask].astype(np.float32) for xy_px, mask in zip(chosen, seen, strict=True)],
        size,
        np.array([[focal_px, 0, cx], [0, focal_px, cy], [0, 0, 1]]),
        np.zeros(5),
        flags=flags,
    )
    focal_px = abs(matrix[0, 0])
    return Lens(size, np.array([focal_px, focal_px, cx, cy, *distortions.ravel()]))


def rigid(motion: np.ndarray) -> np.ndarray:
    """Turn rotation vectors and translations (..., 6) into transforms (..., 4, 4)."""
    transform = np.tile(np.eye(4), (*motion.shape[:-1], 1, 1))
    transform[..., :3, :3] = Rotation.from_rotvec(motion[..., :3]).as_matrix()
    transform[..., :3, 3] = motion[..., 3:]
    return transform


def moved(transform: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Apply transforms (..., 4, 4) to points (..., n, 3)."""
    return points @ transform[..., :3, :3].swapaxes(-1, -2) + transform[..., None, :3, 3]
