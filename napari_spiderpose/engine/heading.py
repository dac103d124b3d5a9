"""Telling head from tail by how the trunk is shaded and shaped along its length."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from napari_spiderpose.engine.background import Background, thumbnail_differences
from napari_spiderpose.engine.blobs import Blob
from napari_spiderpose.engine.footage import Survey

_SLICES = 8
# How lopsided a trunk must be, and how alike from frame to frame, for that to be believed.
_LEAST_LOPSIDEDNESS, _LEAST_AGREEMENT = 0.6, 0.8


def lopsidedness(blob: Blob) -> np.ndarray:
    """Give how much more bulk each slice along `blob.axis` has than its opposite number."""
    along = (blob.trunk_points @ [1, 1j] / blob.axis).real
    values = blob.difference[blob.trunk] ** 2
    bulk = np.histogram(along, _SLICES, weights=values)[0]
    return (bulk - bulk[::-1]) / (np.linalg.norm(bulk) + 1e-9)


def is_lopsided(blobs: Sequence[Blob]) -> bool:
    """Tell whether the trunk's two ends differ plainly, and in the same way in every frame."""
    profiles, _, shares = _principal(blobs)
    agreement = np.abs(shares) / (np.linalg.norm(profiles, axis=1) + 1e-9)
    return np.median(np.abs(shares)) > _LEAST_LOPSIDEDNESS and agreement.mean() > _LEAST_AGREEMENT


def learn_profile(blobs: Sequence[Blob], leads: np.ndarray) -> tuple[float, ...]:
    """Give the lopsidedness from tail to head.

    Each of `leads` is positive so far as other evidence has the head at the end of the blob's axis.
    The frames vote as one, so that a few in which the animal fits better backwards do no harm.
    """
    _, profile, shares = _principal(blobs)
    size = np.copysign(np.median(np.abs(shares)), np.sign(shares) @ leads)
    return tuple((size * profile).tolist())


def advance(survey: Survey, background: Background, frame: int, blob: Blob) -> float:
    """Give from -1 to 1 how plainly a blob is moving along its axis. Animals mostly go forwards."""
    at, step = int(np.abs(survey.thumbnail_frames - frame).argmin()), survey.thumbnail_step
    box = tuple(slice(side.start // step, side.stop // step + 1) for side in blob.surroundings)
    near = replace(survey, thumbnails=survey.thumbnails[max(at - 1, 0) : at + 2])
    places = []
    for difference in thumbnail_differences(near, background):
        moments = cv2.moments(np.maximum(difference[box] - 0.3, 0))
        if moments["m00"]:
            places.append(complex(moments["m10"], moments["m01"]) / moments["m00"] * step)
    moved = ((places[-1] - places[0]) / blob.axis).real if places else 0.0
    return float(np.clip(2 * moved / blob.radius, -1, 1))


def head_end(blob: Blob, profile: Sequence[float]) -> int:
    """Give 1 if the head is at the end of the blob's axis, -1 at its start, and 0 if in doubt."""
    if not len(profile) or blob.touches_border:
        return 0
    seen = lopsidedness(blob)
    share = float(seen @ profile / np.dot(profile, profile))
    agreement = abs(seen @ profile) / (np.linalg.norm(seen) * np.linalg.norm(profile) + 1e-9)
    return int(np.sign(share)) if abs(share) > 0.5 and agreement > _LEAST_AGREEMENT else 0


def _principal(blobs: Sequence[Blob]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give each blob's lopsidedness, their common unit pattern, and each one's share of it."""
    profiles = np.array([lopsidedness(blob) for blob in blobs])
    pattern = np.linalg.svd(profiles)[2][0]
    return profiles, pattern, profiles @ pattern
