"""Measuring along lines of straight pieces."""

import numpy as np

from napari_spiderpose.core.compiling import brief_kernel

# Nearer to the trunk than this, all legs crowd together.
_APART = np.linspace(0.25, 1, 16)


def arc_lengths(lines: np.ndarray) -> np.ndarray:
    """Measure the distance along polylines (K, n, 2) to each of their points."""
    arc = np.empty(lines.shape[:2])
    _measure(np.ascontiguousarray(lines), arc)
    return arc


def points_along(lines: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Give the points (K, m, 2) at shares, (m,) or (K, m), of the lengths of lines (K, n, 2)."""
    lines, points = np.ascontiguousarray(lines), np.empty((len(lines), shares.shape[-1], 2))
    _interpolate(lines, arc_lengths(lines), shares.reshape(-1, shares.shape[-1]), points)
    return points


def touching(legs: np.ndarray, reach: float) -> np.ndarray:
    """Tell which of some legs (..., L, N, 2) come this near another, away from the trunk."""
    probes = points_along(legs.reshape(-1, *legs.shape[-2:]), _APART)
    touches = np.zeros(len(probes), bool)
    _mark_touching(probes, legs.shape[-3], reach, touches)
    return touches.reshape(legs.shape[:-2])


@brief_kernel
def _measure(lines: np.ndarray, arc: np.ndarray) -> None:
    for k in range(len(lines)):
        arc[k, 0] = 0.0
        for i in range(1, lines.shape[1]):
            dx, dy = lines[k, i, 0] - lines[k, i - 1, 0], lines[k, i, 1] - lines[k, i - 1, 1]
            arc[k, i] = arc[k, i - 1] + np.sqrt(dx * dx + dy * dy)


@brief_kernel
def _interpolate(
    lines: np.ndarray, arc: np.ndarray, shares: np.ndarray, points: np.ndarray
) -> None:
    for k in range(len(lines)):
        for j in range(shares.shape[1]):
            at, i = min(max(shares[k % len(shares), j], 0.0), 1.0) * arc[k, -1], 1
            while i < lines.shape[1] - 1 and arc[k, i] < at:
                i += 1
            t = (at - arc[k, i - 1]) / max(arc[k, i] - arc[k, i - 1], 1e-12)
            for a in range(2):
                points[k, j, a] = (1 - t) * lines[k, i - 1, a] + t * lines[k, i, a]


@brief_kernel
def _mark_touching(probes: np.ndarray, group: int, reach: float, touches: np.ndarray) -> None:
    for a in range(len(probes)):
        for b in range(a - a % group, a):
            for i in range(probes.shape[1]):
                for j in range(probes.shape[1]):
                    dx, dy = probes[a, i, 0] - probes[b, j, 0], probes[a, i, 1] - probes[b, j, 1]
                    if dx * dx + dy * dy < reach * reach:
                        touches[a] = touches[b] = True
