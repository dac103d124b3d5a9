"""Statistics of phases, which run from 0 to 1 and wrap around (Pullar 2009, section 3.7)."""

import numpy as np
from numpy.typing import ArrayLike

from napari_spiderpose.formats.gait import PhaseLag


def mean_vector(phases: ArrayLike) -> complex:
    """Average phases as points on the unit circle."""
    return complex(np.mean(np.exp(2j * np.pi * np.asarray(phases, float))))


def phase_of(vector: complex) -> float:
    """Give a vector's direction as a phase, from 0 up to but not including 1."""
    return round(float(np.angle(vector)) / (2 * np.pi) % 1, 6) % 1


def summarise_phases(phases: ArrayLike) -> PhaseLag:
    """Give the circular mean and deviation, and Rayleigh's test, of at least one phase."""
    lags = np.asarray(phases, float) % 1
    vector, n = mean_vector(lags), len(lags)
    # Phases that cancel exactly would have an infinite deviation.
    r = float(np.clip(abs(vector), 1e-12, 1))
    statistics = {
        "circular_sd": np.sqrt(abs(2 * np.log(r))) / (2 * np.pi),
        "rayleigh_z": n * r**2,
        "rayleigh_p": np.exp(np.sqrt(1 + 4 * n + 4 * n**2 * (1 - r**2)) - (1 + 2 * n)),
    }
    return PhaseLag(
        mean=phase_of(vector),
        resultant=r,
        lags=tuple(lags.round(4) % 1),
        **(statistics if n > 1 else {}),
    )
