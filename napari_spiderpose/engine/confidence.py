"""How far a fitted pose can be believed."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.observation import Observation
from napari_spiderpose.engine.posecut import Solution
from napari_spiderpose.engine.support import segment_support

DOUBT = 0.5
"""A likelihood below this means: look at this."""


def likelihoods(seen: Sequence[Observation], animal: Individual, solution: Solution) -> np.ndarray:
    """Rate each node (C, N) from 0 to 1, by its support in the picture and its limb's margin."""
    by_view = np.array(
        [segment_support(view, view.places(animal.chains, solution.pose)) for view in seen]
    )
    support = np.nan_to_num(by_view).max(axis=0)
    length = animal.chains.length + 1e-9
    # A pale band should not condemn its joint, so the limb so far counts as much as the segment.
    so_far = np.cumsum(support * length, axis=1) / np.cumsum(length, axis=1)
    ends = expit(10 * ((support + so_far) / 2 - 0.6))
    ends[animal.core] = expit(10 * (so_far[animal.core, -1:] - 0.4))
    rating = np.column_stack([np.full(len(ends), ends[0, -1]), ends])
    rating[:, 1:] *= expit((solution.margin[:, None] - 4) / 3)
    return rating
