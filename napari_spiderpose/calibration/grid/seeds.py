"""Guessing a cell from small windows, within which perspective and uneven light hardly show."""

from dataclasses import dataclass
from itertools import combinations, product

import cv2
import numpy as np
from scipy import fft, ndimage

from napari_spiderpose.calibration.grid.sampling import Pyramid, line_width, vertex

# The larger window sees through more noise, and the smaller through more perspective.
WINDOWS_PX = (96, 48)
# With each level half the size of the last, every spacing lies well inside this range at one.
_SHORTEST_PX, _LONGEST_PX = 5, 36
_MOST_WINDOWS_ALONG = 14
_MOST_SEEDS = 8
_FOLD_SAMPLES = 48


@dataclass(frozen=True, eq=False)
class Seed:
    """What may be a crossing, with its cell's sides as the columns of `axes_px`.

    `polarity` is 1 for bright lines and -1 for dark ones. `width` is theirs, in cells.
    """

    xy_px: np.ndarray
    axes_px: np.ndarray
    polarity: int
    width: float


def find_seeds(pyramid: Pyramid, level: int, window_px: int) -> list[Seed]:
    """Give guesses from the windows of one level that repeat most clearly, the best first."""
    detail = _detail(pyramid.levels[level])
    guesses = []
    for top, left in product(*(_window_starts(side, window_px) for side in detail.shape)):
        window = detail[top : top + window_px, left : left + window_px]
        if (found := _repeat(_autocorrelation(window))) is not None:
            centre = np.array([left, top]) + np.array(window.shape[::-1]) / 2
            guesses.append((*found, centre))
    best = sorted(guesses, key=lambda guess: -guess[0])[:_MOST_SEEDS]
    return [_on_a_crossing(pyramid, xy * 2**level, axes * 2**level) for _, axes, xy in best]


def _window_starts(length: int, window_px: int) -> np.ndarray:
    room = max(length - window_px, 0)
    count = min(int(np.ceil(3 * room / window_px)) + 1, _MOST_WINDOWS_ALONG)
    return np.linspace(0, room, count).astype(int)


def _detail(picture: np.ndarray) -> np.ndarray:
    """Keep what is as fine as a line, at even strength, so that no bold object drowns the grid."""
    detail = cv2.GaussianBlur(picture, (0, 0), 0.8) - cv2.GaussianBlur(picture, (0, 0), 3)
    return detail / np.sqrt(cv2.blur(detail**2, (25, 25)).clip(0) + 0.1)


def _autocorrelation(window: np.ndarray) -> np.ndarray:
    """Give the mean product at each shift, with no shift in the middle."""
    shifts = np.arange(-_LONGEST_PX, _LONGEST_PX + 1)
    padded = (max(window.shape) + 48,) * 2
    sums = fft.irfft2(np.abs(fft.rfft2(window, padded)) ** 2, padded)[np.ix_(shifts, shifts)]
    return sums / np.outer(*(np.maximum(side - np.abs(shifts), side / 2) for side in window.shape))


def _repeat(correlation: np.ndarray) -> tuple[float, np.ndarray] | None:
    """Find the two shifts that lay crossings on crossings along the lines, and how clearly."""
    shifts, sharpness = _peaks(correlation)
    if len(shifts) < 2:
        return None
    first = shifts[0]
    sines = (shifts @ [first[1], -first[0]]) / np.hypot(*shifts.T) / np.hypot(*first)
    across = np.flatnonzero(np.abs(sines) > 0.4)
    if not len(across):
        return None
    second = shifts[across[0]]
    # In a steep view a cell's diagonal may be shorter than its side, but no line runs along it.
    options = [first, second, first + second, first - second]
    along = np.linspace(0.3, 0.7, 5)[:, None]
    ruled = [_read(correlation, along * shift).mean() for shift in options]
    i, j = max(list(combinations(range(4), 2))[:-1], key=lambda p: ruled[p[0]] + ruled[p[1]])
    return min(sharpness[0], sharpness[across[0]]), np.column_stack([options[i], options[j]])


def _peaks(correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the shifts (n, 2) and sharpness of the clear peaks, the nearest first."""
    xx, yy, xy = (
        cv2.Sobel(correlation, cv2.CV_64F, *order, ksize=3) for order in [(2, 0), (0, 2), (1, 1)]
    )
    # Sliding along one family of lines makes a ridge. Only a peak curves down in every direction.
    pointed = -(xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    is_peak = (pointed == cv2.dilate(pointed, np.ones((5, 5)))) & (correlation > 0.03)
    rows, columns = np.nonzero(is_peak & (pointed > 0))
    lengths = np.hypot(rows - _LONGEST_PX, columns - _LONGEST_PX)
    order = np.argsort(lengths)
    order = order[(lengths[order] >= _SHORTEST_PX) & (lengths[order] < _LONGEST_PX - 1)]
    strengths = pointed[rows[order], columns[order]]
    clear = order[strengths >= 0.45 * strengths.max(initial=0)]
    y, x = rows[clear], columns[clear]
    dx = vertex(pointed[y, x - 1], pointed[y, x], pointed[y, x + 1])
    dy = vertex(pointed[y - 1, x], pointed[y, x], pointed[y + 1, x])
    return np.column_stack([x + dx, y + dy]) - _LONGEST_PX, pointed[y, x]


def _read(correlation: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    return ndimage.map_coordinates(correlation, shifts.T[::-1] + _LONGEST_PX, order=1)


def _on_a_crossing(pyramid: Pyramid, xy_px: np.ndarray, axes_px: np.ndarray) -> Seed:
    """Average two cells each way, to see where the lines lie and what they look like."""
    at = np.arange(-_FOLD_SAMPLES, _FOLD_SAMPLES) / _FOLD_SAMPLES
    (patch,) = pyramid.patches(xy_px[None], axes_px[None], at)
    profiles = np.array([patch.mean(axis=0), patch.mean(axis=1)])
    profiles -= ndimage.uniform_filter1d(profiles, _FOLD_SAMPLES, mode="reflect")
    folded = profiles.reshape(2, 2, _FOLD_SAMPLES).mean(axis=1)
    folded = ndimage.gaussian_filter1d(folded - folded.mean(axis=1)[:, None], 0.7, mode="wrap")
    # Lines are narrower than the gaps between them, so they are the long tail.
    polarity = 1 if np.sum(folded**3) > 0 else -1
    offset = (np.argmax(polarity * folded, axis=1) / _FOLD_SAMPLES + 0.5) % 1 - 0.5
    width = min(line_width(polarity * profile) for profile in folded)
    return Seed(xy_px + axes_px @ offset, axes_px, polarity, width)
