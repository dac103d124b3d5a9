"""Bringing deep pixels to the 8 bits that are shown and tracked, by one range for a whole video.

A range for each frame would make the background flicker.
"""

from dataclasses import dataclass

import cv2
import numpy as np

N_SAMPLES = 12


@dataclass(frozen=True)
class Levels:
    """The stored values that become 0 and 255.

    Attributes
    ----------
    bits
        The depth in use, which may be less than is stored. None unless the pixels are counts.
    seen
        The darkest and brightest stored values in the frames that were sampled.
    """

    black: float = 0
    white: float = 255
    bits: int | None = 8
    seen: tuple[float, float] = (0, 255)

    def to_bytes(self, pixels: np.ndarray) -> np.ndarray:
        """Scale stored pixels to uint8."""
        if pixels.dtype == np.uint8:
            return pixels
        gain = 255 / (self.white - self.black)
        if pixels.dtype == np.uint16:
            return cv2.addWeighted(pixels, gain, pixels, 0, -self.black * gain, dtype=cv2.CV_8U)
        scaled = (pixels.astype(np.float64) - self.black) * gain
        return np.nan_to_num(scaled).clip(0, 255).round().astype(np.uint8)

    @property
    def contrast_limits(self) -> tuple[float, float]:
        """The part of 0 to 255 that the sampled frames fill."""
        low, high = self.to_bytes(np.array(self.seen, float)).tolist()
        return (low, high) if high > low else (0, 255)


def sampled_frames(n_frames: int) -> list[int]:
    """Choose the frames by which to judge a video."""
    return np.unique(np.linspace(0, n_frames - 1, N_SAMPLES).astype(int)).tolist()


def measure_levels(samples: list[np.ndarray], bits: int | None = None) -> Levels:
    """Choose the range for frames like these, of a depth that the file may or may not state.

    Counts keep the sensor's whole range if they fill half of it. Dimmer or flatter footage gets
    twice the range that was seen, which leaves room for an animal that the samples missed.
    """
    if samples[0].dtype == np.uint8:
        return Levels()
    if samples[0].dtype != np.uint16:
        values = np.concatenate([sample[np.isfinite(sample)] for sample in samples])
        low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
        return Levels(low, high if high > low else low + 1, None, (low, high))
    used = int(np.bitwise_or.reduce([np.bitwise_or.reduce(s, axis=None) for s in samples]))
    # Sensors have an even depth, and cameras put it at either end of the 16 bits.
    top = max(used.bit_length() + used.bit_length() % 2, bits or 0, 8)
    spare = max((used & -used).bit_length() - 1, 0) // 2 * 2 if top == 16 else 0
    # The median is not moved by hot and dead pixels.
    smooth = [cv2.medianBlur(np.ascontiguousarray(sample), 3) for sample in samples]
    low, high = int(min(s.min() for s in smooth)), int(max(s.max() for s in smooth))
    full = 2**top - 1
    width = min(max(2 * (high - low), 255), full)
    black = min(max((low + high - width) // 2, 0), full - width)
    return Levels(black, black + width, bits or max(top - spare, 8), (low, high))
