"""The part of a video that one view covers, and a first quick pass through it."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.video.base import Video

N_SAMPLES = 32
MAX_THUMBNAILS = 2000
THUMBNAIL_SIDE = 160
# Keeps the ratio of two nearly black pixels from swinging wildly.
_DARK_LEVEL = 8.0


@dataclass(frozen=True, eq=False)
class Footage:
    """A region (x0, y0, x1, y1) of a video."""

    video: Video
    region: tuple[int, int, int, int]

    @property
    def origin(self) -> np.ndarray:
        """The whole-frame pixel at the region's top left."""
        return np.array(self.region[:2])

    def shows(self, x: ArrayLike, y: ArrayLike, margin: ArrayLike = 0.0) -> np.ndarray:
        """Tell which whole-frame points lie in the region, or within a margin of it."""
        x0, y0, x1, y1 = np.subtract(self.region, 0.5)
        inside = np.minimum(np.minimum(x - x0, x1 - x), np.minimum(y - y0, y1 - y))
        return inside + margin >= 0

    def grey(self, frame: int) -> np.ndarray:
        """Read the region of one frame."""
        x0, y0, x1, y1 = self.region
        return self.video.grey(frame)[y0:y1, x0:x1]


@dataclass(frozen=True, eq=False)
class Survey:
    """Thumbnails all through a range of frames, and a few frames at full size."""

    thumbnail_frames: np.ndarray
    thumbnails: np.ndarray
    samples: dict[int, np.ndarray]


def survey(footage: Footage, frames: range, progress: Progress) -> Survey:
    """Read through `frames` once. Memory is bounded whatever their number."""
    scanned = evenly(np.array(frames), MAX_THUMBNAILS)
    sampled = set(evenly(scanned, N_SAMPLES).tolist())
    thumbnails, samples = [], {}
    for done, frame in enumerate(scanned.tolist()):
        progress("Reading the background", done, len(scanned))
        picture = footage.grey(frame)
        thumbnails.append(thumbnail(picture))
        if frame in sampled:
            samples[frame] = picture.copy()
    stack = np.array(thumbnails)
    # A short visit in a long recording can fall between the samples.
    busy = scanned[_is_busy(stack)]
    if len(sampled.intersection(busy.tolist())) < N_SAMPLES // 3:
        samples |= {f: footage.grey(f).copy() for f in evenly(busy, N_SAMPLES // 2).tolist()}
    return Survey(scanned, stack, dict(sorted(samples.items())))


def evenly(values: np.ndarray, most: int) -> np.ndarray:
    """Keep at most this many values, evenly spaced, with both ends."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def thumbnail(picture: np.ndarray) -> np.ndarray:
    """Shrink a picture by averaging."""
    step = -(-max(picture.shape) // THUMBNAIL_SIDE)
    height, width = (max(1, side // step) for side in picture.shape)
    # Whole steps take OpenCV's fast path, at the price of a few edge pixels.
    whole = picture[: height * step, : width * step]
    return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)


def without_flicker(picture: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Scale a picture's brightness to the reference's, as float32."""
    step = max(1, int(np.sqrt(picture.size / 2000)))
    ours, theirs = (p[::step, ::step] + np.float32(_DARK_LEVEL) for p in (picture, reference))
    gain = np.median(theirs / ours)
    return picture * np.float32(gain) + np.float32(_DARK_LEVEL * (gain - 1))


def _is_busy(thumbnails: np.ndarray) -> np.ndarray:
    usual = np.median(evenly(thumbnails, 64), axis=0).astype(np.float32)
    change = np.array([np.sum((without_flicker(t, usual) - usual) ** 4) for t in thumbnails])
    return change > 0.25 * change.max()
