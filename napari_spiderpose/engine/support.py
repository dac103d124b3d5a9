"""How much of a pose lies on the animal."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy.spatial import KDTree

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.blobs import distance_to
from napari_spiderpose.engine.leg_ends import points_along
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.sight import Sight

_PROBES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
_OUTER_PART = np.linspace(0.4, 0.98, 12)
# In leg lengths: hairs and the model's own errors reach this far.
_LOOSE_FIT = 0.04


def segment_support(seen: Sight, xy: np.ndarray) -> np.ndarray:
    """Give the share (C, S) of each segment's axis that lies on the animal; NaN out of view."""
    probes = xy[:, :-1, None] + np.diff(xy, axis=1)[:, :, None] * _PROBES[:, None]
    count = seen.contains(probes).sum(axis=-1)
    return np.where(count > 0, _on_animal(seen, probes).sum(axis=-1) / np.maximum(count, 1), np.nan)


def body_support(seen: Sequence[Sight], animal: Individual, pose: Pose) -> tuple[float, float]:
    """Give the shares of the trunk and of the legs that lie on the animal, in the best view."""
    supports = np.nan_to_num(
        [segment_support(view, view.places(animal.chains, pose)) for view in seen]
    )
    trunk, legs = (
        np.einsum("vcs,cs->v", supports[:, part], animal.chains.length[part]).max()
        / animal.chains.length[part].sum()
        for part in (animal.core[:1], animal.legs)
    )
    return float(trunk), float(legs)


def unexplained_reach(seen: Sight, animal: Individual, pose: Pose) -> np.ndarray:
    """Give how far, in leg lengths, bare silhouette goes on beyond each chain (C,)."""
    level, reach = seen.coarse, np.zeros(len(animal.chains))
    leg_px = seen.leg_px * level.labels.shape[0] / seen.fine.labels.shape[0]
    model = level.drawn(animal.chains, pose).distance < 0.5
    away = distance_to(model) / leg_px
    joined = cv2.connectedComponents((model | (level.labels > 0.3)).view(np.uint8))[1]
    y, x = np.nonzero((away > _LOOSE_FIT) & (joined > 0))
    attached = np.isin(joined[y, x], joined[model]) if len(y) else np.zeros(0, bool)
    if attached.any():
        y, x = y[attached], x[attached]
        nodes = level.discs(nodes_of(animal.chains, pose))[0][..., :2]
        nearest = KDTree(nodes.reshape(-1, 2)).query(np.column_stack([x, y]))[1]
        np.maximum.at(reach, nearest // nodes.shape[1], away[y, x])
    return reach


def own_support(seen: Sight, animal: Individual, pose: Pose) -> np.ndarray:
    """Give the share of each leg's outer part that lies on the animal, and on no other part."""
    discs = seen.fine.discs(nodes_of(animal.chains, pose))[0]
    probes = points_along(discs[animal.legs, :, :2], np.tile(_OUTER_PART, (len(animal.legs), 1)))
    start, way = discs[:, :-1], np.diff(discs, axis=1)
    offset = probes[:, :, None, None] - start[..., :2]
    along = np.sum(offset * way[..., :2], axis=-1) / (np.sum(way[..., :2] ** 2, axis=-1) + 1e-9)
    along = np.clip(along, 0, 1)
    gap = np.linalg.norm(offset - along[..., None] * way[..., :2], axis=-1)
    covered = ((gap < start[..., 2] + along * way[..., 2] + 0.5) & animal.chains.solid).any(axis=-1)
    covered[np.arange(len(animal.legs)), :, animal.legs] = False
    return np.mean(_on_animal(seen, probes) * ~covered.any(axis=-1), axis=1)


def _on_animal(seen: Sight, xy: np.ndarray) -> np.ndarray:
    inside = seen.contains(xy)
    x, y = np.moveaxis(np.where(inside[..., None], xy, 0).round().astype(int), -1, 0)
    return np.minimum(2 * seen.fine.labels[y, x], 1) * inside
