"""The paths of a foot in the air."""

import math

import numpy as np

from napari_spiderpose.simulation.procedural.vectors import direction

SEARCH_CIRCLES = 4


def bezier(points: list[np.ndarray], share: float) -> np.ndarray:
    """Give a point of a Bézier curve of any order."""
    n = len(points) - 1
    weights = [math.comb(n, k) * share**k * (1 - share) ** (n - k) for k in range(n + 1)]
    return np.dot(weights, points)


def swing(
    kind: str, start: np.ndarray, aim: np.ndarray, lift: np.ndarray, share: float
) -> np.ndarray:
    """Go from start to aim as `share` goes from 0 to 1, rising by about the vector `lift`."""
    if kind == "ellipse":
        angle = math.pi * share
        return start + (aim - start) * (1 - math.cos(angle)) / 2 + lift * math.sin(angle)
    # A quick rise, and a lower approach that overshoots a little and paws back.
    return bezier([start, start + 1.6 * lift, aim + lift + 0.05 * (aim - start), aim], share)


def retraction(aim: np.ndarray, down: np.ndarray, beneath: np.ndarray, share: float) -> np.ndarray:
    """Go on from an aim where there was nothing: down, then in towards a point under the trunk."""
    return bezier([aim, aim + down, beneath + down], share)


def search(centre: np.ndarray, out: np.ndarray, up: np.ndarray, circles: float) -> np.ndarray:
    """Probe in upright circles, the last of which reaches as far as the vector `out`."""
    angle, radius = 2 * math.pi * circles, (1 + circles) / (1 + SEARCH_CIRCLES)
    rise = up * float(out @ direction(out))
    return centre + radius * (out * math.sin(angle) + rise * math.cos(angle))
