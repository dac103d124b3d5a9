"""What each pixel looks like without the animal, and in which frames there is one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from napari_spiderpose.core.compiling import kernel
from napari_spiderpose.core.cores import side_by_side
from napari_spiderpose.core.errors import NoAnimalError
from napari_spiderpose.engine.blobs import Blob, find_blobs, grown, leg_contrast, pick_animal
from napari_spiderpose.engine.footage import Survey, thumbnail
from napari_spiderpose.engine.light import DARK_LEVEL, gains, middle, relit
from napari_spiderpose.engine.mixture import from_nearer_state, second_state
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
# Where legs are paler than that, it counts from this share of theirs, down to a least.
_LEG_SHARE, _LEAST_SHARE = 0.4, 0.08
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
    leg_contrast
        That of the legs, as a share of the trunk's `contrast`.
    other
        The step from `mean` to a second state that some pixels have (see `mixture`).
    """

    mean: np.ndarray
    noise: np.ndarray
    polarity: int
    animal_level: float
    contrast: float
    source: str
    leg_contrast: float = 1.0
    other: np.ndarray | None = None

    @cached_property
    def per_level(self) -> np.ndarray:
        """The share of a pixel that the animal must cover to change it by one grey level."""
        full = np.maximum(self.polarity * (self.mean - self.animal_level), 0.5 * self.contrast)
        return (self.polarity / full).astype(np.float32)

    @cached_property
    def doubt(self) -> np.ndarray:
        """The noise in the units of `difference`."""
        return (self.noise * np.abs(self.per_level)).astype(np.float32)

    def difference(self, picture: np.ndarray, box: tuple[slice, slice] = np.s_[:, :]) -> np.ndarray:
        """Rate the picture of a box from 0 (like the background) to about 1 (like the animal)."""
        top, left = (side.start or 0 for side in box)
        change, light = np.empty(picture.shape, np.float32), gains(picture, self.mean[box])
        # One kind of array, so that the loop is compiled once.
        pixels = np.ascontiguousarray(picture).view()
        pixels.flags.writeable = False
        _subtract(pixels, self.mean, self.per_level, top, left, *light, DARK_LEVEL, change)
        if self.other is not None and cv2.hasNonZero(self.other[box]):
            return from_nearer_state(change, -self.other[box] * self.per_level[box])
        return change

    def blobs(self, picture: np.ndarray) -> list[Blob]:
        """Find what is in this picture but not in the background."""
        least = 4 * middle(self.doubt[::16, ::16])
        return find_blobs(self.difference(picture), _animal_share(self.leg_contrast, least))


@kernel
def _subtract(
    picture: np.ndarray,
    mean: np.ndarray,
    per_level: np.ndarray,
    top: int,
    left: int,
    across: np.ndarray,
    down: np.ndarray,
    dark: np.float32,
    change: np.ndarray,
) -> None:
    for y in range(len(picture)):
        usual, share = mean[top + y, left:], per_level[top + y, left:]
        seen, changed, rise = picture[y], change[y], down[y]
        for x in range(len(seen)):
            level = (np.float32(seen[x]) + dark) * (across[x] + rise) - dark
            changed[x] = (usual[x] - level) * share[x]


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
    steady = side_by_side(lambda picture: _to_grey(relit(picture, reference)), pictures)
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
    floor = max(0.04, 3 * middle(background.noise[::8, ::8]) / background.contrast)
    sums = np.array([d[d > floor].sum() for d in thumbnail_differences(survey, background)])
    quiet = sums[sums < 0.01 * sums.max()]
    limit = quiet.mean() + 2.6 * quiet.std() if len(quiet) else 0.0
    busy = sums > max(limit, 0.002 * sums.max())
    return np.interp(frames, survey.thumbnail_frames, busy) > 0


def thumbnail_differences(survey: Survey, background: Background) -> Iterator[np.ndarray]:
    """Give `Background.difference` for each of the survey's thumbnails."""
    mean, noise = thumbnail(background.mean), thumbnail(background.noise)
    other = None if background.other is None else thumbnail(background.other)
    return map(
        replace(background, mean=mean, noise=noise, other=other).difference, survey.thumbnails
    )


