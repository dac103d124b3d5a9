"""How far a fitted pose can be believed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.logistic import logistic
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.shape_prior import BY_PLACE
from napari_spiderpose.engine.sight import Sight
from napari_spiderpose.engine.support import own_support, segment_support, unexplained_reach

DOUBT = 0.5
"""A likelihood below this means: look at this."""

LEAST_OWN = 0.12
"""A leg has stuck to another if less than this share of its outer part is its own."""

# In leg lengths.
_SHORT = 0.09


@dataclass(frozen=True, eq=False)
class Rating:
    """What is known of each node (C, N) of one pose.

    Attributes
    ----------
    likelihood
        From 0 to 1.
    error_px
        How far each view alone would move the node, averaged over the views that show it.
    n_views
        The views in which its segment lies on the animal.
    """

    likelihood: np.ndarray
    error_px: np.ndarray
    n_views: np.ndarray


def rate(seen: Sequence[Sight], animal: Individual, pose: Pose, certainty: np.ndarray) -> Rating:
    """Rate a pose by its support in the pictures, and by each chain's `certainty` (C,)."""
    by_view = np.array([segment_support(view, view.places(animal.chains, pose)) for view in seen])
    likelihood = _believed(np.fmax(by_view, 0).max(axis=0), animal)
    # A leg that stops short of its foot lies wholly on the animal, and is wrong all the same.
    short = unexplained_reach(seen[0], animal, pose)[animal.legs]
    likelihood[animal.legs, -2:] *= logistic((_SHORT - short[:, None]) / 0.015)
    # So does a leg that has stuck to its neighbour.
    own = np.max([own_support(view, animal, pose) for view in seen], axis=0)
    likelihood[animal.legs, -3:] *= logistic((own[:, None] - LEAST_OWN) / 0.04)
    likelihood[:, 1:] *= certainty[:, None]
    for pin in (pin for view in seen for pin in view.pins if not pin.tolerance_px):
        likelihood[animal.nodes[pin.keypoint]] = 1.0
    shown = np.concatenate([by_view[..., :1], by_view], axis=-1) > 0.5
    n_views = shown.sum(axis=0)
    error_px = np.full(n_views.shape, np.nan)
    if len(seen) > 1:
        misses = np.array([_miss_px(view, animal, pose) for view in seen])
        np.divide((misses * shown).sum(axis=0), n_views, out=error_px, where=n_views > 0)
    return Rating(likelihood, error_px, n_views)


def _believed(support: np.ndarray, animal: Individual) -> np.ndarray:
    length = animal.chains.length + 1e-9
    # A pale band should not condemn its joint, so the limb so far counts as much as the segment.
    so_far = np.cumsum(support * length, axis=1) / np.cumsum(length, axis=1)
    ends = logistic(10 * ((support + so_far) / 2 - 0.6))
    ends[animal.core] = logistic(10 * (so_far[animal.core, -1:] - 0.4))
    return np.column_stack([np.full(len(ends), ends[0, -1]), ends])


def _miss_px(view: Sight, animal: Individual, pose: Pose) -> np.ndarray:
    """Take the Newton step of each node alone in one view. No view detects a point outright."""
    level, chains = view.fine, animal.chains
    discs = level.discs(nodes_of(chains, pose))[0]
    _, gradient, own, _ = level.blank.cost(discs, chains.solid, level.labels, len(discs), BY_PLACE)
    # One pixel's worth of curvature keeps a node that no outline holds from flying off.
    step = np.linalg.solve(own[..., :2, :2] + np.eye(2), gradient[..., :2, None])[..., 0]
    miss = np.linalg.norm(step, axis=-1) * view.binning
    # The trunk's named ends lie beyond its outermost capsules, and go with them.
    miss[animal.core, 0], miss[animal.core, -1] = miss[animal.core, 1], _last_solid(miss, animal)
    return miss


def _last_solid(by_node: np.ndarray, animal: Individual) -> np.ndarray:
    return by_node[animal.core, 1 + animal.chains.solid[animal.core].sum(axis=1)]
