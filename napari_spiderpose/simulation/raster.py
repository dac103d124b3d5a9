"""Anti-aliased ellipses and tapered capsules.

A canvas is (height, width, 2): how much of each pixel is covered, and that times the shade of
whatever covers most of it. Where shapes tie, the first one painted stays on top.
"""

import numpy as np
from numba import njit


@njit(cache=True, nogil=True)
def paint_ellipses(
    canvas: np.ndarray, centres: np.ndarray, shapes: np.ndarray, shades: np.ndarray
) -> None:
    """Paint the points d from each centre for which dᵀ shape⁻¹ d ≤ 1."""
    for i in range(len(centres)):
        xx, xy, yy = shapes[i, 0, 0], shapes[i, 0, 1], shapes[i, 1, 1]
        det = xx * yy - xy * xy + 1e-12
        cx, cy = centres[i]
        for y in _span(cy, cy, np.sqrt(yy), canvas.shape[0]):
            for x in _span(cx, cx, np.sqrt(xx), canvas.shape[1]):
                dx, dy = x - cx, y - cy
                gx, gy = (yy * dx - xy * dy) / det, (xx * dy - xy * dx) / det
                level = np.sqrt(max(dx * gx + dy * gy, 0.0)) + 1e-9
                outside_px = (level - 1) * level / (np.sqrt(gx * gx + gy * gy) + 1e-12)
                _cover(canvas, x, y, min(0.5 - outside_px, 1.0), shades[i])


@njit(cache=True, nogil=True)
def paint_capsules(canvas: np.ndarray, ends: np.ndarray, shades: np.ndarray) -> None:
    """Paint capsules whose `ends` (n, 2, 3) are x, y and radius."""
    for i in range(len(ends)):
        x0, y0, r0 = ends[i, 0]
        x1, y1, r1 = ends[i, 1]
        ux, uy = x1 - x0, y1 - y0
        inverse = 1 / (ux * ux + uy * uy + 1e-12)
        for y in _span(y0, y1, max(r0, r1), canvas.shape[0]):
            for x in _span(x0, x1, max(r0, r1), canvas.shape[1]):
                t = min(max(((x - x0) * ux + (y - y0) * uy) * inverse, 0.0), 1.0)
                radius = r0 + t * (r1 - r0)
                distance = np.sqrt((x - x0 - t * ux) ** 2 + (y - y0 - t * uy) ** 2)
                # A hair covers no more of a pixel than its own width.
                _cover(canvas, x, y, min(radius + 0.5 - distance, 2 * radius, 1.0), shades[i])


@njit(cache=True, nogil=True)
def _span(a: float, b: float, radius: float, size: int) -> range:
    return range(max(int(min(a, b) - radius), 0), min(int(max(a, b) + radius) + 2, size))


@njit(cache=True, nogil=True, inline="always")
def _cover(canvas: np.ndarray, x: int, y: int, coverage: float, shade: float) -> None:
    if coverage > canvas[y, x, 0]:
        canvas[y, x, 0], canvas[y, x, 1] = coverage, coverage * shade
