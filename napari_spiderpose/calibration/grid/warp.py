"""The map from a plane to its picture: a homography, then the lens's radial distortion."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.optimize import least_squares


@dataclass(frozen=True, eq=False)
class Warp:
    """`bend` is k1 in pixels⁻², about `centre_px`."""

    homography: np.ndarray
    centre_px: np.ndarray
    bend: float = 0.0

    def __call__(self, uv: np.ndarray) -> np.ndarray:
        """Give the pixels (..., 2) of points (..., 2) on the plane."""
        scaled = uv @ self.homography[:, :2].T + self.homography[:, 2]
        outward = scaled[..., :2] / scaled[..., 2:] - self.centre_px
        return self.centre_px + outward * (1 + self.bend * np.sum(outward**2, -1, keepdims=True))

    def axes(self, uv: np.ndarray) -> np.ndarray:
        """Give the pixels covered by a unit step along each of the plane's axes, (..., xy, uv)."""
        return np.stack([self(uv + s) - self(uv - s) for s in 0.005 * np.eye(2)], axis=-1) * 100

    def on_plane(self, xy_px: np.ndarray) -> np.ndarray:
        """Give the point of the plane at one pixel, leaving distortion aside."""
        scaled = np.linalg.solve(self.homography, [*xy_px, 1])
        return scaled[:2] / scaled[2]

    def misses(self, uv: np.ndarray, xy_px: np.ndarray) -> np.ndarray:
        """Give the distance of each measured point from where it should be."""
        return np.linalg.norm(self(uv) - xy_px, axis=-1)


def fit_flat(uv: np.ndarray, xy_px: np.ndarray, centre_px: np.ndarray) -> Warp | None:
    """Fit a homography alone, if the points determine one."""
    homography, _ = cv2.findHomography(uv.astype(float), xy_px)
    if homography is None or np.linalg.matrix_rank(homography) < 3:
        return None
    return Warp(homography, centre_px)


def fit_bent(start: Warp, uv: np.ndarray, xy_px: np.ndarray) -> Warp:
    """Refine a warp together with its distortion."""
    reach_squared = np.sum((xy_px - start.centre_px) ** 2, axis=1).max()

    def changed(by: np.ndarray) -> Warp:
        homography = start.homography @ (np.eye(3) + np.append(by[:8], 0).reshape(3, 3))
        return replace(start, homography=homography, bend=start.bend + by[8] / reach_squared)

    fit = least_squares(lambda by: (changed(by)(uv) - xy_px).ravel(), np.zeros(9), method="lm")
    return changed(fit.x)


def rms(values: np.ndarray) -> float:
    """Give the root of the mean square."""
    return float(np.sqrt(np.mean(values**2)))
