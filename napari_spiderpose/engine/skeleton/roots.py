"""Following the trunk, and with it the legs' roots, by reference points."""

from collections.abc import Sequence

import cv2
import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.fit import TRUNK_FREE, TRUNK_LEVEL, Problem
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.sight import Sight
from napari_spiderpose.engine.terms import AnglePrior, Springs, Term, pin_terms

# In leg lengths: how far the whole trunk is looked for, and then each point on its own.
_WIDE_SEARCH = 0.3
_NARROW_SEARCH = 0.05
_PRECISION = 0.005
# From the side, legs crowd round the trunk. They must count for less than a trunk left uncovered.
_TRUNK_OVER_LEGS = 3
# The middle and the far end of the trunk and of each lobe. Points any closer would share their
# patch, and say wrongly that the part has not turned.
_REFERENCE_NODES = (3, 6)
_PATCH_RADII = (1.3, 0.8)


def moved_trunk(seen: Sequence[Sight], animal: Individual, pose: Pose) -> Pose:
    """Carry an expected pose to where the trunk's reference points are found."""
    core = animal.core
    chains, rest = animal.chains.take(core), AnglePrior.at_rest(animal.chains).take(core)
    for search in (_whole_trunk, _each_point):
        found = [search(view, animal, pose) for view in seen]
        terms = [*found, *pin_terms(seen, animal, core)]
        problem = Problem(chains, terms, rest, TRUNK_LEVEL)
        moved = problem.descend(Pose(pose.trunk, pose.angles[core]), 4)
        pose = Pose(moved.trunk, np.concatenate([moved.angles, pose.angles[len(core) :]]))
    return pose


def reference_terms(seen: Sequence[Sight], animal: Individual, pose: Pose) -> list[Term]:
    """Find the reference points close to a pose, as springs on all the animal's chains."""
    return [_each_point(view, animal, pose, len(animal.chains)) for view in seen]


def trunk_freedom(seen: Sequence[Sight]) -> np.ndarray:
    """Tell which of the trunk's parameters so many views can measure."""
    return TRUNK_FREE if len(seen) > 1 else TRUNK_LEVEL


def _whole_trunk(seen: Sight, animal: Individual, pose: Pose) -> Springs:
    """Shift all the points together, so that one lobe cannot be taken for another."""
    core = animal.chains.take(animal.core), Pose(pose.trunk, pose.angles[animal.core])
    discs = seen.fine.discs(nodes_of(*core))[0]
    xy, radius = discs[..., :2].reshape(-1, 2), discs[..., 2].max()
    drawing = _TRUNK_OVER_LEGS * _drawing(seen.fine.drawn(*core).distance)
    middle, half = (xy.min(axis=0) + xy.max(axis=0)) / 2, np.ptp(xy, axis=0) / 2 + radius / 2
    shift = _best_shift(seen, drawing, middle, half + radius, _WIDE_SEARCH)
    stiffness = np.zeros((*discs.shape[:2], 2, 2))
    stiffness[:, _REFERENCE_NODES] = _stiffness(seen)
    return Springs(seen, discs[..., :2] + shift, stiffness, yields_at=3.0)


def _each_point(seen: Sight, animal: Individual, pose: Pose, n_chains: int = 0) -> Springs:
    discs = seen.fine.discs(nodes_of(animal.chains, pose))[0][: n_chains or len(animal.core)]
    drawing = _drawing(seen.fine.drawn(animal.chains, pose).distance)
    target, stiffness = discs[..., :2].copy(), np.zeros((*discs.shape[:2], 2, 2))
    for chain in animal.core:
        for node, size in zip(_REFERENCE_NODES, _PATCH_RADII, strict=True):
            point, half = target[chain, node], np.full(2, size * discs[chain, :, 2].max() + 2)
            if seen.contains(point):
                point += _best_shift(seen, drawing, point, half, _NARROW_SEARCH)
                stiffness[chain, node] = _stiffness(seen)
    return Springs(seen, target, stiffness, yields_at=3.0)


def _stiffness(seen: Sight) -> np.ndarray:
    return np.eye(2) / (_PRECISION * seen.leg_px) ** 2


def _drawing(distance: np.ndarray) -> np.ndarray:
    return np.clip(0.5 - distance, 0, 1).astype(np.float32)


def _best_shift(
    seen: Sight, drawing: np.ndarray, centre: np.ndarray, half: np.ndarray, search: float
) -> np.ndarray:
    """Find how far a patch of the drawing has moved in the picture, to a part of a pixel.

    The patch is cut from the model and not from the last frame, so that errors do not add up.
    """
    reach = int(np.ceil(search * seen.leg_px)) + 1
    size, middle = 2 * np.ceil(half).astype(int) + 1, np.rint(centre).tolist()
    patch = cv2.getRectSubPix(drawing, size.tolist(), middle)
    around = cv2.getRectSubPix(seen.fine.labels, (size + 2 * reach).tolist(), middle)
    cost = cv2.matchTemplate(around, patch, cv2.TM_SQDIFF)
    # Where a patch fits as well anywhere, it stays.
    cost += 0.01 * np.square(np.indices(cost.shape) - reach).sum(axis=0)
    y, x = np.add(np.unravel_index(cost[1:-1, 1:-1].argmin(), (2 * reach - 1,) * 2), 1)
    fraction = [_vertex(*cost[y, x - 1 : x + 2]), _vertex(*cost[y - 1 : y + 2, x])]
    return np.add([x, y], fraction) - reach


def _vertex(before: float, here: float, after: float) -> float:
    """Give the lowest point of the parabola through three costs, from the middle one."""
    return float(np.clip((before - after) / (2 * max(before - 2 * here + after, 1e-6)), -1, 1))
