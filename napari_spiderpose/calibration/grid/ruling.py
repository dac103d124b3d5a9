"""Checking that a lattice is made of ruled lines, and that they have only one spacing."""

import numpy as np
from scipy import ndimage

from napari_spiderpose.calibration.grid.lattice import Lattice
from napari_spiderpose.calibration.grid.sampling import Pyramid, line_width

_SAMPLES = 120
_AT = (np.arange(_SAMPLES) - _SAMPLES // 2) / _SAMPLES
_MOST_PATCHES = 600
_WIDEST_LINE = 0.4
_FAINTEST_INNER_LINE = 0.06
_BOLDER = 1.35
_GROUPINGS = range(10, 1, -1)


class Ruling:
    """The picture around a lattice's crossings, one cell wide, with the lines made bright."""

    def __init__(self, pyramid: Pyramid, lattice: Lattice) -> None:
        self._uv = _nearest(_with_gaps_filled(lattice.uv))
        warp = lattice.warp
        patches = lattice.seed.polarity * pyramid.patches(warp(self._uv), warp.axes(self._uv), _AT)
        self._typical = np.median(patches, axis=0)
        self._profiles = np.stack([patches.mean(axis=1), patches.mean(axis=2)])
        self._profiles -= self._profiles.mean(axis=2, keepdims=True)

    def is_ruled(self) -> bool:
        """Tell narrow, unbroken lines from the squares of a chessboard, dots, or a weave."""
        return _is_a_line(self._typical) and _is_a_line(self._typical.T)

    def inner_lines(self) -> tuple[int, float]:
        """Give into how many parts other lines divide a cell, and their share of the contrast."""
        for parts in _GROUPINGS:
            share = max(_inner_contrast(profiles, parts) for profiles in self._profiles)
            if share > _FAINTEST_INNER_LINE:
                return parts, share
        return 1, 0.0

    def bold_every(self) -> int:
        """Give n if every nth line is bolder than its neighbours, and otherwise 1."""
        boldness = [_boldness(*pair) for pair in zip(self._uv.T, self._profiles, strict=True)]
        for n in reversed(_GROUPINGS):
            if all(_recurs(ratios, n) for ratios in boldness):
                return n
        return 1


def _with_gaps_filled(uv: np.ndarray) -> np.ndarray:
    """Add the crossings of skipped lines, as a line may be skipped for being bolder."""
    corner = uv.min(axis=0) - 1
    found = np.zeros(np.ptp(uv, axis=0) + 3, bool)
    found[tuple((uv - corner).T)] = True
    return np.argwhere(ndimage.binary_closing(found, np.ones((3, 3)))) + corner


def _nearest(uv: np.ndarray) -> np.ndarray:
    return uv[np.argsort(np.abs(uv).max(axis=1), kind="stable")[:_MOST_PATCHES]]


def _is_a_line(patch: np.ndarray) -> bool:
    """Tell whether a line runs down the middle of a patch, apart from where the other crosses."""
    arms = patch[np.abs(_AT) > 0.25]
    width = line_width(arms.mean(axis=0))
    # The bars between round holes widen towards the crossings.
    near, far = (
        line_width(patch[np.abs(np.abs(_AT) - v) < 0.05].mean(axis=0)) for v in (0.23, 0.45)
    )
    if width > _WIDEST_LINE or near > 1.3 * far + 0.04:
        return False
    clear = ndimage.uniform_filter1d(patch, 9, axis=0)[np.abs(_AT) > width / 2 + 0.08]
    on, off = np.abs(_AT) <= width / 2, np.abs(_AT) > 0.3
    contrast = clear[:, on].mean(axis=1) - clear[:, off].mean(axis=1)
    return bool(contrast.min() > 0.45 * contrast.max())


def _inner_contrast(profiles: np.ndarray, parts: int) -> float:
    """Compare the places of lines that would divide a cell with the gaps on either side."""
    places = np.round(np.arange(1, 2 * parts) / (2 * parts) * _SAMPLES + _SAMPLES // 2).astype(int)
    values = profiles[:, places % _SAMPLES]
    ridges = values[:, 1::2] - (values[:, :-1:2] + values[:, 2::2]) / 2
    typical = np.median(ridges, axis=0)
    doubt = 1.9 * np.median(np.abs(ridges - typical), axis=0) / np.sqrt(len(ridges))
    height = np.quantile(typical - 3 * doubt, 0.3, method="lower")
    return float(height / np.ptp(np.median(profiles, axis=0)))


def _boldness(lines: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """Give each line's ink over that of its two neighbours, in order. NaN where unknown."""
    on = np.abs(_AT) < 0.3
    ink = profiles[:, on].mean(axis=1) - profiles[:, ~on].mean(axis=1)
    each = np.full(np.ptp(lines) + 1, np.nan)
    for line in np.unique(lines):
        each[line - lines.min()] = np.median(ink[lines == line])
    return each[1:-1] / np.maximum(np.maximum(each[:-2], each[2:]), 1e-6)


def _recurs(boldness: np.ndarray, n: int) -> bool:
    groups = (boldness[start::n] for start in range(n))
    known = (group[np.isfinite(group)] for group in groups)
    return any(len(g) >= 2 and np.quantile(g, 0.25, method="lower") > _BOLDER for g in known)
