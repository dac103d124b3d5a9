"""Measuring a crossing from the four lines that leave it."""

import numpy as np
from scipy import ndimage

from napari_spiderpose.calibration.grid.sampling import Pyramid, cell_size, vertex
from napari_spiderpose.calibration.grid.seeds import Seed

# Lengths are in cells.
_STEP = 1 / 48
_AT = np.arange(-40, 41) * _STEP
_ARMS = (_AT < -0.1, _AT > 0.1)
_SEARCHED = np.flatnonzero(np.abs(_AT) < 0.45)
_FURTHEST = 0.25
_WORST_KINK = 0.1
_WEAKEST_ARM = 0.25


def measure_crossings(
    pyramid: Pyramid, seed: Seed, guesses_px: np.ndarray, axes_px: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find the crossings (n, 2) near guesses, NaN where there is none, and their contrast.

    A whole arm is averaged before its middle is sought, which sees through noise and texture.
    """
    patches = seed.polarity * pyramid.patches(guesses_px, axes_px, _AT)
    both_ways = np.stack([patches, patches.swapaxes(1, 2)], axis=1)
    profiles = np.stack([both_ways[:, :, arm].mean(axis=2) for arm in _ARMS], axis=2)
    sigma = max(seed.width / 2.2, 0.8 / float(cell_size(seed.axes_px)), 1.2 * _STEP) / _STEP
    offsets, contrasts = _ridges(profiles, sigma)
    weakest = contrasts.min(axis=(1, 2))
    is_crossing = (
        (np.abs(offsets) < _FURTHEST).all(axis=(1, 2))
        & (np.ptp(offsets, axis=2) < _WORST_KINK).all(axis=1)
        & (weakest > _WEAKEST_ARM * contrasts.max(axis=(1, 2)))
        & (weakest > 0.5)  # grey levels
    )
    xy_px = guesses_px + np.einsum("nij,nj->ni", axes_px, offsets.mean(axis=2))
    return np.where(is_crossing[:, None], xy_px, np.nan), contrasts.mean(axis=(1, 2))


def _ridges(profiles: np.ndarray, sigma: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the place and height of each profile's ridge. A slope of the light moves neither."""
    narrow, wide = (ndimage.gaussian_filter1d(profiles, s) for s in (sigma, 2 * sigma))
    response = 3 * (narrow - wide)
    best = _SEARCHED[response[..., _SEARCHED].argmax(axis=-1)]
    around = np.take_along_axis(response, best[..., None] + np.arange(-1, 2), axis=-1)
    return _AT[best] + _STEP * vertex(*np.moveaxis(around, -1, 0)), around[..., 1]
