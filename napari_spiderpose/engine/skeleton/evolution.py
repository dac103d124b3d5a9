"""Discrete curve evolution: the corners that make an outline's shape."""

import cmath

import cv2
import numpy as np

# Corners shallower than this are the pixels' staircase, which would be the first to go anyway.
_STAIRCASE_PX = 0.9
# The mask fills less than this share of a square around a convex corner.
_CONVEX_BELOW = 0.55
_AROUND_PX = 9


def evolve(polygon: np.ndarray, least_relevance: float) -> np.ndarray:
    """Drop a closed polygon's (n, 2) least relevant corner, until all matter or three are left.

    Returns
    -------
    numpy.ndarray
        The indices of the corners that remain, in order.
    """
    corners = (polygon @ [1, 1j]).tolist()
    kept, worth = list(range(len(corners))), relevance(polygon).tolist()
    while len(kept) > 3 and (least := min(worth)) < least_relevance:
        at = worth.index(least)
        del kept[at], worth[at], corners[at]
        for i in (at - 1, at % len(kept)):
            before, after = corners[i - 1], corners[(i + 1) % len(kept)]
            worth[i] = _relevance(corners[i] - before, after - corners[i])
    return np.array(kept, int)


def relevance(polygon: np.ndarray) -> np.ndarray:
    """Give each corner's turn in radians, times l₁ l₂ / (l₁ + l₂) of the sides that meet there."""
    corners = polygon @ [1, 1j]
    arriving = corners - np.roll(corners, 1)
    return np.array(list(map(_relevance, arriving.tolist(), np.roll(arriving, -1).tolist())))


def convex_corners(mask: np.ndarray, least_relevance: float) -> np.ndarray:
    """List as (x, y) the outward corners that outlast the evolution of a mask's outlines.

    The outlines of holes count too: a foot may lie in the loop of two legs that cross.
    """
    outlines = cv2.findContours(mask.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    corners = [np.zeros((0, 2), int)]
    for outline in outlines:
        if cv2.arcLength(outline, closed=True) > least_relevance:
            polygon = cv2.approxPolyDP(outline, _STAIRCASE_PX, closed=True)[:, 0]
            corners.append(polygon[evolve(polygon, least_relevance)])
    xy = np.concatenate(corners)
    # The polygon of a thin, bent leg crosses itself, so the sense of its turns cannot be trusted.
    filled = cv2.blur(mask.astype(np.float32), (_AROUND_PX, _AROUND_PX))
    return xy[filled[xy[:, 1], xy[:, 0]] < _CONVEX_BELOW]


def _relevance(arriving: complex, leaving: complex) -> float:
    turn = abs(cmath.phase(leaving * arriving.conjugate()))
    return turn * abs(arriving) * abs(leaving) / (abs(arriving) + abs(leaving) + 1e-12)
