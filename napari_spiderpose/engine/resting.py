"""An animal, or a part of one, that never moves: telling it from the picture around it."""

import cv2
import numpy as np

from napari_spiderpose.engine.blobs import MIN_AREA_PX, Blob, find_blobs, grown, pick_animal
from napari_spiderpose.engine.footage import thumbnail

MIN_CONTRAST = 12.0
"""Grey levels. Compression alone makes differences of nearly this size."""
_FOOT_PX = 6


def surroundings(picture: np.ndarray) -> np.ndarray:
    """Estimate the ground by a median over a window far wider than an animal's trunk."""
    small = cv2.convertScaleAbs(thumbnail(picture))
    ground = cv2.medianBlur(small, max(3, min(small.shape) // 3 | 1))
    return cv2.resize(cv2.blur(ground.astype(np.float32), (5, 5)), picture.shape[::-1])


def still_blobs(picture: np.ndarray, polarity: int, contrast: float | None = None) -> list[Blob]:
    """Find what stands out from its surroundings, and does not run out of the picture."""
    difference = polarity * (surroundings(picture) - picture)
    # Beside a moving animal, a piece as small as a planted foot may be part of it.
    least_area = MIN_AREA_PX if contrast is None else _FOOT_PX
    if contrast is None:
        contrast = float(cv2.blur(difference, (3, 3)).max())
    limit = max(0.2 * contrast, 3.5 * _spread(difference), MIN_CONTRAST)
    return [blob for blob in find_blobs(difference, limit, least_area) if not blob.touches_border]


def find_resting_animal(picture: np.ndarray, near: np.ndarray | None) -> tuple[int, Blob] | None:
    """Look for something with legs, dark or bright, and give its polarity with it."""
    polarity_of = {blob: p for p in (1, -1) for blob in still_blobs(picture, p)}
    animal = pick_animal(sorted(polarity_of, key=lambda blob: -blob.bulk), near)
    return None if animal is None else (polarity_of[animal], animal)


def stays_attached(still: Blob, moving: list[list[Blob]]) -> bool:
    """Tell a trunk that stays put, which moving legs always touch, from dirt that they pass."""
    near = grown(np.pad(still.mask, 4), 9)

    def touches(blob: Blob) -> bool:
        xy = blob.points - still.corner + 4
        x, y = xy[((xy >= 0) & (xy < near.shape[::-1])).all(axis=1)].T
        return bool(near[y, x].any())

    touching = [any(map(touches, blobs)) for blobs in moving if blobs]
    # Where frames are empty of motion, a speck that a brief visitor stood on would pass too.
    always_moving = len(touching) >= 0.8 * len(moving)
    is_large = still.area > 0.3 * np.median([blobs[0].area for blobs in moving if blobs])
    return bool(np.mean(touching) >= 0.8 and (always_moving or is_large))


def paint_out(
    mean: np.ndarray, noise: np.ndarray, polarity: int, animal: list[Blob]
) -> tuple[np.ndarray, np.ndarray]:
    """Replace the animal in the background's statistics by the ground around it."""
    points = np.concatenate([blob.points for blob in animal])
    # The margin takes in pieces of leg that pale bands have cut off.
    margin = int(0.15 * np.ptp(points, axis=0).max()) + 4
    (x0, y0), (x1, y1) = np.maximum(points.min(axis=0) - margin, 0), points.max(axis=0) + margin
    box = np.s_[y0:y1, x0:x1]
    ground = surroundings(mean)[box]
    difference = polarity * (ground - mean[box])
    texture = _spread(difference)
    covered = grown(difference > max(0.08 * difference.max(), 3 * texture), 7)
    shown = (~covered).astype(np.float32)
    # Correct the wide median by what it gets wrong close by.
    sigma = margin / 3
    error = cv2.GaussianBlur((mean[box] - ground) * shown, (0, 0), sigma)
    ground += error / (cv2.GaussianBlur(shown, (0, 0), sigma) + 0.02)
    mean, noise = mean.copy(), noise.copy()
    mean[box][covered] = ground[covered]
    noise[box][covered] = np.hypot(np.median(noise[box]), texture)
    return mean, noise


def _spread(values: np.ndarray) -> float:
    """Estimate a standard deviation, ignoring outliers."""
    some = values[::3, ::3]
    return 1.48 * float(np.median(np.abs(some - np.median(some))))
