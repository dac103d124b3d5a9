"""Soft labels kept only where the animal is, which is a twentieth of its window."""

from dataclasses import dataclass

import cv2
import numpy as np

from napari_spiderpose.core.compiling import brief_kernel

# As many bytes as make up one 64-bit word, which is tested for emptiness at once.
_STRIP = 8
_SQUARE = np.ones((3, 3), np.uint8)


@dataclass(frozen=True, eq=False)
class LabelStrips:
    """Which strips (n,) of the flattened window are `kept`, and their `values` (n, 8) to 255."""

    shape: tuple[int, ...]
    kept: np.ndarray
    values: np.ndarray

    @classmethod
    def softened(cls, mask: np.ndarray, coverage: np.ndarray) -> "LabelStrips":
        """Label a cut, taking each pixel along its outline at the share that the animal covers."""
        pixels, near = mask.view(np.uint8), np.zeros(-(-mask.size // _STRIP) * _STRIP, np.uint8)
        cv2.dilate(pixels, _SQUARE, dst=near[: mask.size].reshape(mask.shape))
        kept = np.flatnonzero(near.view(np.uint64) != 0).astype(np.int32)
        values = np.zeros((len(kept), _STRIP), np.uint8)
        _soften(kept, coverage.ravel(), near, cv2.erode(pixels, _SQUARE).ravel(), values)
        return cls(mask.shape, kept, values)

    def binned(self, factor: int) -> np.ndarray:
        """Give a picture from 0 to 1 of the means of blocks, dropping the pixels left over."""
        height, width = self.shape
        labels = np.zeros((max(1, height // factor), max(1, width // factor)), np.float32)
        if factor == 1:
            _lay_out(self.kept, self.values, labels.ravel())
        else:
            block_of = np.arange(max(self.shape) + _STRIP) // factor
            _add_up(self.kept, self.values, width, block_of, factor, labels)
        return labels


@brief_kernel
def _soften(
    kept: np.ndarray, coverage: np.ndarray, near: np.ndarray, within: np.ndarray, values: np.ndarray
) -> None:
    for k in range(len(kept)):
        first = kept[k] * _STRIP
        for i in range(min(_STRIP, len(coverage) - first)):
            at = np.uint64(first + i)
            label = max(coverage[at] * np.float32(near[at]), np.float32(within[at]))
            values[k, i] = np.int32(np.float32(255) * label + np.float32(0.5))


@brief_kernel
def _lay_out(kept: np.ndarray, values: np.ndarray, labels: np.ndarray) -> None:
    for k in range(len(kept)):
        first = kept[k] * _STRIP
        for i in range(min(_STRIP, len(labels) - first)):
            labels[np.uint64(first + i)] = np.float32(values[k, i]) * np.float32(1 / 255)


@brief_kernel
def _add_up(
    kept: np.ndarray,
    values: np.ndarray,
    width: int,
    block_of: np.ndarray,
    factor: int,
    labels: np.ndarray,
) -> None:
    share, y = np.float32(1 / (255 * factor * factor)), 0
    for k in range(len(kept)):
        x = kept[k] * _STRIP - y * width
        for i in range(_STRIP):
            while x >= width:
                x, y = x - width, y + 1
            row, column = block_of[np.uint64(y)], block_of[np.uint64(x)]
            if row < labels.shape[0] and column < labels.shape[1]:
                labels[np.uint64(row), np.uint64(column)] += np.float32(values[k, i]) * share
            x += 1
