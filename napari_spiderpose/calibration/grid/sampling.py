"""Reading a picture in a grid's own coordinates, in which a cell is one unit wide."""

import cv2
import numpy as np

_SMALLEST_SIDE_PX = 48


class Pyramid:
    """A grey picture at full size and at every half of that. Pixel x of level k is x · 2ᵏ."""

    def __init__(self, grey: np.ndarray) -> None:
        self.size = (grey.shape[1], grey.shape[0])
        self.levels: list[np.ndarray] = [grey.astype(np.float32)]
        while min(self.levels[-1].shape) >= 2 * _SMALLEST_SIDE_PX:
            self.levels.append(cv2.pyrDown(self.levels[-1]))

    def shows(self, xy_px: np.ndarray) -> np.ndarray:
        """Tell which points (..., 2) are in the picture."""
        return np.logical_and.reduce((xy_px >= 0) & (xy_px <= np.subtract(self.size, 1)), axis=-1)

    def patches(self, centres_px: np.ndarray, axes_px: np.ndarray, at: np.ndarray) -> np.ndarray:
        """Sample (n, v, u) around centres (n, 2), at multiples `at` of two axes (n, xy, uv)."""
        step_px = np.median(cell_size(axes_px)) * (at[1] - at[0])
        # Samples further apart than pixels would step over thin lines.
        level = int(np.clip(np.ceil(np.log2(step_px / 1.3)), 0, len(self.levels) - 1))
        uv = np.stack(np.meshgrid(at, at), axis=-1).astype(np.float32)
        warps = np.concatenate([axes_px, centres_px[..., None]], axis=-1) / 2**level
        picture, border = self.levels[level], cv2.BORDER_REPLICATE
        maps = (cv2.transform(uv, warp) for warp in warps)
        return np.array(
            [cv2.remap(picture, xy, None, cv2.INTER_LINEAR, None, border) for xy in maps]
        )


def cell_size(axes_px: np.ndarray) -> np.ndarray:
    """Give the side of the square that is as large as a cell with these sides (..., 2, 2)."""
    return np.sqrt(np.abs(np.linalg.det(axes_px)))


def line_width(profile: np.ndarray) -> float:
    """Give the width at half height of the peak in one period, as a share of the period."""
    return float(np.mean(profile > (profile.max() + np.percentile(profile, 25)) / 2))


def vertex(before: np.ndarray, peak: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Give how far a parabola through three samples has its top from the middle one."""
    return np.clip((after - before) / np.maximum(2 * (2 * peak - before - after), 1e-12), -1, 1)
