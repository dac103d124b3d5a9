"""The cameras of one calibration, and the points that they agree on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_spiderpose.calibration.camera import Camera
from napari_spiderpose.calibration.pinhole import PinholeCamera


@dataclass(frozen=True, eq=False)
class Calibration:
    """One camera over a floor, a mirror rig with its direct view first, or several cameras.

    Attributes
    ----------
    metadata
        What the file's `[metadata]` table holds. `error` is the RMS in pixels. `floor` is true if
        the floor is at z = 0 with z up, false if it is known not to be, and absent if nobody said.
    """

    cameras: Sequence[PinholeCamera]
    metadata: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_mirror_rig(self) -> bool:
        """Whether its views are regions of one picture."""
        return len(self.cameras) > 1 and all(c.region is not None for c in self.cameras)


def triangulate(cameras: Sequence[Camera], xy_px: np.ndarray) -> np.ndarray:
    """Find the points (..., 3) nearest to the rays through pixels (n_cameras, ..., 2).

    A NaN pixel is left out, and a point seen fewer than twice is NaN.
    """
    shape = xy_px.shape[1:-1]
    normal, pull, count = np.zeros((*shape, 3, 3)), np.zeros((*shape, 3, 1)), np.zeros(shape)
    for camera, xy in zip(cameras, xy_px, strict=True):
        seen = np.isfinite(xy).all(axis=-1)
        origin, direction = camera.ray(np.nan_to_num(xy))
        across = np.eye(3) - direction[..., None] * direction[..., None, :]
        across *= seen[..., None, None]
        normal, pull, count = normal + across, pull + across @ origin[..., None], count + seen
    points = np.linalg.solve(normal + 1e-12 * np.eye(3), pull)[..., 0]
    return np.where(count[..., None] >= 2, points, np.nan)
