"""Where each of several animals is all through a clip, roughly, so that ours is never mistaken."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from napari_spiderpose.engine.background import Background, thumbnail_differences
from napari_spiderpose.engine.blobs import Blob
from napari_spiderpose.engine.footage import Survey

# Another animal has at least this share of the bulk of ours; less is dirt or a piece of leg.
_LEAST_BULK = 0.3
_MOST_ANIMALS = 16
_TRUNK_SHARE = 0.3
# A bulk that differs by a factor of e counts as much as a move of this many trunks' widths.
_BULK_COST = 4.0


@dataclass(frozen=True, eq=False)
class Company:
    """Trunks' places (frames, animals, 2) in a view's region, NaN while unseen. Ours is first."""

    frames: np.ndarray
    places: np.ndarray

    def ours(self, blobs: Sequence[Blob], frame: int) -> Blob | None:
        """Pick the blob, or the part of one, that is nearer to our place than to any other's."""
        places = self._places_in(frame)
        if np.isnan(places[0, 0]) or not blobs:
            return None
        large = [blob for blob in blobs if blob.bulk > 0.05 * blobs[0].bulk]
        blob = self.own_part(min(large, key=lambda blob: blob.distance_from(places[0])), frame)
        gaps = np.linalg.norm(places - blob.trunk_points.mean(axis=0), axis=1)
        return blob if np.nanargmin(gaps) == 0 else None

    def own_part(self, blob: Blob, frame: int) -> Blob:
        """Cut off any other animal that touches ours."""
        ours, *others = self._places_in(frame)
        within = [
            xy for xy in others if np.isfinite(xy[0]) and blob.distance_from(xy) < blob.radius
        ]
        if not within or not blob.distance_from(ours) < blob.radius:
            return blob
        gaps = np.linalg.norm(blob.points[:, None] - [ours, *within], axis=-1)
        return blob.part(gaps.argmin(axis=1) == 0)

    def _places_in(self, frame: int) -> np.ndarray:
        return self.places[np.abs(self.frames - frame).argmin()]


def find_company(
    survey: Survey, background: Background, frame: int, animal: Blob, near: np.ndarray | None
) -> Company | None:
    """Follow every trunk through the thumbnails from `animal` in `frame`; None if it is alone.

    `near` tells ours from another that touches it.
    """
    place = animal.trunk_points.mean(axis=0)
    if near is not None:
        place = animal.trunk_points[np.linalg.norm(animal.trunk_points - near, axis=1).argmin()]
    step = survey.thumbnail_step
    trunks = [_trunks(d, step) for d in thumbnail_differences(survey, background)]
    start = int(np.abs(survey.thumbnail_frames - frame).argmin())
    if not len(trunks[start]):
        return None
    gaps = np.linalg.norm(trunks[start][:, :2] - place, axis=1)
    own = trunks[start][gaps.argmin()]
    if animal.touches_border:
        # Only a piece of it may show so far, beside which every loose leg would be an animal.
        own[2] = max(own[2], np.percentile([found[0, 2] for found in trunks if len(found)], 75))
    trunks = [found[found[:, 2] >= _LEAST_BULK * own[2]] for found in trunks]
    if sum(len(found) > 1 for found in trunks) < max(1, 0.05 * len(trunks)):
        return None
    earlier, later = _followed(own, trunks[start::-1]), _followed(own, trunks[start:])
    places = np.array(earlier[:0:-1] + later)
    # What never gets further off than our own legs reach is our own head or abdomen.
    apart = np.linalg.norm(places - places[:, :1], axis=-1) > max(animal.mask.shape) / 2
    is_other = apart.any(axis=0)
    if not is_other.any():
        return None
    return Company(survey.thumbnail_frames, places[:, [0, *np.flatnonzero(is_other)]])


def _trunks(difference: np.ndarray, step: int) -> np.ndarray:
    """List the x, y and bulk (n, 3) of a thumbnail's patches, in the full picture's pixels."""
    mask = difference > _TRUNK_SHARE
    n, labels, _, centres = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    bulks = np.bincount(labels[mask], difference[mask], n) * step**2
    found = np.column_stack([(centres + 0.5) * step - 0.5, bulks])[1:]
    return found[np.argsort(-found[:, 2])[:_MOST_ANIMALS]]


def _followed(own: np.ndarray, trunks: Iterable[np.ndarray]) -> list[np.ndarray]:
    """Match the nearest pairs first: an animal that jumps is the one that is left over."""
    last, places = [own.copy()], []
    for found in trunks:
        known, now = np.array(last), np.full((_MOST_ANIMALS, 2), np.nan)
        cost = np.linalg.norm(known[:, None, :2] - found[:, :2], axis=-1) / np.sqrt(own[2])
        cost += _BULK_COST * np.abs(np.log(known[:, 2:] / found[:, 2]))
        spare = set(range(len(found)))
        for _ in range(min(cost.shape)):
            i, j = np.unravel_index(cost.argmin(), cost.shape)
            # Two animals that touch make one patch, which says where neither is.
            if not _is_pair(found[j], known, int(i)):
                last[i][:2] = now[i] = found[j, :2]
            cost[i], cost[:, j] = np.inf, np.inf
            spare.remove(int(j))
        for new in sorted(spare):
            now[len(last)] = found[new, :2]
            last.append(found[new].copy())
        places.append(now)
    return places


def _is_pair(patch: np.ndarray, known: np.ndarray, animal: int) -> bool:
    """Tell whether a patch has the bulk of an animal together with another that was close by."""
    others = np.delete(known, animal, axis=0)
    near = others[np.linalg.norm(others[:, :2] - patch[:2], axis=1) < 2 * np.sqrt(patch[2])]
    return bool(len(near) and patch[2] > known[animal, 2] + 0.6 * near[:, 2].max())
