"""Wings open and close within a frame, which descent cannot follow."""

from collections.abc import Sequence

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.fit import TRUNK_FIXED, TRUNK_LEVEL, Problem
from napari_spiderpose.engine.level import Level, binned
from napari_spiderpose.engine.observation import Observation
from napari_spiderpose.engine.terms import AnglePrior, Pixels

# As shares of a wing's travel from its rest.
_OPENINGS = np.array([-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1])


def with_wings_placed(
    seen: Sequence[Observation], animal: Individual, rest: AnglePrior, pose: Pose
) -> Pose:
    """Settle the trunk, then give each wing its best opening, so that it draws nothing aside."""
    if len(animal.wings) and all(view.view.look.fullness for view in seen):
        pose = _on_solid_parts(seen, animal, rest, pose)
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


def _on_solid_parts(
    seen: Sequence[Observation], animal: Individual, rest: AnglePrior, pose: Pose
) -> Pose:
    """Fit the trunk alone to what is as strong as a trunk. In the labels, wings pass for one."""
    core, angles = animal.core, pose.angles.copy()
    terms = [Pixels(_solid(view)) for view in seen]
    problem = Problem(animal.chains.take(core), terms, rest.take(core), TRUNK_LEVEL)
    fitted = problem.descend(Pose(pose.trunk, angles[core]), 5)
    angles[core] = fitted.angles
    return Pose(fitted.trunk, angles)


def _solid(seen: Observation) -> Level:
    strength, factor = seen.evidence.difference * seen.fine.labels, max(round(seen.leg_px / 20), 1)
    labels = np.clip(strength / max(seen.view.look.fullness * strength.max(), 1e-3), 0, 1)
    return seen.fine.shrunk(factor, binned(labels.astype(np.float32), factor))
