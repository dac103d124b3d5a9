"""Fitting one animal's size, leg lengths and girth to several frames at once."""

from collections.abc import Sequence

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual, trait_spreads
from napari_spiderpose.engine.observation import Observation
from napari_spiderpose.engine.posecut import FrameEnergy
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.terms import AnglePrior

_NUDGE = 1e-4
_LONGEST_STEP = 0.1
# The pixels' energy overstates what they know, because the model's errors repeat in every frame.
_PRIOR_PER_FRAME = 1.0


def fit_proportions(
    animal: Individual,
    frames: Sequence[Sequence[Observation]],
    poses: Sequence[Pose],
    *,
    steps: int,
) -> tuple[Individual, list[Pose]]:
    """Descend in the traits and in every frame's pose together."""
    spreads = trait_spreads(animal.plan)
    precision = _PRIOR_PER_FRAME * len(frames) / np.array(list(spreads.values())) ** 2
    # Nothing is known of the size beforehand: it depends on the camera.
    has_prior = np.array([name != "size" for name in spreads])
    rest, poses = AnglePrior.at_rest(animal.chains), list(poses)
    # Building a body costs more than a step, and its slopes hardly change in a few steps.
    nudged = [animal.varied({name: _NUDGE}) for name in spreads]
    slopes = [_by_traits(animal, nudged, pose) for pose in poses]
    for _ in range(steps):
        problems = [FrameEnergy(seen, animal, rest).problem() for seen in frames]
        reduced = [
            problem.reduce(pose, problem.linearise(pose, slope))
            for problem, pose, slope in zip(problems, poses, slopes, strict=True)
        ]
        traits = np.array([animal.traits.get(name, 0.0) for name in spreads])
        gradient = sum((r.gradient for _, r in reduced), precision * traits * has_prior)
        hessian = sum((r.hessian for _, r in reduced), np.diag(precision))
        step = -np.linalg.solve(hessian, gradient)
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        poses = [p.stepped(x, r, step) for p, x, r in zip(problems, poses, reduced, strict=True)]
        animal = animal.varied(dict(zip(spreads, step, strict=True)))
    return animal, poses


def _by_traits(animal: Individual, nudged: Sequence[Individual], pose: Pose) -> np.ndarray:
    moved = np.stack([nodes_of(other.chains, pose) for other in nudged], axis=-1)
    return (moved - nodes_of(animal.chains, pose)[..., None]) / _NUDGE
