"""What each pixel looks like without the animal, and in which frames there is one."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from napari_spiderpose.core.errors import NoAnimalError
from napari_spiderpose.engine.blobs import Blob, find_blobs, grown, pick_animal
from napari_spiderpose.engine.footage import Survey, thumbnail, without_flicker
from napari_spiderpose.engine.resting import (
    MIN_CONTRAST,
    find_resting_animal,
    paint_out,
    stays_attached,
    still_blobs,
    surroundings,
)

# An animal counts from this share of its full contrast; shadows mostly stay below it.
ANIMAL_SHARE = 0.3
_MIN_NOISE = 0.7
_MIN_EMPTY_SAMPLES = 4


@dataclass(frozen=True, eq=False)
class Background:
    """Per-pixel statistics of a view's region, in grey levels.

    Attributes
    ----------
    polarity
        1 for a dark animal on a bright ground, -1 for a bright one on dark.
    source
        Where the statistics came from, in words.
    """

    mean: np.ndarray
    noise: np.ndarray
    polarity: int
    animal_level: float
    contrast: float
    source: str

    @cached_property
    def per_level(self) -> np.ndarray:
        """The share of a pixel that the animal must cover to change it by one grey level."""
        full = np.maximum(self.polarity * (self.mean - self.animal_level), 0.5 * self.contrast)
        return (self.polarity / full).astype(np.float32)

    def difference(self, picture: np.ndarray, box: tuple[slice, slice] = np.s_[:, :]) -> np.ndarray:
        """Rate the picture of a box from 0 (like the background) to about 1 (like the animal)."""
        mean = self.mean[box]
        return (mean - without_flicker(picture, mean)) * self.per_level[box]

    def blobs(self, picture: np.ndarray) -> list[Blob]:
        """Find what is in this picture but not in the background."""
        return find_blobs(self.difference(picture) > ANIMAL_SHARE)


@dataclass(frozen=True, eq=False)
class Hint:
    """Where the user says that the animal is: points (n, 2) of the region, in one picture."""

    picture: np.ndarray
    xy: np.ndarray

    @property
    def centre(self) -> np.ndarray:
        """The middle of the points."""
        return self.xy.mean(axis=0)


def estimate_background(survey: Survey, hint: Hint | None) -> Background:
    """Learn the background from empty frames, else over time, else from the surroundings."""
    pictures = list(survey.samples.values())
    reference = pictures[len(pictures) // 2]
    steady = [_to_grey(without_flicker(picture, reference)) for picture in pictures]
    near = None if hint is None else hint.centre
    moving = _moving_animal(steady, hint)
    if moving is not None and moving.is_whole_animal:
        return _over_time(steady, moving)
    resting = find_resting_animal(reference.astype(np.float32), near)
    if resting is not None:
        return _from_surroundings(steady, *resting)
    if moving is not None:
        return _over_time(steady, moving)
    raise NoAnimalError(
        "No animal found: nothing moves, and nothing with legs stands out from the background. "
        "Check the video, the frames and the region, or mark the animal with pins."
    )


def frames_with_animal(survey: Survey, background: Background, frames: range) -> np.ndarray:
    """Mark the frames in `frames` whose summed difference exceeds that of the empty ones."""
    mean, per_level = thumbnail(background.mean), thumbnail(background.per_level)
    floor = max(0.04, 3 * float(np.median(background.noise)) / background.contrast)
    differences = ((mean - without_flicker(t, mean)) * per_level for t in survey.thumbnails)
    sums = np.array([d[d > floor].sum() for d in differences])
    quiet = sums[sums < 0.01 * sums.max()]
    limit = quiet.mean() + 2.6 * quiet.std() if len(quiet) else 0.0
    busy = sums > max(limit, 0.002 * sums.max())
    return np.interp(frames, survey.thumbnail_frames, busy) > 0


@dataclass(frozen=True, eq=False)
class _Motion:
    """What changes among the samples."""

    polarity: int
    contrast: float
    ground: np.ndarray
    blobs: list[Blob | None]
    is_whole_animal: bool


def _moving_animal(steady: list[np.ndarray], hint: Hint | None) -> _Motion | None:
    darkest, brightest = _extremes(steady)
    span = cv2.blur(brightest[0] - darkest[0], (3, 3))
    contrast = float(span.max())
    if contrast < max(MIN_CONTRAST, 3 * float(np.median(span[::4, ::4]))):
        return None
    # Of a pixel's two extremes, the animal is the one that is unlike the picture around it.
    changed = span > contrast / 2
    around = surroundings(steady[len(steady) // 2])[changed]
    darker, brighter = (np.abs(extreme[0][changed] - around) for extreme in (darkest, brightest))
    polarity = 1 if darker.sum() > brighter.sum() else -1
    ground = (brightest if polarity > 0 else darkest)[len(steady) >= 8].astype(np.float32)

    def blobs_in(picture: np.ndarray) -> list[Blob]:
        return find_blobs(polarity * (ground - picture) > ANIMAL_SHARE * contrast)

    largest = [next(iter(blobs_in(picture)), None) for picture in steady]
    if not any(largest):
        return None
    if hint is None:
        is_animal = any(blob.has_legs for blob in largest if blob)
    else:
        hinted = pick_animal(blobs_in(without_flicker(hint.picture, ground)), hint.centre)
        is_animal = hinted is not None and hinted.distance_from(hint.centre) < max(
            hinted.mask.shape
        )
    return _Motion(polarity, contrast, ground, largest, is_animal)


def _extremes(pictures: list[np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Find each pixel's two darkest and two brightest values."""
    darkest = [np.full_like(pictures[0], 255)] * 2
    brightest = [np.zeros_like(pictures[0])] * 2
    for p in pictures:
        darkest = [np.minimum(darkest[0], p), np.clip(p, darkest[0], darkest[1])]
        brightest = [np.maximum(brightest[0], p), np.clip(p, brightest[1], brightest[0])]
    return darkest, brightest


