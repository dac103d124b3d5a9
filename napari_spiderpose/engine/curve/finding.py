"""Finding the limb in one view: the moving, elongated thing, or the one that the user marked."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import cv2
import numpy as np
from scipy.spatial import KDTree

from napari_spiderpose.core.errors import NoAnimalError
from napari_spiderpose.engine.blobs import Blob, distance_to, find_blobs, grown
from napari_spiderpose.engine.curve.ground import (
    Ground,
    bare_surroundings,
    learn_ground,
    painted_out,
    still_patches,
    with_shade_measured,
)
from napari_spiderpose.engine.footage import evenly
from napari_spiderpose.engine.light import relit
from napari_spiderpose.engine.resting import MIN_CONTRAST, surroundings

# Length over mean width. A trout has 11, and a disc 1.
MIN_ELONGATION = 4.0
_MOST_CANDIDATES, _N_JUDGED = 4, 10


@dataclass(frozen=True, eq=False)
class Mark:
    """Pixels (n, 2) of a region that the user put on or beside the limb, and their picture.

    If the user picked segments, `picked` is their mask.
    """

    picture: np.ndarray
    xy: np.ndarray
    picked: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Sighting:
    """A limb in one view.

    Attributes
    ----------
    blobs
        Where it is in some of the samples, by frame.
    body_radius
        Anything this thick is the body that the limb grows from. Infinite if there is none.
    """

    ground: Ground
    blobs: dict[int, Blob]
    body_radius: float = np.inf

    @property
    def area(self) -> float:
        """The limb's usual number of pixels."""
        return float(np.median([blob.area for blob in self.blobs.values()]))

    def body(self, mask: np.ndarray) -> np.ndarray:
        """Mark the part of a silhouette that is too thick to be the limb."""
        if np.isinf(self.body_radius) or not (core := depth_of(mask) > self.body_radius).any():
            return np.zeros_like(mask)
        return distance_to(core) <= self.body_radius + 2


