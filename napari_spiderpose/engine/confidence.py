"""How far a fitted pose can be believed."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.observation import Observation, nodes_of
from napari_spiderpose.engine.posecut import Solution

_PROBES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


def segment_support(seen: Observation, animal: Individual, pose: Pose) -> np.ndarray:
    """Give the share (C, S) of each segment's axis that lies on the animal; NaN out of view."""
    xy = seen.discs(nodes_of(animal.chains, pose))[0][..., :2]
    probes = xy[:, :-1, None] + np.diff(xy, axis=1)[:, :, None] * _PROBES[:, None]
    inside = seen.contains(probes)
    x, y = np.moveaxis(np.where(inside[..., None], probes, 0).round().astype(int), -1, 0)
    on_animal = np.minimum(2 * seen.labels[y, x], 1) * inside
    count = inside.sum(axis=-1)
    return np.where(count > 0, on_animal.sum(axis=-1) / np.maximum(count, 1), np.nan)


def body_support(seen: Sequence[Observation], animal: Individual, pose: Pose) -> tuple[float, float]:
    """Give the shares of the trunk and of the legs that lie on the animal, in the best view."""
    supports = np.nan_to_num([segment_support(view, animal, pose) for view in seen])
    trunk, legs = (
        np.einsum("vcs,cs->v", supports[:, part], animal.chains.length[part]).max()
        / animal.chains.length[part].sum()
        for part in (animal.core[:1], animal.legs)
    )
    return float(trunk), float(legs)


def likelihoods(seen: Sequence[Observation], animal: Individual, solution: Solution) -> np.ndarray:
    """Rate each node (C, N) from 0 to 1, by its support in the picture and its limb's margin."""
    by_view = np.array([segment_support(view, animal, solution.pose) for view in seen])
    support = np.nan_to_num(by_view).max(axis=0)
    length = animal.chains.length + 1e-9
    # A pale band should not condemn its joint, so the limb so far counts as much as the segment.
    so_far = np.cumsum(support * length, axis=1) / np.cumsum(length, axis=1)
    ends = expit(10 * ((support + so_far) / 2 - 0.6))
    ends[animal.core] = expit(10 * (so_far[animal.core, -1:] - 0.4))
    rating = np.column_stack([np.full(len(ends), ends[0, -1]), ends])
    rating[:, 1:] *= expit((solution.margin[:, None] - 4) / 3)
    return rating
