"""A second state for the pixels whose background has two: a lamp that blinks, dirt that shifts."""

from collections.abc import Sequence

import cv2
import numpy as np

from napari_spiderpose.engine.blobs import Blob, grown

# As a share of the samples, and of the animal's contrast.
_LEAST_WEIGHT, _LEAST_STEP = 0.12, 0.1
_VOTE_PX = 15


def second_state(
    pictures: Sequence[np.ndarray],
    animals: Sequence[Sequence[Blob]],
    mean: np.ndarray,
    contrast: float,
) -> np.ndarray | None:
    """Give each pixel's step from `mean` to its other state, 0 if it has none; None if none has.

    What lies near any of a picture's `animals` is left out, so that no rest becomes background.
    """
    usual = cv2.convertScaleAbs(mean)
    count, total = np.zeros(mean.shape, np.uint8), np.zeros(mean.shape, np.float32)
    for picture, blobs in zip(pictures, animals, strict=True):
        away = cv2.threshold(cv2.absdiff(picture, usual), _LEAST_STEP * contrast, 1, 0)[1]
        for blob in blobs:
            away[blob.surroundings] = 0
        cv2.add(count, away, count)
        cv2.accumulate(picture, total, away)
    recurs = (count >= max(3, _LEAST_WEIGHT * len(pictures))).view(np.uint8)
    # Noise gives single pixels a second state by chance.
    cv2.morphologyEx(recurs, cv2.MORPH_OPEN, np.ones((2, 2), np.uint8), recurs)
    if not recurs.any():
        return None
    return (total / np.maximum(count, 1) - mean) * (grown(recurs, 3) & (count > 0))


def from_nearer_state(difference: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Measure a difference from the second state, `step` away, where that explains it better.

    Neighbours vote together, so that a leg of just that shade does not vanish.
    """
    other = difference - step
    votes = cv2.blur(np.abs(other) - np.abs(difference), (_VOTE_PX, _VOTE_PX))
    return np.where(votes < 0, other, difference)
