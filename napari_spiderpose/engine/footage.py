"""The part of a video that one view covers, and a first quick pass through it."""

from collections.abc import Sequence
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
    """A region (x0, y0, x1, y1) of a video, whose frame `offset` is the trial's frame 0."""

    video: Video
    region: tuple[int, int, int, int]
    offset: int = 0

    @property
    def origin(self) -> np.ndarray:
        """The whole-frame pixel at the region's top left."""
        return np.array(self.region[:2])

    def shows(self, x: ArrayLike, y: ArrayLike, margin: ArrayLike = 0.0) -> np.ndarray:
        """Tell which whole-frame points lie in the region, or within a margin of it."""
        x0, y0, x1, y1 = np.subtract(self.region, 0.5)
        inside = np.minimum(np.minimum(x - x0, x1 - x), np.minimum(y - y0, y1 - y))
        return inside + margin >= 0

    def has(self, frame: int) -> bool:
        """Tell whether the camera was recording in this frame of the trial."""
        return 0 <= frame + self.offset < self.video.n_frames

    def grey(self, frame: int, box: tuple[slice, slice] = np.s_[:, :]) -> np.ndarray:
        """Read the region, or only some of its rows and columns, in one frame of the trial."""
        x0, y0, x1, y1 = self.region
        rows, columns = range(y0, y1)[box[0]], range(x0, x1)[box[1]]
        wanted = (columns.start, rows.start, columns.stop, rows.stop)
        return self.video.grey(frame + self.offset, wanted)


@dataclass(frozen=True, eq=False)
class Survey:
    """Thumbnails all through a range of frames, and a few frames at full size."""

    thumbnail_frames: np.ndarray
    thumbnails: np.ndarray
    samples: dict[int, np.ndarray]


def survey(footages: Sequence[Footage], frames: range, progress: Progress) -> list[Survey]:
    """Read through `frames` once, in every view together. Memory is bounded however many."""
    scanned = evenly(np.array(frames), MAX_THUMBNAILS)
    sampled = set(evenly(scanned, N_SAMPLES).tolist())
    thumbnails: list[dict[int, np.ndarray]] = [{} for _ in footages]
    samples: list[dict[int, np.ndarray]] = [{} for _ in footages]
    for done, frame in enumerate(scanned.tolist()):
        progress("Reading the background", done, len(scanned))
        for footage, small, full in zip(footages, thumbnails, samples, strict=True):
            if footage.has(frame):
                picture = footage.grey(frame)
                small[frame] = thumbnail(picture)
                if frame in sampled:
                    full[frame] = picture.copy()
    return [_completed(*parts) for parts in zip(footages, thumbnails, samples, strict=True)]


def _completed(
    footage: Footage, thumbnails: dict[int, np.ndarray], samples: dict[int, np.ndarray]
) -> Survey:
    """Add samples of the busy frames: a short visit can fall between the even ones."""
    scanned, stack = np.array(list(thumbnails)), np.array(list(thumbnails.values()))
    busy = scanned[_is_busy(stack)]
    if len(samples.keys() & set(busy.tolist())) < N_SAMPLES // 3:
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