def _over_time(steady: list[np.ndarray], motion: _Motion) -> Background:
    polarity, ground = motion.polarity, motion.ground
    empty = [p for p, blob in zip(steady, motion.blobs, strict=True) if blob is None]
    if len(empty) >= _MIN_EMPTY_SAMPLES:
        pictures, source = empty, "the empty frames"
    else:
        pictures, source = steady, "the frames over time"
    # The low threshold and the margin keep the animal's shadow and soft edge out as well.
    limit = max(0.12 * motion.contrast, 2 * float(np.median(np.abs(ground - steady[0])[::4, ::4])))
    masks = (grown(cv2.blur(polarity * (ground - p), (5, 5)) > limit, 9) for p in pictures)
    mean, noise = _statistics(pictures, masks, ground)
    seen = [(p, blob) for p, blob in zip(steady, motion.blobs, strict=True) if blob]
    never_uncovered = [
        still
        for still in still_blobs(mean, polarity, motion.contrast)
        if stays_attached(still, motion.blobs)
    ]
    if never_uncovered:
        mean, noise = paint_out(mean, noise, polarity, never_uncovered)
        source += ", and the surrounding picture where the animal never moves"
    return _finished(mean, noise, polarity, seen, source)


def _from_surroundings(steady: list[np.ndarray], polarity: int, animal: Blob) -> Background:
    darkest, brightest = _extremes(steady)
    ground = (brightest if polarity > 0 else darkest)[0].astype(np.float32)
    # A resting animal still sways and twitches, and that is no noise.
    masks = (np.abs(ground - p) > MIN_CONTRAST for p in steady)
    mean, noise = paint_out(*_statistics(steady, masks, ground), polarity, [animal])
    seen = [(steady[len(steady) // 2], animal)]
    return _finished(mean, noise, polarity, seen, "the picture around an animal that stays put")


def _statistics(
    pictures: list[np.ndarray], hidden: Iterable[np.ndarray], ground: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Take each pixel's mean and deviation where it is not hidden, else keep `ground`."""
    count, total, squares = (np.zeros(ground.shape, np.float32) for _ in range(3))
    for picture, mask in zip(pictures, hidden, strict=True):
        shown = (~mask).view(np.uint8)
        offset = picture - ground
        count += shown
        cv2.accumulate(offset, total, shown)
        cv2.accumulateSquare(offset, squares, shown)
    shift = total / np.maximum(count, 1)
    variance = (squares - total * shift) / np.maximum(count - 1, 1)
    # So few samples give a rough deviation; neighbours share theirs.
    return ground + shift, np.sqrt(np.maximum(cv2.blur(variance, (5, 5)), _MIN_NOISE**2))


def _finished(
    mean: np.ndarray,
    noise: np.ndarray,
    polarity: int,
    seen: list[tuple[np.ndarray, Blob]],
    source: str,
) -> Background:
    levels = np.concatenate([p[blob.box][blob.mask > 0] for p, blob in seen])
    behind = np.concatenate([mean[blob.box][blob.mask > 0] for _, blob in seen])
    difference = polarity * (behind - levels)
    solid = difference >= np.percentile(difference, 60)
    contrast = max(float(np.median(difference[solid])), MIN_CONTRAST)
    return Background(mean, noise, polarity, float(np.median(levels[solid])), contrast, source)


def _to_grey(picture: np.ndarray) -> np.ndarray:
    return cv2.convertScaleAbs(np.maximum(picture, 0))
