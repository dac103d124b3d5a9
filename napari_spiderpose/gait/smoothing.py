"""Smoothing without lag, and choosing how much (Pullar 2009, section 3.5).

Frequencies are in cycles a frame. Both smoothers are set by a cut-off, at which they halve the
power.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.fft import dst
from scipy.interpolate import make_smoothing_spline
from scipy.signal import butter, sosfiltfilt

from napari_spiderpose.gait.series import by_run, known, runs_of

NYQUIST = 0.5
_CUTOFFS = np.geomspace(0.002, 0.45, 120)
_NOISE_FROM = 0.3  # Above this cut-off, the residual is taken to be noise alone.
_SHORTEST_RUN, _SHORTEST_SPECTRUM = 5, 8
_SLIP = 4  # times the jerk that one frame in ten exceeds
_BANDS = np.linspace(0, NYQUIST, 1001)
_HALF_POWER = np.sqrt(2) - 1


@dataclass(frozen=True, eq=False)
class Smoother:
    """A method and its cut-off, with the root mean square residual at the cut-offs tried."""

    method: str
    cutoff: float
    cutoffs: np.ndarray
    residuals: np.ndarray
    noise: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Smooth along frames, each run between gaps alone."""
        if self.method == "none":
            return values
        smooth = _butterworth if self.method == "butterworth" else _spline
        return by_run(partial(smooth, cutoff=self.cutoff), values)


def choose_smoother(signals: Sequence[np.ndarray], method: str, cutoff: float | None) -> Smoother:
    """Choose one cut-off for some signals, unless it is given.

    The filter's is chosen by residual analysis: a line through the residuals that are noise alone
    is carried back to zero frequency, and the cut-off is where the residual falls to that level.
    The spline's is chosen by generalised cross-validation.
    """
    frequencies, power = _spectrum(signals)
    passed = _response(method, frequencies, _CUTOFFS[:, None])
    residuals = np.sqrt((1 - passed) ** 2 @ power)
    tail = _CUTOFFS >= _NOISE_FROM
    noise = float(np.polyfit(_CUTOFFS[tail], residuals[tail], 1)[1])
    if cutoff is None and not power.any():
        cutoff = _CUTOFFS[-1]
    elif cutoff is None and method == "spline":
        cutoff = _CUTOFFS[np.argmin(residuals / (1 - passed.mean(axis=1)))]
    elif cutoff is None:
        cutoff = np.interp(-noise, -residuals, _CUTOFFS)
    return Smoother(method, float(cutoff), _CUTOFFS, residuals, noise)


def _spectrum(signals: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Share the signals' mean square among frequencies, which gives every residual at once."""
    power, n_values = np.zeros(len(_BANDS) - 1), 0
    for signal in signals:
        for start, stop in runs_of(_free_of_slips(signal)):
            if (n := stop - start) >= _SHORTEST_SPECTRUM:
                inner = (signal[start:stop] - _chord(signal[start:stop]))[1:-1].reshape(n - 2, -1)
                squares = (dst(inner, 1, axis=0, norm="ortho") ** 2).sum(axis=1)
                power += np.histogram(np.arange(1, n - 1) / (2 * n - 2), _BANDS, weights=squares)[0]
                n_values += inner.size
    return (_BANDS[1:] + _BANDS[:-1]) / 2, power / max(n_values, 1)


def _free_of_slips(signal: np.ndarray) -> np.ndarray:
    """Leave out the tracker's rare slips, which would pass for noise in every frame."""
    usable = known(signal)
    jerk = np.linalg.norm(np.diff(signal, 3, axis=0), axis=1)
    if known(jerk).any():
        slips = jerk > _SLIP * np.nanquantile(jerk, 0.9)
        usable &= np.convolve(slips, np.ones(4)) == 0
    return usable


def _response(method: str, frequency: np.ndarray, cutoff: np.ndarray) -> np.ndarray:
    if method == "spline":
        return 1 / (1 + _HALF_POWER * _roughness(frequency) / _roughness(cutoff))
    return 1 / (1 + _HALF_POWER * (np.tan(np.pi * frequency) / np.tan(np.pi * cutoff)) ** 4)


def _roughness(frequency: np.ndarray | float) -> np.ndarray:
    """Give the squared curvature of the cubic spline through a wave's samples, for unit power."""
    cosine = np.cos(2 * np.pi * frequency)
    return 12 * (1 - cosine) ** 2 / (2 + cosine)


def _chord(run: np.ndarray) -> np.ndarray:
    return np.linspace(run[0], run[-1], len(run))


@cache
def _sections(cutoff: float) -> np.ndarray:
    # Two passes would lower the cut-off, so each is given a higher one.
    each = np.arctan(np.tan(np.pi * cutoff) / _HALF_POWER**0.25) / np.pi
    return butter(2, each, fs=1, output="sos")


def _butterworth(run: np.ndarray, cutoff: float) -> np.ndarray:
    if len(run) < _SHORTEST_RUN:
        return run
    # The filter starts from rest, so it would bend the ends of a steady motion.
    chord, padding = _chord(run), min(len(run) - 1, int(3 / cutoff))
    return chord + sosfiltfilt(_sections(cutoff), run - chord, axis=0, padlen=padding)


def _spline(run: np.ndarray, cutoff: float) -> np.ndarray:
    if len(run) < _SHORTEST_RUN:
        return run
    frames = np.arange(len(run), dtype=float)
    return make_smoothing_spline(frames, run, lam=_HALF_POWER / _roughness(cutoff))(frames)
