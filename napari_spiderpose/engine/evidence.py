"""The terms of the energy that depend on the picture alone, in a window around the animal."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from napari_spiderpose.core.compiling import kernel
from napari_spiderpose.engine.level import binned
from napari_spiderpose.engine.light import middle
from napari_spiderpose.engine.view import View

# Longer legs are binned down to this, which costs no accuracy and bounds the time a frame.
_MAX_LEG_PX = 220
# Neighbouring pixels are not independent, so none may be surer than this many nats.
_MOST_LOG_ODDS = 8.0
# As a share of the faintest leg: shade that is not worth taking off.
_SLIGHT_SHADE = 0.15


@dataclass(frozen=True, eq=False)
class Evidence:
    """A window of one frame of one view.

    Attributes
    ----------
    corner, binning
        The whole-frame pixel at the window's top left, and how many make up one of ours each way.
    difference
        Each pixel's difference from the background, in the animal's contrast.
    coverage
        How much of each pixel the animal seems to cover, from 0 to 1.
    log_odds
        The likelihood term: the cost of background less the cost of animal.
    contrast
        The cost of cutting between two neighbours that look alike. Across a step g it falls by
        exp(-g² / 2 `mean_squared_step`).
    ising
        The further cost of any such cut.
    """

    corner: np.ndarray
    binning: int
    difference: np.ndarray
    coverage: np.ndarray
    log_odds: np.ndarray
    contrast: float
    ising: float

    @cached_property
    def mean_squared_step(self) -> float:
        """Between neighbours, in `difference`."""
        levels = self.difference
        pairs = (levels[:, 1:], levels[:, :-1]), (levels[1:], levels[:-1])
        return max(sum(cv2.norm(*pair, cv2.NORM_L2SQR) for pair in pairs) / (2 * levels.size), 1e-8)

    def contrast_costs(self) -> np.ndarray:
        """Cost (2, rows, columns) cutting each pixel from the next on its right, and below."""
        levels = self.difference
        steps = np.diff(levels, append=levels[:, -1:]), np.diff(levels, axis=0, append=levels[-1:])
        return self.contrast * np.exp(-np.square(steps) / (2 * self.mean_squared_step))

    @property
    def from_frame(self) -> np.ndarray:
        """The 3×3 matrix that takes whole-frame pixels to the window's."""
        x, y = -(self.corner + (self.binning - 1) / 2)
        return np.array([[1, 0, x], [0, 1, y], [0, 0, self.binning]]) / self.binning


def gather_evidence(
    view: View,
    frame: int,
    box: tuple[slice, slice],
    leg_px: float,
    picture: np.ndarray | None = None,
) -> Evidence:
    """Weigh a box of a view's region. Only the box is read, unless the whole `picture` is given."""
    background, weights, look = view.background, view.weights, view.look
    window = view.footage.grey(frame, box) if picture is None else picture[box]
    binning = int(np.ceil(leg_px / _MAX_LEG_PX))
    difference = binned(background.difference(window, box), binning)
    doubt, top, left = background.doubt, box[0].start, box[1].start
    if binning > 1:
        doubt, top, left = binned(doubt[box], binning), 0, 0
    least = least_level(difference, leg_px / binning)
    coverage, log_odds = np.empty((2, *difference.shape), np.float32)
    rise = difference
    if look.deepest_shade > _SLIGHT_SHADE * look.faintest_leg:
        shade = cv2.min(broad_level(least, leg_px / binning), round(255 * look.deepest_shade))
        rise = np.empty_like(difference)
        _above_shade(difference.ravel(), shade.ravel(), rise.ravel())
    # Thin, pale and blurred legs never reach the animal's full contrast. Judged against their own
    # ridge, their outline still falls at half height.
    cv2.dilate(rise, _square(max(5, int(0.04 * leg_px / binning))), log_odds)
    limits = np.array([look.faintest_leg, 255 * look.palest_part, weights.likelihood], np.float32)
    _weigh(rise, least, doubt, top, left, limits, coverage, log_odds)
    noise = doubt[top : top + len(least) : 8, left : left + least.shape[1] : 8]
    return Evidence(
        corner=view.footage.origin + [box[1].start, box[0].start],
        binning=binning,
        difference=difference,
        coverage=coverage,
        log_odds=log_odds,
        contrast=0.6 * weights.contrast,
        ising=weights.ising * min(max(8 * middle(noise), 0.1), 0.6),
    )


def least_level(difference: np.ndarray, leg_px: float) -> np.ndarray:
    """Give the least difference in a square wider than a leg, as uint8 with 255 for 1."""
    levels = cv2.addWeighted(difference, 255, difference, 0, -0.5, dtype=cv2.CV_8U)
    return cv2.erode(levels, _square(int(0.1 * leg_px)))


def broad_level(least: np.ndarray, leg_px: float) -> np.ndarray:
    """From `least_level`, give the level of any patch wider than a leg that each pixel lies in."""
    return cv2.dilate(least, _square(int(0.1 * leg_px)))


def _square(side: int) -> np.ndarray:
    return np.ones((side | 1,) * 2, np.uint8)


@kernel
def _above_shade(difference: np.ndarray, shade: np.ndarray, rise: np.ndarray) -> None:
    for i in range(len(rise)):
        rise[i] = difference[i] - np.float32(shade[i]) * np.float32(1 / 255)


@kernel
def _weigh(
    rises: np.ndarray,
    least: np.ndarray,
    doubt: np.ndarray,
    top: int,
    left: int,
    limits: np.ndarray,
    coverage: np.ndarray,
    log_odds: np.ndarray,
) -> None:
    """Fill `coverage`, and `log_odds`, which comes holding the greatest rise near each pixel."""
    faintest_leg, palest_part, weight = limits[0], limits[1], limits[2]
    zero, half, one = np.float32(0), np.float32(0.5), np.float32(1)
    for y in range(len(least)):
        rise, lowest, noise = rises[y], least[y], doubt[top + y, left:]
        covered, height = coverage[y], log_odds[y]
        for x in range(len(rise)):
            ridge = max(max(height[x], np.float32(5) * noise[x]), faintest_leg)
            # Within a broad part, a pale marking beside a dark one is animal all the same.
            share = one if lowest[x] > palest_part else rise[x] / ridge
            # The log ratio of two Gaussians of one width, at the background and at the local ridge.
            clarity = ridge / noise[x]
            sharpness = min(clarity * clarity, np.float32(2 * _MOST_LOG_ODDS))
            covered[x] = min(max(share, zero), one)
            height[x] = weight * sharpness * (share - half)
