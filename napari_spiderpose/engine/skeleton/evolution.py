"""Discrete curve evolution (Latecki and Lakämper 1999): the corners that make an outline's shape."""

import cmath

import cv2
import numpy as np

# Corners shallower than this are the pixels' staircase, which evolution would remove first anyway.
_STAIRCASE_PX = 0.9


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
    return np.array(list(map(_relevance, *_sides(polygon))))


def convex_corners(mask: np.ndarray, least_relevance: float) -> np.ndarray:
    """List as (x, y) the outward corners that outlast the evolution of a mask's outlines.

    The outlines of holes count too: a foot may lie in the loop of two legs that cross.
    """
    outlines = cv2.findContours(mask.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
    corners = [np.zeros((0, 2))]
    for outline in outlines:
        if cv2.arcLength(outline, closed=True) > least_relevance:
            polygon = cv2.approxPolyDP(outline, _STAIRCASE_PX, closed=True)[:, 0].astype(float)
            polygon = polygon[evolve(polygon, least_relevance)]
            arriving, leaving = _sides(polygon)
            turn = np.angle(leaving * arriving.conj())
            # OpenCV keeps the mask on one hand. Round a thin tip, the turn's sign is mere chance.
            corners.append(polygon[(turn < 0) | (turn > 0.95 * np.pi)])
    return np.concatenate(corners)


def _sides(polygon: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give, as complex numbers, the side that arrives at each corner and the one that leaves."""
    corners = polygon @ [1, 1j]
    return corners - np.roll(corners, 1), np.roll(corners, -1) - corners


def _relevance(arriving: complex, leaving: complex) -> float:
    turn = abs(cmath.phase(leaving * arriving.conjugate()))
    return turn * abs(arriving) * abs(leaving) / (abs(arriving) + abs(leaving) + 1e-12)
