"""Connected patches of a mask, and how much one looks like an animal with legs."""

from dataclasses import dataclass, field
from functools import cached_property

import cv2
import numpy as np

MIN_AREA_PX = 40
MOST_BLOBS = 24
MIN_PROTRUSIONS = 3
TRUNK_SHARE = 0.55
# Banded and blurred legs break into pieces this far apart.
_GAP_PX = 5
# In radii of the thickest part. An ant's head is nearer than this to its gaster; a foot is not.
_LONGEST_WAIST = 7


@dataclass(frozen=True, eq=False)
class Blob:
    """A patch: its mask and its difference from the ground in a box, and the box's top left."""

    mask: np.ndarray
    difference: np.ndarray
    corner: np.ndarray
    touches_border: bool
    _thick_parts: dict[float, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def points(self) -> np.ndarray:
        """Its pixels as (x, y)."""
        return np.argwhere(self.mask)[:, ::-1] + self.corner

    @cached_property
    def area(self) -> int:
        """Its number of pixels."""
        return cv2.countNonZero(self.mask)

    @cached_property
    def bulk(self) -> float:
        """Its summed difference, which is less for a reflection than for the animal."""
        return cv2.mean(self.difference, self.mask)[0] * self.area

    @property
    def box(self) -> tuple[slice, slice]:
        """Its bounding rows and columns."""
        (x, y), (height, width) = self.corner, self.mask.shape
        return slice(y, y + height), slice(x, x + width)

    @property
    def surroundings(self) -> tuple[slice, slice]:
        """Its box, with room for the legs and the shadow that the mask has missed."""
        margin, (rows, columns) = max(self.mask.shape) // 2, self.box
        return np.s_[
            max(rows.start - margin, 0) : rows.stop + margin,
            max(columns.start - margin, 0) : columns.stop + margin,
        ]

    @property
    def radius(self) -> float:
        """Half the width of its thickest part."""
        return float(self._depth.max())

    def thick_part(self, share: float) -> np.ndarray:
        """Give the mask without all that is thinner than a share of its thickest part.

        A lump far from that part goes too: it is debris that a leg touches.
        """
        if share not in self._thick_parts:
            self._thick_parts[share] = self._thicker_than(share * self.radius)
        return self._thick_parts[share]

    def _thicker_than(self, radius: float) -> np.ndarray:
        cores = self._depth > radius
        n, labels = cv2.connectedComponents(cores.view(np.uint8))
        if n > 2:
            away = distance_to(labels == labels.flat[self._depth.argmax()])
            pieces, is_near = labels[cores], away[cores] < _LONGEST_WAIST * self.radius
            cores[cores] = np.isin(pieces, pieces[is_near])
        return (distance_to(cores) <= radius)[2:-2, 2:-2]

    @cached_property
    def trunk(self) -> np.ndarray:
        """The mask without its legs."""
        return self.thick_part(TRUNK_SHARE)

    @cached_property
    def axis(self) -> complex:
        """The trunk's long axis as a unit x + iy. Pale parts, such as wings, count little."""
        weights = np.minimum(self.difference[self.trunk] / self.difference.max(), 0.6) ** 2 + 1e-6
        return long_axis(self.trunk_points @ [1, 1j], weights)

    @cached_property
    def _depth(self) -> np.ndarray:
        solid = cv2.morphologyEx(np.pad(self.mask, 2), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
        return cv2.distanceTransform(solid, cv2.DIST_L2, 5)

    @cached_property
    def trunk_points(self) -> np.ndarray:
        """The trunk's pixels as (x, y)."""
        return np.argwhere(self.trunk)[:, ::-1] + self.corner

    @cached_property
    def protrusions(self) -> int:
        """How many thin parts reach well out from the trunk."""
        away = distance_to(self.trunk)
        reach = max(0.6 * self.radius, 3)
        limbs = grown(self.mask, _GAP_PX) & (away > reach + _GAP_PX / 2)
        return cv2.connectedComponents(limbs.astype(np.uint8))[0] - 1

    @property
    def has_legs(self) -> bool:
        """Whether it could be an animal rather than dirt or a line."""
        return self.protrusions >= MIN_PROTRUSIONS

    def part(self, kept: np.ndarray) -> "Blob":
        """Keep those of its `points` that are marked."""
        xy = self.points[kept] - self.corner
        mask = np.zeros_like(self.mask)
        mask[xy[:, 1], xy[:, 0]] = 1
        (x0, y0), (x1, y1) = xy.min(axis=0), xy.max(axis=0) + 1
        box = np.s_[y0:y1, x0:x1]
        return Blob(
            mask[box].copy(), self.difference[box], self.corner + [x0, y0], self.touches_border
        )

    def distance_from(self, xy: np.ndarray) -> float:
        """Measure the gap to a point."""
        return float(np.linalg.norm(self.points - xy, axis=1).min())


def find_blobs(difference: np.ndarray, limit: float, least_area: int = MIN_AREA_PX) -> list[Blob]:
    """List the largest patches in which a difference exceeds a limit, the bulkiest first."""
    mask = difference > limit
    left, top, width, height = cv2.boundingRect(joined := grown(mask, _GAP_PX).view(np.uint8))
    if not width:
        return []
    n, labels, stats, _ = cv2.connectedComponentsWithStats(
        joined[top : top + height, left : left + width]
    )
    blobs = []
    for label in 1 + np.argsort(-stats[1:n, cv2.CC_STAT_AREA])[:MOST_BLOBS]:
        x, y, width, height = stats[label, :4]
        own = labels[y : y + height, x : x + width] == label
        x, y = x + left, y + top
        box = np.s_[y : y + height, x : x + width]
        at_border = min(x, y) == 0 or y + height == mask.shape[0] or x + width == mask.shape[1]
        pixels = (own & mask[box]).view(np.uint8), difference[box].astype(np.float32)
        blobs.append(Blob(*pixels, np.array([x, y]), bool(at_border)))
    return sorted((b for b in blobs if b.area >= least_area), key=lambda b: -b.bulk)


def pick_animal(blobs: list[Blob], near: np.ndarray | None) -> Blob | None:
    """Choose the first blob with legs, or the one nearest to a point.

    A bulky one right at the point needs no legs: they may be tucked in, or blurred away.
    """
    if near is not None and blobs:
        least = 0.2 * blobs[0].bulk
        blobs = sorted(blobs, key=lambda blob: blob.distance_from(near))
        if blobs[0].bulk > least and blobs[0].distance_from(near) < blobs[0].radius:
            return blobs[0]
    return next((blob for blob in blobs if blob.has_legs), None)


def leg_contrast(difference: np.ndarray, blob: Blob) -> float:
    """Measure the plainest ridges around a blob's trunk: its legs, even if it has missed them."""
    box = blob.surroundings
    near = difference[box].astype(np.float32)
    trunk = np.zeros(near.shape, bool)
    x, y = (blob.trunk_points - [box[1].start, box[0].start]).T
    trunk[y, x] = True
    square = np.ones((max(5, int(blob.radius) | 1),) * 2, np.uint8)
    ridges = cv2.morphologyEx(near, cv2.MORPH_TOPHAT, square)
    crests = [ridges >= cv2.dilate(ridges, np.ones(s, np.uint8)) for s in ((1, 5), (5, 1))]
    heights = np.sort(ridges[(crests[0] | crests[1]) & ~grown(trunk, 5)])
    return float(heights[-int(5 * blob.radius) - 1 :][0]) if len(heights) else 0.0


def long_axis(points: np.ndarray, weights: np.ndarray | None = None) -> complex:
    """Give the direction in which points x + iy spread most, as a unit x + iy."""
    offsets = points - np.average(points, weights=weights)
    return complex(np.exp(0.5j * np.angle(np.average(offsets**2, weights=weights))))


def grown(mask: np.ndarray, side: int) -> np.ndarray:
    """Dilate a mask by a square."""
    return cv2.dilate(mask.astype(np.uint8), np.ones((side, side), np.uint8)).view(bool)


def distance_to(mask: np.ndarray) -> np.ndarray:
    """Measure each pixel's distance to the mask."""
    return cv2.distanceTransform((mask == 0).view(np.uint8), cv2.DIST_L2, 5)
