"""Wings open and close within a frame, which descent cannot follow."""

from collections.abc import Sequence

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.fit import TRUNK_FIXED, Problem
from napari_spiderpose.engine.sight import Sight
from napari_spiderpose.engine.terms import AnglePrior, Pixels

# As shares of a wing's travel from its rest.
_OPENINGS = np.array([-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1])


def with_wings_placed(
    seen: Sequence[Sight], animal: Individual, rest: AnglePrior, pose: Pose
) -> Pose:
    """Give each wing in turn its best opening, so that it draws neither trunk nor legs aside."""
    chains, angles = animal.chains, pose.angles.copy()
    for wing in animal.wings:
        tried = np.tile(angles[wing], (1 + len(_OPENINGS), 1))
        tried[1:] = chains.rest[wing]
        tried[1:, 0] += _OPENINGS * (chains.upper - chains.rest)[wing, 0]
        others, which = animal.broad[animal.broad != wing], np.full(len(tried), wing)
        beside = chains.take(others), Pose(pose.trunk, angles[others])
        terms = [Pixels(view.coarse, view.coarse.drawn(*beside)) for view in seen]
        problem = Problem(chains.take(which), terms, rest.take(which), TRUNK_FIXED)
        angles[wing] = tried[problem.energy(Pose(pose.trunk, tried)).argmin()]
    return Pose(pose.trunk, angles)
