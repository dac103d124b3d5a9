"""The limb's silhouette in frame after frame of one view, segmented in blocks of time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy.ndimage import binary_fill_holes
from scipy.spatial import KDTree

from napari_spiderpose.engine.blobs import Blob, distance_to, grown
from napari_spiderpose.engine.curve.aggregation import aggregate
from napari_spiderpose.engine.curve.finding import Sighting, depth_of, likeliest, limb_blobs
from napari_spiderpose.engine.curve.volume import Volume, cut
from napari_spiderpose.engine.footage import Footage, evenly

Segmenter = Callable[[Volume], np.ndarray]
SEGMENTERS: dict[str, Segmenter] = {"aggregation": aggregate, "cut": cut}
# A block has this many frames of its own, or fewer if they would come to more voxels.
_BLOCK_FRAMES, _MOST_VOXELS, _OVERLAP = 10, 600_000, 1
_BAND_PX, _MARGIN_PX = 9, 8
# The widest break in a limb that is mended, as a share of its extent.
_WIDEST_BREAK = 0.05


@dataclass(frozen=True, eq=False)
class Silhouette:
    """The limb in a window whose top left is the whole-frame pixel `corner`.

    `hidden` marks where it may go on unseen: beyond the picture, or on its body. It `is_cut_off`
    if it touches the picture's edge.
    """

    mask: np.ndarray
    hidden: np.ndarray
    corner: np.ndarray
    is_cut_off: bool = False

    @cached_property
    def outline(self) -> np.ndarray:
        """Whole-frame points (n, 2) midway between the limb's pixels and the ground's."""
        ground, points = ~(self.mask | self.hidden), []
        for step, one, other in (
            ([0.5, 0], np.s_[:, :-1], np.s_[:, 1:]),
            ([0, 0.5], np.s_[:-1], np.s_[1:]),
        ):
            edge = (self.mask[one] & ground[other]) | (ground[one] & self.mask[other])
            points.append(np.argwhere(edge)[:, ::-1] + step)
        return np.vstack(points) + self.corner

    @cached_property
    def depth(self) -> np.ndarray:
        """Each pixel's distance from the outline, positive where the limb is or may be."""
        allowed = self.mask | self.hidden
        return np.where(allowed, distance_to(~allowed) - 0.5, 0.5 - distance_to(allowed))

    def read(self, picture: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """Interpolate a picture of the window at whole-frame points (n, 2)."""
        local = (xy - self.corner).astype(np.float32)[None]
        values = picture.astype(np.float32, copy=False)
        return cv2.remap(values, local, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)[0]


@dataclass(frozen=True, eq=False)
class _Patch:
    """The part of one frame that is near the limb."""

    corner: np.ndarray
    likeness: np.ndarray
    band: np.ndarray
    body: np.ndarray

    def box(self, origin: np.ndarray) -> tuple[slice, slice]:
        (x, y), (height, width) = self.corner - origin, self.band.shape
        return np.s_[y : y + height, x : x + width]


def follow_silhouettes(
    footage: Footage, limb: Sighting, frames: range, near: np.ndarray, segmenter: Segmenter
) -> Iterator[Silhouette | None]:
    """Segment each frame, starting with the limb that is nearest to whole-frame points (n, 2)."""
    # Going backwards mends a few frames at most, so a long block would be wasted.
    longest = _BLOCK_FRAMES if frames.step > 0 else 2
    per_block = int(np.clip(_MOST_VOXELS / (3 * limb.area) - 2 * _OVERLAP, 1, longest))
    near, patches, n_done = near - footage.origin, [], 0
    for frame in frames:
        patch = _near_limb(footage.grey(frame), limb, near) if footage.has(frame) else None
        if patch is not None:
            near = np.argwhere(patch.band & (patch.likeness > 0.5))[:, ::-1] + patch.corner
        patches.append(patch)
        is_last = frame == frames[-1]
        if is_last or len(patches) == n_done + per_block + _OVERLAP:
            block = _segmented(patches, segmenter, footage)
            yield from block[n_done : None if is_last else -_OVERLAP]
            patches, n_done = patches[-2 * _OVERLAP :], _OVERLAP


def _silhouette(
    mask: np.ndarray, body: np.ndarray, corner: np.ndarray, footage: Footage
) -> Silhouette | None:
    """Tidy a mask whose top left is a pixel of the region into one silhouette."""
    mask = _in_one_piece(np.pad(mask & ~body, _MARGIN_PX))
    if not mask.any():
        return None
    corner = corner + footage.origin - _MARGIN_PX
    rows, columns = np.ogrid[: mask.shape[0], : mask.shape[1]]
    beyond = ~footage.shows(columns + corner[0], rows + corner[1])
    hidden, is_cut_off = beyond | np.pad(body, _MARGIN_PX), bool((grown(mask, 3) & beyond).any())
    return Silhouette(_without_markings(mask), hidden, corner, is_cut_off)


def _near_limb(picture: np.ndarray, limb: Sighting, near: np.ndarray) -> _Patch | None:
    likeness = limb.ground.likeness(picture)
    blobs = limb_blobs(limb, likeness > 0.5)
    if (chosen := likeliest(limb, blobs, near)) is None:
        return None
    band = np.zeros(picture.shape, bool)
    for blob in blobs:
        if blob is chosen or _is_broken_off(blob, chosen, limb):
            band[blob.box] |= blob.mask > 0
    band = grown(band, _BAND_PX)
    x, y, width, height = cv2.boundingRect(band.view(np.uint8))
    box, body = np.s_[y : y + height, x : x + width], limb.body(likeness > 0.5)
    return _Patch(np.array([x, y]), likeness[box].copy(), band[box].copy(), body[box].copy())


def _is_broken_off(piece: Blob, main: Blob, limb: Sighting) -> bool:
    """Tell a piece of the limb, beyond a narrow gap or ground of its grey, from another thing."""
    if piece.area + main.area > 1.5 * limb.area:
        return False
    ours, theirs = evenly(piece.points, 300), evenly(main.points, 2000)
    gaps, partners = KDTree(theirs).query(ours)
    x, y = np.linspace(ours[gaps.argmin()], theirs[partners[gaps.argmin()]], 20).astype(int).T
    is_veiled = (
        np.abs(limb.ground.picture[y, x] - limb.ground.level) < abs(limb.ground.contrast) / 2
    )
    return bool(gaps.min() * (1 - is_veiled.mean()) < _WIDEST_BREAK * np.hypot(*main.mask.shape))


def _segmented(
    patches: list[_Patch | None], segmenter: Segmenter, footage: Footage
) -> list[Silhouette | None]:
    seen = {i: patch for i, patch in enumerate(patches) if patch is not None}
    block: list[Silhouette | None] = [None] * len(patches)
    if not seen:
        return block
    origin = np.min([patch.corner for patch in seen.values()], axis=0)
    size = np.max([p.corner + p.band.shape[::-1] for p in seen.values()], axis=0) - origin
    likeness, band = (np.zeros((len(patches), *size[::-1]), kind) for kind in (np.float32, bool))
    for i, patch in seen.items():
        likeness[i][patch.box(origin)], band[i][patch.box(origin)] = patch.likeness, patch.band
    volume = Volume.of(likeness, band)
    masks = volume.painted(segmenter(volume))
    for i, patch in seen.items():
        block[i] = _silhouette(masks[i][patch.box(origin)], patch.body, patch.corner, footage)
    return block


def _in_one_piece(mask: np.ndarray) -> np.ndarray:
    """Keep the largest piece, and tie to it those that are longer than their gap from it."""
    n, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    order = 1 + np.argsort(-stats[1:, cv2.CC_STAT_AREA])[:12]
    if n <= 2:
        return mask
    whole = (labels == order[0]).view(np.uint8)
    pieces = [np.argwhere(labels == label)[:, ::-1] for label in order[1:]]
    while pieces:
        tree = KDTree(np.argwhere(whole)[:, ::-1])
        gaps = [tree.query(piece) for piece in pieces]
        nearest = int(np.argmin([gap.min() for gap, _ in gaps]))
        piece, (gap, partner) = pieces.pop(nearest), gaps[nearest]
        if gap.min() <= 1 + np.hypot(*np.ptp(piece, axis=0)):
            whole[piece[:, 1], piece[:, 0]] = 1
            ends = piece[gap.argmin()], tree.data[partner[gap.argmin()]].astype(int)
            cv2.line(whole, ends[0].tolist(), ends[1].tolist(), (1,), 2)
    return whole.view(bool)


def _without_markings(mask: np.ndarray) -> np.ndarray:
    """Fill glints and clear patches, but not a loop's eye, which would thicken the limb."""
    closed = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    filled = binary_fill_holes(closed)
    n, labels, stats, _ = cv2.connectedComponentsWithStats((filled & ~mask).view(np.uint8))
    depth, filled_depth = depth_of(mask), depth_of(filled)
    is_marking = (stats[:, cv2.CC_STAT_AREA] < 3) & (np.arange(n) > 0)
    for label in 1 + np.flatnonzero(~is_marking[1:]):
        x, y, width, height = stats[label, :4]
        box = np.s_[y : y + height, x : x + width]
        thickness = filled_depth[box][labels[box] == label].max()
        reach = int(2.5 * thickness)
        around = depth[
            max(y - reach, 0) : y + height + reach, max(x - reach, 0) : x + width + reach
        ]
        is_marking[label] = thickness <= 1.1 * around.max()
    return mask | is_marking[labels]
