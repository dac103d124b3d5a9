"""The terms of the energy that depend on the picture alone, in a window around the animal."""

from dataclasses import dataclass

import cv2
import numpy as np

from napari_spiderpose.engine.level import binned
from napari_spiderpose.engine.view import View

# Longer legs are binned down to this, which costs no accuracy and bounds the time a frame.
_MAX_LEG_PX = 220
# A broad patch of up to this share of the animal's contrast is shade.
_DEEPEST_SHADE = 0.25
# Neighbouring pixels are not independent, so none may be surer than this many nats.
_MOST_LOG_ODDS = 8.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """A window of one frame of one view.

    Attributes
    ----------
    corner, binning
        The whole-frame pixel at the window's top left, and how many make up one of ours each way.
    rise
        Each pixel's difference from the background and any shade, in the animal's contrast.
    coverage
        How much of each pixel the animal seems to cover, from 0 to 1.
    log_odds
        The likelihood term: the cost of background less the cost of animal.
    contrast
        Shape (2, rows, columns): the cost of cutting between a pixel and the one to its right,
        and the one below.
    ising
        The further cost of any such cut.
    """

    corner: np.ndarray
    binning: int
    rise: np.ndarray
    coverage: np.ndarray
    log_odds: np.ndarray
    contrast: np.ndarray
    ising: float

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
    background, weights, faintest_leg = view.background, view.weights, view.faintest_leg
    window = view.footage.grey(frame, box) if picture is None else picture[box]
    binning = int(np.ceil(leg_px / _MAX_LEG_PX))
    difference = binned(background.difference(window, box), binning)
    noise = binned(background.noise[box] * np.abs(background.per_level[box]), binning)
    rise, height = _ridges(difference, leg_px / binning)
    height = np.maximum(height, np.maximum(5 * noise, faintest_leg))
    share = rise / height
    # The log ratio of two Gaussians of one width, at the background and at the local ridge.
    sharpness = np.minimum((height / noise) ** 2, 2 * _MOST_LOG_ODDS)
    return Evidence(
        corner=view.footage.origin + [box[1].start, box[0].start],
        binning=binning,
        rise=rise,
        coverage=np.clip(share, 0, 1),
        log_odds=np.float32(weights.likelihood) * sharpness * (share - 0.5),
        contrast=np.float32(0.6 * weights.contrast) * _sameness(difference),
        ising=weights.ising * float(np.clip(8 * np.median(noise[::8, ::8]), 0.1, 0.6)),
    )


def _ridges(difference: np.ndarray, leg_px: float) -> tuple[np.ndarray, np.ndarray]:
    """Measure each pixel, and the highest near it, above any shade that they lie in.

    Thin, pale and blurred legs never reach the animal's full contrast. Judged against their own
    ridge, their outline still falls at half height.
    """
    wider_than_a_leg = np.ones((int(0.1 * leg_px) | 1,) * 2, np.uint8)
    shade = cv2.morphologyEx(difference, cv2.MORPH_OPEN, wider_than_a_leg)
    rise = difference - np.clip(shade, 0, _DEEPEST_SHADE)
    across_an_edge = np.ones((max(5, int(0.04 * leg_px) | 1),) * 2, np.uint8)
    return rise, cv2.dilate(rise, across_an_edge)


def _sameness(difference: np.ndarray) -> np.ndarray:
    """Give exp(-g² / 2σ²) for each step g between neighbours, σ² being the mean of g²."""
    steps = np.zeros((2, *difference.shape), np.float32)
    np.subtract(difference[:, 1:], difference[:, :-1], out=steps[0, :, :-1])
    np.subtract(difference[1:], difference[:-1], out=steps[1, :-1])
    steps *= steps
    steps *= -0.5 / max(float(steps.mean()), 1e-8)
    # Without the floor, exp spends most of its time on denormal numbers.
    return np.exp(np.maximum(steps, -20, out=steps), out=steps)
