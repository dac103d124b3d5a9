"""The part of a video that one view covers, and a first quick pass through it."""

from bisect import bisect_left
from collections.abc import Container, Iterator, Sequence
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
# The frames at the start of a long clip that may stand for it, and the checks of the rest.
_OPENING, _LEAST_SPOTS, _MOST_SPOTS = 200, 2, 10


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
    """Thumbnails all through a range of frames, and a few frames at full size.

    Unless it `is_whole`, it has only a few of either after the opening.
    """

    thumbnail_frames: np.ndarray
    thumbnails: np.ndarray
    samples: dict[int, np.ndarray]
    mix: Mix | None = None
    is_whole: bool = True

    @property
    def thumbnail_step(self) -> int:
        """How many pixels make up one of a thumbnail's, each way."""
        return _thumbnail_step(next(iter(self.samples.values())))


def survey(
    footages: Sequence[Footage], frames: range, progress: Progress, *, whole: bool = False
) -> list[Survey]:
    """Read through `frames` once, in every view together. Memory is bounded however many.

    Unless the `whole` is wanted, a long clip's opening will do if one animal walks about in it,
    and spot checks of the rest show the same.
    """
    scans = [_Scan(replace(footage, mix=_mix(footage, frames))) for footage in footages]
    skip = min(-(-len(frames) // _FULLY_SCANNED), _LONGEST_SKIP)
    scanned = evenly(np.union1d(frames[::skip], frames[-1:]), MAX_THUMBNAILS).tolist()
    sampled = set(evenly(np.array(scanned), N_SAMPLES).tolist())

    def read(some: Sequence[int], kept: Container[int]) -> None:
        for frame in some:
            progress("Reading the background", frame - frames.start, len(frames))
            for scan in scans:
                scan.read(frame, keep=frame in kept)

    if not whole and len(spots := _spot_checks(footages[0], frames)) >= _LEAST_SPOTS:
        opening = frames[:_OPENING:_LONGEST_SKIP]
        early = {*evenly(np.array(opening), N_SAMPLES - len(spots)).tolist(), *spots}
        for scan in scans:
            for frame in spots:
                scan.read(frame, keep=True)
        read(sorted({*opening, *scanned[: bisect_left(scanned, opening.stop)]}), early | sampled)
        if all(_shows_one_walker(scan.stack(), len(spots)) for scan in scans):
            return [replace(scan.completed(early), is_whole=False) for scan in scans]
        scanned = scanned[bisect_left(scanned, opening.stop) :]
    read(scanned, sampled)
    return [scan.completed(sampled) for scan in scans]


class _Scan:
    """The thumbnails and samples of one view so far."""

    def __init__(self, footage: Footage) -> None:
        self._footage = footage
        self._thumbnails: dict[int, np.ndarray] = {}
        self._samples: dict[int, np.ndarray] = {}

    def read(self, frame: int, *, keep: bool) -> None:
        if self._footage.has(frame):
            picture = self._footage.grey(frame)
            self._thumbnails[frame] = thumbnail(picture)
            if keep:
                self._samples[frame] = picture

    def stack(self) -> np.ndarray:
        return np.array([self._thumbnails[frame] for frame in sorted(self._thumbnails)])

    def completed(self, sampled: Container[int]) -> Survey:
        """Add samples of the busy frames: a short visit can fall between the even ones."""
        scanned, stack = np.array(sorted(self._thumbnails)), self.stack()
        samples = {frame: picture for frame, picture in self._samples.items() if frame in sampled}
        busy = scanned[_is_busy(stack)]
        if len(samples.keys() & set(busy.tolist())) < N_SAMPLES // 3:
            samples |= {f: self._footage.grey(f) for f in evenly(busy, N_SAMPLES // 2).tolist()}
        return Survey(scanned, stack, dict(sorted(samples.items())), self._footage.mix)


def _spot_checks(footage: Footage, frames: range) -> list[int]:
    """Choose frames after a long clip's opening that cost little to read."""
    if len(frames) < 3 * _OPENING:
        return []
    later = [f for f in evenly(np.array(frames[_OPENING:]), _MOST_SPOTS).tolist() if footage.has(f)]
    quick = {footage.video.keyframe_before(f + footage.offset) - footage.offset for f in later}
    return sorted(frame for frame in quick if frame >= frames[_OPENING])


def _shows_one_walker(thumbnails: np.ndarray, n_spots: int) -> bool:
    """Tell whether one thing of one size, which stays nowhere, is in most and in the last few."""
    if len(thumbnails) < N_SAMPLES:
        return False
    changes = np.abs(list(_changes(thumbnails)))
    covered = changes > 0.4 * np.median(changes.max(axis=(1, 2)))
    stats = [cv2.connectedComponentsWithStats(mask.view(np.uint8))[2] for mask in covered]
    areas = [np.sort(np.append(s[1:, cv2.CC_STAT_AREA], [0, 0]))[-2:] for s in stats]
    second, first = np.transpose(areas)
    usual = np.median(first)
    alone = (first > usual / 2) & (first < 2 * usual) & (second < 0.3 * usual)
    lingers = covered.mean(axis=0).max() > 0.35
    return bool(alone[-n_spots:].all() and alone.mean() > 0.9 and not lingers)


def _mix(footage: Footage, frames: range) -> Mix | None:
    if not footage.video.is_colour:
        return None
    recorded = [f for f in evenly(np.array(frames), _COLOUR_SAMPLES).tolist() if footage.has(f)]
    pictures = [footage.video.picture(f + footage.offset, footage.region) for f in recorded]
    return best_mix(pictures) if pictures else None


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
    change = np.array([np.square(np.square(c)).sum() for c in _changes(thumbnails)])
    return change > 0.25 * change.max()


def _changes(thumbnails: np.ndarray) -> Iterator[np.ndarray]:
    usual = np.median(evenly(thumbnails, 31), axis=0).astype(np.float32)
    return (relit(thumbnail, usual) - usual for thumbnail in thumbnails)
