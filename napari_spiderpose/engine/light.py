"""Undoing a lamp's flicker and drift, so that a picture can be compared with another."""

from functools import lru_cache

import numpy as np

DARK_LEVEL = np.float32(8.0)
"""Added to both pictures, or the ratio of two nearly black pixels would swing wildly."""
_N_PROBES = 1000
# A change of gain across the picture that is smaller than this is not worth undoing.
_LEAST_TILT = 0.01


def relit(picture: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Scale a picture's brightness to the reference's, as float32, by a gain that may slope."""
    across, down = gains(picture, reference)
    result = picture + DARK_LEVEL
    result *= across + down[:, None] if down.any() else across
    result -= DARK_LEVEL
    return result


def gains(picture: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the gain that `relit` applies, as the sum of a part by column and a part by row."""
    step = max(1, int(np.sqrt(picture.size / _N_PROBES)))
    ours, theirs = (p[::step, ::step] + DARK_LEVEL for p in (picture, reference))
    gain, across, down = _plane(theirs / ours)
    if abs(across) + abs(down) < _LEAST_TILT:
        across = down = 0.0
    y, x = map(_ramp, picture.shape)
    return gain + across * x, down * y


def middle(values: np.ndarray) -> float:
    """Give the median, or the upper of the two middle values, with little overhead."""
    return float(np.partition(values, values.size // 2, axis=None)[values.size // 2])


def _plane(ratio: np.ndarray) -> tuple[float, float, float]:
    """Fit the middle value and the rises across and down. Medians ignore the animal."""
    slopes = []
    for lines in (ratio.T, ratio):
        # Each probe is paired with the one half a picture further on.
        half = len(lines) // 2
        rises = lines[half : 2 * half] - lines[:half]
        slopes.append(middle(rises) * len(lines) / half if half else 0.0)
    y, x = map(_ramp, ratio.shape)
    return middle(ratio - slopes[0] * x - slopes[1] * y[:, None]), slopes[0], slopes[1]


@lru_cache
def _ramp(n: int) -> np.ndarray:
    return ((np.arange(n) + 0.5) / n - 0.5).astype(np.float32)