def _animal_share(leg_contrast: float, least: float = 0.0) -> float:
    return min(ANIMAL_SHARE, max(_LEG_SHARE * leg_contrast, _LEAST_SHARE, least))


@dataclass(frozen=True, eq=False)
class _Motion:
    """What changes among the samples."""

    polarity: int
    contrast: float
    ground: np.ndarray
    blobs: list[list[Blob]]
    is_whole_animal: bool


def _moving_animal(steady: list[np.ndarray], hint: Hint | None) -> _Motion | None:
    darkest, brightest = _extremes(steady)
    span = cv2.blur(brightest[0] - darkest[0], (3, 3))
    contrast = float(span.max())
    if contrast < max(MIN_CONTRAST, 3 * float(np.median(span[::4, ::4]))):
        return None
    # Of a pixel's two extremes, the animal is the one that is unlike the picture around it.
    changed = span > contrast / 2
    around = surroundings(steady[len(steady) // 2])
    darker, brighter = (np.abs(e[0][changed] - around[changed]) for e in (darkest, brightest))
    polarity = 1 if darker.sum() > brighter.sum() else -1
    first, second = brightest if polarity > 0 else darkest
    # The second extreme is safe from a glint, but an animal may have left a spot only once.
    left_once = (cv2.absdiff(first, second) > 0.12 * contrast) & (
        np.abs(first - around) < np.abs(second - around)
    )
    ground = np.where(left_once | (len(steady) < 8), first, second)

    def change_in(picture: np.ndarray) -> np.ndarray:
        return _change(picture, ground, polarity)

    blobs = side_by_side(lambda p: find_blobs(change_in(p), ANIMAL_SHARE * contrast), steady)
    seen = [(picture, found[0]) for picture, found in zip(steady, blobs, strict=True) if found]
    if not seen:
        return None
    some = seen[:: len(seen) // 6 + 1]
    legs = np.median(side_by_side(lambda one: leg_contrast(change_in(one[0]), one[1]), some))
    limit = contrast * _animal_share(legs / contrast, middle(span[::4, ::4]) / contrast)
    if hint is None:
        is_animal = any(pick_animal(find_blobs(change_in(p), limit)[:3], None) for p, _ in seen)
    else:
        change = change_in(_to_grey(relit(hint.picture, ground)))
        hinted = pick_animal(find_blobs(change, limit), hint.centre)
        is_animal = hinted is not None and hinted.distance_from(hint.centre) < max(
            hinted.mask.shape
        )
    return _Motion(polarity, contrast, ground, blobs, is_animal)


def _change(picture: np.ndarray, ground: np.ndarray, polarity: int) -> np.ndarray:
    """Give how far a uint8 picture differs from the ground towards the animal."""
    return cv2.subtract(ground, picture) if polarity > 0 else cv2.subtract(picture, ground)


def _extremes(pictures: list[np.ndarray]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Find each pixel's two darkest and two brightest values."""
    darkest = [np.full_like(pictures[0], 255)] * 2
    brightest = [np.zeros_like(pictures[0])] * 2
    for p in pictures:
        darkest = [cv2.min(darkest[0], p), cv2.min(cv2.max(p, darkest[0]), darkest[1])]
        brightest = [cv2.max(brightest[0], p), cv2.max(cv2.min(p, brightest[0]), brightest[1])]
    return darkest, brightest


def _over_time(steady: list[np.ndarray], motion: _Motion) -> Background:
    polarity, ground = motion.polarity, motion.ground
    empty = [p for p, blobs in zip(steady, motion.blobs, strict=True) if not blobs]
    if len(empty) >= _MIN_EMPTY_SAMPLES:
        pictures, source = empty, "the empty frames"
    else:
        pictures, source = steady, "the frames over time"
    # The low threshold and the margin keep the animal's shadow and soft edge out as well.
    limit = max(0.12 * motion.contrast, 2 * middle(cv2.absdiff(ground, steady[0])[::4, ::4]))
    masks = (grown(cv2.blur(_change(p, ground, polarity), (5, 5)) > limit, 9) for p in pictures)
    mean, noise = _statistics(pictures, masks, ground)
    seen = [(p, blobs[0]) for p, blobs in zip(steady, motion.blobs, strict=True) if blobs]
    other = second_state(steady, _animals(motion), mean, motion.contrast)
    never_uncovered = [
        still
        for still in still_blobs(mean, polarity, motion.contrast)
        if stays_attached(still, motion.blobs)
    ]
    if never_uncovered:
        mean, noise = paint_out(mean, noise, polarity, never_uncovered)
        source += ", and the surrounding picture where the animal never moves"
        # What moved may be no more than the edges of its legs.
        some, ground = steady[:: len(steady) // 6 + 1], _to_grey(mean)
        limit = ANIMAL_SHARE * motion.contrast
        whole = [(p, find_blobs(_change(p, ground, polarity), limit)) for p in some]
        seen = [(p, blobs[0]) for p, blobs in whole if blobs] or seen
    return replace(_finished(mean, noise, polarity, seen, source), other=other)


def _animals(motion: _Motion) -> list[list[Blob]]:
    """Keep of each sample's blobs those that have legs, or the bulk of one that has."""
    legged = side_by_side(lambda blobs: [b for b in blobs[:4] if b.has_legs], motion.blobs)
    bulks = [b.bulk for blobs in legged for b in blobs]
    usual = float(np.median(bulks)) if bulks else None
    return [
        [b for b in blobs if usual is None or b in sure or _is_alike(b, usual, motion.contrast)]
        for blobs, sure in zip(motion.blobs, legged, strict=True)
    ]


def _is_alike(blob: Blob, bulk: float, contrast: float) -> bool:
    return 0.25 < blob.bulk / bulk < 4 and blob.difference.max() > 0.6 * contrast


def _from_surroundings(steady: list[np.ndarray], polarity: int, animal: Blob) -> Background:
    darkest, brightest = _extremes(steady)
    ground = (brightest if polarity > 0 else darkest)[0]
    # A resting animal still sways and twitches, and that is no noise.
    masks = (cv2.absdiff(ground, p) > MIN_CONTRAST for p in steady)
    mean, noise = paint_out(*_statistics(steady, masks, ground), polarity, [animal])
    seen = [(steady[len(steady) // 2], animal)]
    return _finished(mean, noise, polarity, seen, "the picture around an animal that stays put")


def _statistics(
    pictures: list[np.ndarray], hidden: Iterable[np.ndarray], ground: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Take each pixel's mean and deviation where it is not hidden, else keep `ground`."""
    count = np.zeros(ground.shape, np.uint8)
    total, squares = np.zeros((2, *ground.shape), np.float32)
    for picture, mask in zip(pictures, hidden, strict=True):
        shown = (~mask).view(np.uint8)
        cv2.add(count, shown, count)
        cv2.accumulate(picture, total, shown)
        cv2.accumulateSquare(picture, squares, shown)
    mean = np.where(count > 0, total / np.maximum(count, 1), ground)
    variance = (squares - total * mean) / (np.maximum(count, 2) - 1)
    # So few samples give a rough deviation; neighbours share theirs.
    return mean, np.sqrt(np.maximum(cv2.blur(variance, (5, 5)), _MIN_NOISE**2))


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
    found = Background(mean, noise, polarity, float(np.median(levels[solid])), contrast, source)
    legs = [leg_contrast(found.difference(p), blob) for p, blob in seen[:: len(seen) // 5 + 1]]
    return replace(found, leg_contrast=max(float(np.median(legs)), _LEAST_SHARE))


def _to_grey(picture: np.ndarray) -> np.ndarray:
    return cv2.add(picture, 0.0, dtype=cv2.CV_8U)
