"""The limbs' skeleton in one view, in a form that joints can be matched to."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.blobs import distance_to
from napari_spiderpose.engine.observation import Observation
from napari_spiderpose.engine.skeleton.pruning import branches, pruned_skeleton

_NEIGHBOURS = 7
_TRUNK_MARGIN_PX = 1.5
# In leg lengths: how much further a joint goes for a line that runs its way than for one across.
_CROSSWISE = 0.08
# In leg lengths: joints further than this from the skeleton are hardly drawn to it.
_CATCH = 0.04


@dataclass(frozen=True, eq=False)
class Match:
    """For each joint, a place (K, N, 2) in a view, and how firmly (K, N, 2, 2) it is held there."""

    xy: np.ndarray
    firmness: np.ndarray


class Tracing:
    """The pruned skeleton outside the trunk. Its coordinates are the window's pixels.

    Attributes
    ----------
    xy
        Shape (P, 2): the skeleton's points.
    ends
        Shape (E, 2): where its branches end, but for those that the picture's edge cuts off.
    from_silhouette
        Each pixel's distance from the silhouette.
    """

    def __init__(self, seen: Observation, animal: Individual, pose: Pose) -> None:
        self.seen = seen
        core = animal.chains.take(animal.core), Pose(pose.trunk, pose.angles[animal.core])
        self._on_trunk = seen.fine.drawn(*core, softness=1.0).distance < _TRUNK_MARGIN_PX
        self.from_silhouette = distance_to(seen.silhouette)
        skeleton, ends = pruned_skeleton(seen.silhouette, seen.leg_px)
        skeleton &= ~self._on_trunk
        margin = seen.leg_width_px / 2 + 1
        whole = seen.contains(ends - margin) & seen.contains(ends + margin)
        self.ends = ends[whole & ~at(self._on_trunk, ends)].astype(float)
        pixels = np.argwhere(skeleton)[:, ::-1]
        self.xy, self._axis = _smoothed(pixels)
        # Where limbs merge, the skeleton runs between them and belongs to none.
        width = 2 * at(distance_to(~seen.silhouette), pixels) - 1
        self._trust = np.minimum(1.3 * seen.leg_width_px / np.maximum(width, 1), 1) ** 4
        branch = branches(skeleton)
        self._is_own = at(branch, self.ends)[:, None] == at(branch, pixels)
        self._tree = KDTree(self._with_axis(self.xy, self._axis))

    def match(self, places: np.ndarray, end: np.ndarray) -> Match:
        """Find the skeleton near the joints (K, N, 2) of limbs that stop at `end` (K,), or at -1.

        A line holds a joint only crosswise. An end holds its tip both ways.
        """
        match = Match(places.copy(), np.zeros((*places.shape, 2)))
        if len(self.xy):
            nearest, miss = self._nearest(places, end)
            normal = 1j * np.sqrt(self._axis[nearest])
            across = np.stack([normal.real, normal.imag], axis=-1)
            weight = self._trust[nearest] / (1 + (miss / (_CATCH * self.seen.leg_px)) ** 2) ** 2
            weight *= self.seen.contains(places) & ~at(self._on_trunk, places)
            firmness = weight[..., None, None] * across[..., None] * across[..., None, :]
            match = Match(self.xy[nearest], firmness)
        match.xy[end >= 0, -1] = self.ends[end[end >= 0]]
        match.firmness[end >= 0, -1] = 2 * np.eye(2)
        return match

    def _nearest(self, places: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        heading = np.gradient(places @ [1, 1j], axis=1)
        wanted = self._with_axis(places, heading**2 / (np.abs(heading) ** 2 + 1))
        miss, nearest = self._tree.query(wanted)
        # From its end to the first junction a branch is this limb's alone, and draws from further.
        for number in np.unique(end[end >= 0]):
            if len(own := np.flatnonzero(self._is_own[number])):
                limbs = end == number
                apart = np.linalg.norm(wanted[limbs, :, None] - self._tree.data[own], axis=-1)
                gap, closest = apart.min(axis=-1) / 2, own[apart.argmin(axis=-1)]
                nearest[limbs] = np.where(gap < miss[limbs], closest, nearest[limbs])
                miss[limbs] = np.minimum(gap, miss[limbs])
        return nearest, miss

    def _with_axis(self, xy: np.ndarray, axis: np.ndarray) -> np.ndarray:
        scaled = axis[..., None] * _CROSSWISE * self.seen.leg_px / 2
        return np.concatenate([xy, scaled.real, scaled.imag], axis=-1)


def at(picture: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """Read the pixels nearest to points (..., 2)."""
    x, y = np.moveaxis(np.rint(xy).astype(int), -1, 0)
    return picture[y.clip(0, picture.shape[0] - 1), x.clip(0, picture.shape[1] - 1)]


def _smoothed(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give points without the staircase, and the line's axis at each.

    An axis is a complex number at twice the line's angle, so that it has no sense. It is 1 long
    on a straight line and shrinks at a junction.
    """
    if len(pixels) < _NEIGHBOURS:
        return pixels.astype(float), np.zeros(len(pixels), complex)
    near = pixels[KDTree(pixels).query(pixels, _NEIGHBOURS)[1]]
    offset = (near - near.mean(axis=1, keepdims=True)) @ [1, 1j]
    return near[:, :3].mean(axis=1), (offset**2).sum(axis=1) / (np.abs(offset) ** 2).sum(axis=1)