def find_limb(samples: dict[int, np.ndarray], mark: Mark | None, view: str) -> Sighting:
    """Choose among the things that move, or without any, among those near the mark."""
    reference = list(samples.values())[len(samples) // 2]
    steady = np.array([_grey(relit(p, reference)) for p in samples.values()])
    usual = np.median(evenly(steady, 5), axis=0)
    around = surroundings(usual)
    judged = evenly(np.arange(len(steady)), _N_JUDGED).tolist()
    pictures = {list(samples)[i]: steady[i] for i in judged}
    movers = list(_movers(steady, around))
    if mark is not None and (picked := mark.picked) is not None:
        swept = np.any([picked, *(area for _, area in movers if (area & picked).any())], axis=0)
        movers = [(float(np.median(mark.picture[picked])), swept)]
    found = []
    for level, swept in movers:
        bare = bare_surroundings(usual, level, swept)
        found.append(
            _sighting(learn_ground(steady, bare, level, swept), bare, swept, pictures, mark)
        )
    limbs = sorted(
        (s for s in found if _is_limb(s)), key=lambda s: -_prominence(s, pictures, around)
    )
    if mark is None:
        if limbs:
            return _following(limbs[0], next(iter(limbs[0].blobs.values())), pictures)
        raise NoAnimalError(
            f"Nothing elongated moves in {view}. A limb must be at least {MIN_ELONGATION:g} times "
            "as long as it is wide, and darker or brighter than its ground. Check the video, the "
            "frames and the region, or mark the limb's base (--base X,Y)."
        )
    for limb in chain(limbs, _resting(steady, around, pictures, mark)):
        if _is_limb(limb) and _is_near(_marked_blob(limb, mark), mark):
            return _following(limb, _marked_blob(limb, mark), pictures)
    if mark.picked is not None:
        raise NoAnimalError(
            f"The segments that were picked in {view} are no limb: they are not elongated, or do "
            "not stand out from the ground. Pick others, at a finer level, or pick none."
        )
    raise NoAnimalError(
        f"The point that was marked in {view} is far from any limb: nothing elongated lies near "
        "it in that frame. Mark the limb's base (--base X,Y, with x to the right and y down), or "
        "leave the mark out."
    )


def _marked_blob(limb: Sighting, mark: Mark) -> Blob:
    """Find the patch nearest to a mark, of those that are large enough to be the limb.

    If the limb has not come into view yet, this is where it does.
    """
    blobs = limb_blobs(limb, limb.ground.likeness(mark.picture) > 0.5)
    large = [blob for blob in blobs if blob.area > 0.25 * limb.area]
    return min(large, key=lambda blob: _gap(blob, mark), default=next(iter(limb.blobs.values())))


def _following(limb: Sighting, blob: Blob, pictures: dict[int, np.ndarray]) -> Sighting:
    """Keep to one, from sample to sample, of several limbs that look alike."""
    blobs = {}
    for frame in limb.blobs:
        rivals = limb_blobs(limb, limb.ground.likeness(pictures[frame]) > 0.5)
        blob = blobs[frame] = likeliest(limb, rivals, blob.points) or limb.blobs[frame]
    return replace(limb, blobs=blobs)


def likeliest(limb: Sighting, blobs: list[Blob], near: np.ndarray) -> Blob | None:
    """Choose the patch that is closest to points (n, 2) and to the limb's size."""
    tree = KDTree(evenly(near, 200))

    def strangeness(blob: Blob) -> float:
        moved = tree.query(evenly(blob.points, 50))[0].mean() / np.sqrt(limb.area)
        return float(moved + abs(np.log(blob.area / limb.area)))

    return min((b for b in blobs if b.area > 0.15 * limb.area), key=strangeness, default=None)


def limb_blobs(limb: Sighting, mask: np.ndarray) -> list[Blob]:
    """List the patches of a mask, without the body."""
    return find_blobs(mask & ~limb.body(mask), 0.5)


def depth_of(mask: np.ndarray) -> np.ndarray:
    """Measure each pixel's distance to the nearest one outside the mask or the picture."""
    return distance_to(np.pad(mask, 1) == 0)[1:-1, 1:-1]


def elongation(blob: Blob) -> float:
    """Estimate length over mean width, however the patch is bent."""
    # A strip's mean depth is a quarter of its width.
    solid = cv2.morphologyEx(np.pad(blob.mask, 3), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    return blob.area / (4 * float(depth_of(solid)[solid > 0].mean()) - 1) ** 2


def _movers(steady: np.ndarray, around: np.ndarray) -> Iterator[tuple[float, np.ndarray]]:
    """Give the grey of each large thing that moves, dark or bright, and the area that it sweeps."""
    darkest, brightest = steady.min(axis=0), steady.max(axis=0)
    span = cv2.blur(brightest - darkest, (3, 3)).astype(np.float32)
    changed = span > max(MIN_CONTRAST, 2.5 * float(np.median(span[::4, ::4])))
    changed &= span > 0.2 * span.max()
    found = []
    for polarity, extreme in ((1, darkest), (-1, brightest)):
        # Of a pixel's two extremes, the limb's is the one unlike the picture around it.
        unlike = polarity * (around - extreme)
        for blob in find_blobs(changed & (unlike > 0.5 * span), 0.5)[:_MOST_CANDIDATES]:
            x, y = blob.points.T
            solid = unlike[y, x] >= np.percentile(unlike[y, x], 60)
            weight = float(np.minimum(unlike, span)[y, x].sum())
            found.append((weight, float(np.median(extreme[y, x][solid])), x, y))
    found.sort(key=lambda mover: -mover[0])
    for weight, level, x, y in found[:_MOST_CANDIDATES]:
        if weight > 0.03 * found[0][0]:
            swept = np.zeros(span.shape, bool)
            swept[y, x] = True
            yield level, swept


def _resting(
    steady: np.ndarray, around: np.ndarray, pictures: dict[int, np.ndarray], mark: Mark
) -> Iterator[Sighting]:
    """Offer what stands out at the mark, far more than the ground's texture does."""
    difference = cv2.blur(around - mark.picture, (3, 3))
    near = np.zeros(around.shape, bool)
    near[*np.rint(mark.xy).astype(int).T[::-1]] = True
    near = grown(near, 9)
    strongest = float(max(difference[near], key=abs))
    if abs(strongest) > max(2 * MIN_CONTRAST, 6 * float(np.median(np.abs(difference)))):
        ground = learn_ground(steady, around, float(np.median(around[near])) - strongest, near)
        patches = still_patches(ground, around)
        still = np.isin(patches, patches[near]) & (patches > 0)
        ground = painted_out(ground, around, still)
        yield _without_body(Sighting(ground, {}), still, pictures, mark)


def _sighting(
    ground: Ground,
    around: np.ndarray,
    swept: np.ndarray,
    pictures: dict[int, np.ndarray],
    mark: Mark | None,
) -> Sighting:
    """Join to what moves the still patches that it keeps touching, which dirt is not."""
    patches, within = still_patches(ground, around), grown(swept, 5)
    touches, n_seen = np.zeros(patches.max() + 1), 0
    for picture in pictures.values():
        moving = (cv2.blur(ground.coverage(picture), (3, 3)) > 0.5) & within
        touches[np.unique(patches[grown(moving, 7)])] += 1
        n_seen += bool(moving.any())
    is_attached = touches >= max(0.75 * n_seen, 0.5 * len(pictures))
    still = is_attached[patches] & (patches > 0)
    if mark is not None and mark.picked is not None:
        still = (patches > 0) & grown(mark.picked, 7)
    ground = with_shade_measured(painted_out(ground, around, still), pictures.values())
    return _without_body(Sighting(ground, {}), swept, pictures, mark)


def _without_body(
    limb: Sighting, where: np.ndarray, pictures: dict[int, np.ndarray], mark: Mark | None
) -> Sighting:
    masks = {frame: limb.ground.likeness(picture) > 0.5 for frame, picture in pictures.items()}
    limb = replace(limb, blobs=_blobs_on(limb, masks, where))
    radii = [_body_radius(blob) for blob in limb.blobs.values()]
    if not radii or np.isinf(radius := float(np.median(radii))):
        return limb
    limb = replace(limb, body_radius=radius)
    return replace(limb, blobs=_blobs_on(limb, masks, where, mark))


def _blobs_on(
    limb: Sighting, masks: dict[int, np.ndarray], where: np.ndarray, mark: Mark | None = None
) -> dict[int, Blob]:
    """Take from each mask the patch most in an area, or of a body's several limbs the marked."""
    chosen = {}
    for frame, mask in masks.items():
        inside = {b: where[b.box][b.mask > 0].sum() for b in limb_blobs(limb, mask)}
        if most := max(inside.values(), default=0):
            rivals = [blob for blob, n in inside.items() if n > 0.25 * most]
            chosen[frame] = min(rivals, key=lambda b: _gap(b, mark) if mark else -inside[b])
    largest = max((blob.area for blob in chosen.values()), default=0)
    return {frame: blob for frame, blob in chosen.items() if blob.area > 0.2 * largest}


def _body_radius(blob: Blob) -> float:
    """Give a radius between the thickest part's and the rest's, if they differ abruptly."""
    depth = depth_of(blob.mask)
    thickest = float(depth.max())
    is_far = distance_to(depth > 0.8 * thickest) > 1.6 * thickest
    rest = depth[is_far & (depth > 0)]
    if len(rest) < 0.05 * blob.area or thickest < 2 * rest.max():
        return np.inf
    return 1.5 * float(rest.max())


def _is_limb(limb: Sighting) -> bool:
    blobs: Sequence[Blob] = list(limb.blobs.values())
    return bool(blobs) and float(np.median([elongation(b) for b in blobs])) >= MIN_ELONGATION


def _prominence(limb: Sighting, pictures: dict[int, np.ndarray], around: np.ndarray) -> float:
    """Weigh size and contrast. The ground that a limb uncovers moves too, but has no contrast."""
    return sum(
        blob.area * float((around - pictures[frame])[blob.box][blob.mask > 0].mean()) ** 2
        for frame, blob in limb.blobs.items()
    )


def _gap(blob: Blob, mark: Mark) -> float:
    return float(np.median([blob.distance_from(xy) for xy in evenly(mark.xy, 15)]))


def _is_near(blob: Blob, mark: Mark) -> bool:
    return _gap(blob, mark) <= max(10, 0.15 * float(np.hypot(*blob.mask.shape)))


def _grey(picture: np.ndarray) -> np.ndarray:
    return np.rint(picture).clip(0, 255).astype(np.uint8)
