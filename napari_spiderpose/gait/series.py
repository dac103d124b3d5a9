"""Small operations on values over frames, in which NaN marks a gap."""

from collections.abc import Callable

import numpy as np


def runs_of(mask: np.ndarray) -> list[tuple[int, int]]:
    """Give the start and stop of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def known(values: np.ndarray) -> np.ndarray:
    """Tell which frames have all their values."""
    return np.isfinite(values).all(axis=tuple(range(1, values.ndim)))


def by_run(operation: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Apply an operation to each unbroken run alone, so that nothing leaks across a gap."""
    result = np.full(values.shape, np.nan)
    for start, stop in runs_of(known(values)):
        result[start:stop] = operation(values[start:stop])
    return result


def bridged(values: np.ndarray, max_gap: int) -> np.ndarray:
    """Draw straight lines across the gaps of up to `max_gap` frames."""
    values = values.copy()
    for start, stop in runs_of(~known(values)):
        if start > 0 and stop < len(values) and stop - start <= max_gap:
            values[start - 1 : stop + 1] = np.linspace(
                values[start - 1], values[stop], stop - start + 2
            )
    return values


def velocity(values: np.ndarray) -> np.ndarray:
    """Give the central difference, per frame (Pullar 2009, equation 3.19)."""
    result = np.full(values.shape, np.nan)
    result[1:-1] = (values[2:] - values[:-2]) / 2
    return result + 0 * values


def acceleration(values: np.ndarray) -> np.ndarray:
    """Give the second difference, per frame squared (equation 3.20)."""
    result = np.full(values.shape, np.nan)
    result[1:-1] = np.diff(values, 2, axis=0)
    return result


def at(values: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Interpolate at fractions of frames."""
    before, after = np.floor(frames).astype(int), np.ceil(frames).astype(int)
    share = (frames - before).reshape(-1, *[1] * (values.ndim - 1))
    return values[before] * (1 - share) + values[after] * share


def median(values: np.ndarray) -> float:
    """Give the median of the finite values, and NaN if there is none."""
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else np.nan


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Give the finite value at which half of the weight is reached, and NaN if there is none."""
    finite = np.isfinite(values)
    order = np.argsort(values[finite])
    total = np.cumsum(weights[finite][order])
    middle = np.searchsorted(total, total[-1] / 2) if len(total) else None
    return np.nan if middle is None else float(values[finite][order[middle]])


def usual_size(sizes: np.ndarray) -> float:
    """Give the median of sizes weighted by themselves, which many tiny ones do not sway."""
    return weighted_median(sizes, sizes)


def in_plane(positions: np.ndarray) -> np.ndarray:
    """Give positions in the floor's plane as x + iy."""
    return positions[..., 0] + 1j * positions[..., 1]
