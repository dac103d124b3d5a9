"""Connected patches of a mask, and how much one looks like an animal with legs."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

MIN_AREA_PX = 40
MOST_BLOBS = 24
MIN_PROTRUSIONS = 3
# Banded and blurred legs break into pieces this far apart.
_GAP_PX = 5


@dataclass(frozen=True, eq=False)
class Blob:
    """A patch: its mask within its bounding box, and that box's top left (x, y)."""

    mask: np.ndarray
    corner: np.ndarray
    touches_border: bool

    @cached_property
    def points(self) -> np.ndarray:
        """Its pixels as (x, y)."""
        return np.argwhere(self.mask)[:, ::-1] + self.corner

    @property
    def area(self) -> int:
        """Its number of pixels."""
        return len(self.points)

    @property
    def box(self) -> tuple[slice, slice]:
        """Its bounding rows and columns."""
        (x, y), (height, width) = self.corner, self.mask.shape
        return slice(y, y + height), slice(x, x + width)

    @cached_property
    def trunk(self) -> np.ndarray:
        """What is left of the mask when everything much thinner than its thickest part goes."""
        solid = cv2.morphologyEx(np.pad(self.mask, 2), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
        depth = cv2.distanceTransform(solid, cv2.DIST_L2, 5)
        radius = 0.55 * depth.max()
        return (distance_to(depth > radius) <= radius)[2:-2, 2:-2]

    @cached_property
    def trunk_points(self) -> np.ndarray:
        """The trunk's pixels as (x, y)."""
        return np.argwhere(self.trunk)[:, ::-1] + self.corner

    @cached_property
    def protrusions(self) -> int:
        """How many thin parts reach well out from the trunk."""
        away = distance_to(self.trunk)
        reach = np.sqrt(self.trunk.sum()) / 2
        limbs = grown(self.mask, _GAP_PX) & (away > reach + _GAP_PX / 2)
        return cv2.connectedComponents(limbs.astype(np.uint8))[0] - 1

    @property
    def has_legs(self) -> bool:
        """Whether it could be an animal rather than dirt or a line."""
        return self.protrusions >= MIN_PROTRUSIONS

    def distance_from(self, xy: np.ndarray) -> float:
        """Measure the gap to a point."""
        return float(np.linalg.norm(self.points - xy, axis=1).min())


def find_blobs(mask: np.ndarray) -> list[Blob]:
    """List the largest patches, largest first."""
    n, labels, stats, _ = cv2.connectedComponentsWithStats(grown(mask, _GAP_PX).view(np.uint8))
    blobs = []
    for label in 1 + np.argsort(-stats[1:n, cv2.CC_STAT_AREA])[:MOST_BLOBS]:
        x, y, width, height = stats[label, :4]
        box = np.s_[y : y + height, x : x + width]
        at_border = min(x, y) == 0 or y + height == mask.shape[0] or x + width == mask.shape[1]
        own = ((labels[box] == label) & mask[box]).astype(np.uint8)
        blobs.append(Blob(own, np.array([x, y]), bool(at_border)))
    return sorted((b for b in blobs if b.area >= MIN_AREA_PX), key=lambda b: -b.area)


def pick_animal(blobs: list[Blob], near: np.ndarray | None) -> Blob | None:
    """Choose the largest blob with legs, or the one nearest to a point."""
    if near is not None:
        blobs = sorted(blobs, key=lambda blob: blob.distance_from(near))
    return next((blob for blob in blobs if blob.has_legs), None)


def grown(mask: np.ndarray, side: int) -> np.ndarray:
    """Dilate a mask by a square."""
    return cv2.dilate(mask.astype(np.uint8), np.ones((side, side), np.uint8)).view(bool)


def distance_to(mask: np.ndarray) -> np.ndarray:
    """Measure each pixel's distance to the mask."""
    return cv2.distanceTransform((mask == 0).view(np.uint8), cv2.DIST_L2, 5)
