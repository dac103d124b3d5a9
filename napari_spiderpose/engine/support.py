"""How much of a pose lies on the animal."""

from collections.abc import Sequence

import cv2
import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.compiling import brief_kernel, inlined
from napari_spiderpose.engine.blobs import distance_to
from napari_spiderpose.engine.capsules import FAR
from napari_spiderpose.engine.polylines import points_along
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.shape_prior import REACH
from napari_spiderpose.engine.sight import Sight

_PROBES = (0.1, 0.3, 0.5, 0.7, 0.9)
_OUTER_PART = np.linspace(0.4, 0.98, 12)
# In leg lengths: hairs and the model's own errors reach this far.
_LOOSE_FIT = 0.04


def segment_support(seen: Sight, xy: np.ndarray) -> np.ndarray:
    """Give the share (C, S) of each segment's axis that lies on the animal; NaN out of view."""
    support = np.empty((len(xy), xy.shape[1] - 1))
    _probe_segments(seen.fine.labels, np.ascontiguousarray(xy), support)
    return support


def body_support(seen: Sequence[Sight], animal: Individual, pose: Pose) -> tuple[float, float]:
    """Give the shares of the trunk and of the legs that lie on the animal, in the best view."""
    supports = np.fmax(
        [segment_support(view, view.places(animal.chains, pose)) for view in seen], 0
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
    loose_px, is_animal = _LOOSE_FIT * leg_px, level.labels > 0.3
    distance = level.drawn(animal.chains, pose, (loose_px + 0.5) / REACH).distance
    if not (is_animal & (distance == FAR)).any():
        return reach
    model = distance < 0.5
    away = distance_to(model)
    n_pieces, pieces = cv2.connectedComponents((model | is_animal).view(np.uint8))
    joined = np.asarray(pieces, np.int32)
    is_attached = np.zeros(n_pieces, bool)
    is_attached[joined[model]] = True
    bare = np.flatnonzero(is_animal & (away > loose_px))
    y, x = np.divmod(bare[is_attached[joined.ravel()[bare]]], model.shape[1])
    nodes = level.discs(nodes_of(animal.chains, pose))[0] @ [1, 1j, 0]
    nearest = np.abs((x + 1j * y)[:, None] - nodes.ravel()).argmin(axis=1)
    np.maximum.at(reach, nearest // nodes.shape[1], away[y, x] / leg_px)
    return reach


def own_support(seen: Sight, animal: Individual, pose: Pose) -> np.ndarray:
    """Give the share of each leg's outer part that lies on the animal, and on no other part."""
    discs, support = seen.fine.discs(nodes_of(animal.chains, pose))[0], np.zeros(len(animal.legs))
    probes = points_along(discs[animal.legs, :, :2], _OUTER_PART)
    _probe_own(seen.fine.labels, discs, animal.chains.solid, animal.legs, probes, support)
    return support


@inlined
def _on_animal(labels: np.ndarray, x: float, y: float) -> float:
    """Rate a point from 0 to 1, or give -1 outside the window."""
    if not (-0.5 < x < labels.shape[1] - 0.5 and -0.5 < y < labels.shape[0] - 0.5):
        return -1.0
    return min(2.0 * labels[int(y + 0.5), int(x + 0.5)], 1.0)


@brief_kernel
def _probe_segments(labels: np.ndarray, xy: np.ndarray, support: np.ndarray) -> None:
    for c in range(len(xy)):
        for k in range(support.shape[1]):
            total = count = 0.0
            for t in _PROBES:
                x = (1 - t) * xy[c, k, 0] + t * xy[c, k + 1, 0]
                value = _on_animal(labels, x, (1 - t) * xy[c, k, 1] + t * xy[c, k + 1, 1])
                total, count = total + max(value, 0.0), count + (value >= 0)
            support[c, k] = total / count


@brief_kernel
def _probe_own(
    labels: np.ndarray,
    discs: np.ndarray,
    solid: np.ndarray,
    legs: np.ndarray,
    probes: np.ndarray,
    support: np.ndarray,
) -> None:
    for leg in range(len(legs)):
        for i in range(probes.shape[1]):
            x, y, covered = probes[leg, i, 0], probes[leg, i, 1], False
            for c in range(len(discs)):
                for k in range(solid.shape[1] if c != legs[leg] else 0):
                    px, py, radius = x - discs[c, k, 0], y - discs[c, k, 1], discs[c, k, 2]
                    dx, dy = (
                        discs[c, k + 1, 0] - discs[c, k, 0],
                        discs[c, k + 1, 1] - discs[c, k, 1],
                    )
                    t = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-9), 0.0), 1.0)
                    reach = radius + t * (discs[c, k + 1, 2] - radius) + 0.5
                    covered |= solid[c, k] & ((px - t * dx) ** 2 + (py - t * dy) ** 2 < reach**2)
            support[leg] += 0.0 if covered else max(_on_animal(labels, x, y), 0.0) / probes.shape[1]
