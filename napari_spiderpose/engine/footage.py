"""The part of a video that one view covers, and a first quick pass through it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import ArrayLike

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.colour import Mix, best_mix, mixed
from napari_spiderpose.engine.light import relit
from napari_spiderpose.video.base import Video

N_SAMPLES = 32
MAX_THUMBNAILS = 2000
THUMBNAIL_SIDE = 160
# Longer ranges are scanned at every second frame, and so on up to every fourth.
_FULLY_SCANNED, _LONGEST_SKIP = 250, 4
_COLOUR_SAMPLES = 7


@dataclass(frozen=True, eq=False)
class Footage:
    """A region (x0, y0, x1, y1) of a video, whose frame `offset` is the trial's frame 0.

    Its grey levels are the brightness, unless a `mix` of the colours shows the animal better.
    """

    video: Video
    region: tuple[int, int, int, int]
    offset: int = 0
    mix: Mix | None = None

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
        if self.mix is None:
            return self.video.grey(frame + self.offset, wanted)
        return mixed(self.video.picture(frame + self.offset, wanted), self.mix)


@dataclass(frozen=True, eq=False)
class Survey:
    """Thumbnails all through a range of frames, and a few frames at full size."""

    thumbnail_frames: np.ndarray
    thumbnails: np.ndarray
    samples: dict[int, np.ndarray]
    mix: Mix | None = None

    @property
    def thumbnail_step(self) -> int:
        """How many pixels make up one of a thumbnail's, each way."""
        return _thumbnail_step(next(iter(self.samples.values())))


def survey(footages: Sequence[Footage], frames: range, progress: Progress) -> list[Survey]:
    """Read through `frames` once, in every view together. Memory is bounded however many."""
    footages = [replace(footage, mix=_mix(footage, frames)) for footage in footages]
    skip = min(-(-len(frames) // _FULLY_SCANNED), _LONGEST_SKIP)
    scanned = evenly(np.union1d(frames[::skip], frames[-1:]), MAX_THUMBNAILS)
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
                    full[frame] = picture
    return [_completed(*parts) for parts in zip(footages, thumbnails, samples, strict=True)]


def _mix(footage: Footage, frames: range) -> Mix | None:
    if not footage.video.is_colour:
        return None
    recorded = [f for f in evenly(np.array(frames), _COLOUR_SAMPLES).tolist() if footage.has(f)]
    pictures = [footage.video.picture(f + footage.offset, footage.region) for f in recorded]
    return best_mix(pictures) if pictures else None


def _completed(
    footage: Footage, thumbnails: dict[int, np.ndarray], samples: dict[int, np.ndarray]
) -> Survey:
    """Add samples of the busy frames: a short visit can fall between the even ones."""
    scanned, stack = np.array(list(thumbnails)), np.array(list(thumbnails.values()))
    busy = scanned[_is_busy(stack)]
    if len(samples.keys() & set(busy.tolist())) < N_SAMPLES // 3:
        samples |= {f: footage.grey(f) for f in evenly(busy, N_SAMPLES // 2).tolist()}
    return Survey(scanned, stack, dict(sorted(samples.items())), footage.mix)


def evenly(values: np.ndarray, most: int) -> np.ndarray:
    """Keep at most this many values, evenly spaced, with both ends."""
    return values[np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int)]


def thumbnail(picture: np.ndarray) -> np.ndarray:
    """Shrink a picture by averaging."""
    step = _thumbnail_step(picture)
    height, width = (max(1, side // step) for side in picture.shape)
    # Whole steps take OpenCV's fast path, at the price of a few edge pixels.
    whole = picture[: height * step, : width * step]
    return cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)


def _thumbnail_step(picture: np.ndarray) -> int:
    return -(-max(picture.shape) // THUMBNAIL_SIDE)


def _is_busy(thumbnails: np.ndarray) -> np.ndarray:
    usual = np.median(evenly(thumbnails, 31), axis=0).astype(np.float32)
    change = np.array([np.square(np.square(relit(t, usual) - usual)).sum() for t in thumbnails])
    return change > 0.25 * change.max()
