"""Frames that are already an array, such as a napari layer's data."""

from typing import Any

import cv2
import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.base import Video, Window, has_colour

_N_SAMPLES = 5


class ArrayVideo(Video):
    """A video over anything that is indexed like a (T, H, W) or (T, H, W, 3) array.

    A fourth channel (alpha) is ignored. Types other than uint8 are stretched by one range, taken
    from a few frames, because a range for each frame would make the background flicker.
    """

    def __init__(self, frames: Any, name: str) -> None:
        shape = tuple(frames.shape)
        if len(shape) < 3 or shape[3:] not in ((), (3,), (4,)) or 0 in shape or shape[2] <= 4:
            raise SpiderPoseError(
                f"{name} has the shape {shape}, so it is not a video. Choose a stack of "
                "(frames, rows, columns), or (frames, rows, columns, 3) for colour."
            )
        self._frames = frames
        self.name = name
        self.n_frames, self.height, self.width = shape[:3]
        spread = np.unique(np.linspace(0, self.n_frames - 1, _N_SAMPLES).astype(int))
        samples = [self._stored(int(index)) for index in spread]
        self._range = None if samples[0].dtype == np.uint8 else _finite_range(samples)
        self.is_colour = len(shape) == 4 and any(has_colour(self._scaled(s)) for s in samples)

    def _read_grey(self, index: int, window: Window) -> np.ndarray:
        pixels = self._read_rgb(index, window)
        return pixels if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY)

    def _read_rgb(self, index: int, window: Window) -> np.ndarray:
        return self._scaled(self._stored(index)[window])

    def _stored(self, index: int) -> np.ndarray:
        pixels = np.asarray(self._frames[index])
        return pixels if pixels.ndim == 2 else pixels[..., :3]

    def _scaled(self, pixels: np.ndarray) -> np.ndarray:
        if self._range is None:
            return pixels
        low, high = self._range
        levels = (pixels.astype(np.float64) - low) * (255 / (high - low))
        return np.nan_to_num(levels).clip(0, 255).round().astype(np.uint8)


def _finite_range(samples: list[np.ndarray]) -> tuple[float, float]:
    values = np.concatenate([sample[np.isfinite(sample)] for sample in samples])
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    return low, high if high > low else low + 1
