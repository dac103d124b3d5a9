"""Lines of points (n, d), in a picture or in space."""

import numpy as np
from scipy.ndimage import gaussian_filter1d


def along(line: np.ndarray) -> np.ndarray:
    """Give each point's distance along the line from the first."""
    return np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())


def length_of(line: np.ndarray) -> float:
    """Measure a line along its points."""
    return float(along(line)[-1])


def points_at(line: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Give the points at these distances along a line, which stop at its ends."""
    known = along(line)
    return np.column_stack([np.interp(distances, known, column) for column in line.T])


def resampled(line: np.ndarray, n: int) -> np.ndarray:
    """Space `n` points evenly from one end to the other."""
    return points_at(line, np.linspace(0, length_of(line), n))


def smoothed(line: np.ndarray, sigma: float) -> np.ndarray:
    """Blur a line over `sigma` points, without moving its ends."""
    margin = int(4 * sigma) + 1
    padded = np.pad(line, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    return gaussian_filter1d(padded, sigma, axis=0)[margin:-margin]


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors (..., d) to a length of 1. Zero stays zero."""
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)


def tangents(line: np.ndarray) -> np.ndarray:
    """Give the direction at each point."""
    return unit(np.gradient(line, axis=0))


def apart(line: np.ndarray, other: np.ndarray) -> float:
    """Give the mean distance between the points at equal shares of two lines' lengths."""
    return float(np.linalg.norm(resampled(line, 20) - resampled(other, 20), axis=1).mean())


def turned_like(line: np.ndarray, guide: np.ndarray) -> np.ndarray:
    """Give a line or its reverse, whichever runs the way of a guide that may lie elsewhere."""
    moved = guide + resampled(line, 20).mean(axis=0) - resampled(guide, 20).mean(axis=0)
    return min(line, line[::-1], key=lambda way: apart(way, guide) + apart(way, moved))
