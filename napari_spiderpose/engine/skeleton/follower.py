"""One frame of the skeleton method, from the silhouettes to a pose."""

from collections.abc import Sequence

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.engine.confidence import rate
from napari_spiderpose.engine.fit import Problem
from napari_spiderpose.engine.observation import observe_all
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.skeleton.candidates import Expectation, propose
from napari_spiderpose.engine.skeleton.ends import locate_ends
from napari_spiderpose.engine.skeleton.identity import judge
from napari_spiderpose.engine.skeleton.joints import Limbs
from napari_spiderpose.engine.skeleton.roots import moved_trunk, reference_terms, trunk_freedom
from napari_spiderpose.engine.skeleton.tracing import Tracing
from napari_spiderpose.engine.support import body_support
from napari_spiderpose.engine.sweep import Step
from napari_spiderpose.engine.terms import AnglePrior, pin_terms

_LEAST_ON_ANIMAL = 0.5
# How a limb is matched to the skeletons depends on how it is bent, and the reverse.
_ROUNDS = 2
_FAR = 0.3
# How much of the trunk's last move to expect again. Its height and tilt only wobble.
_MOMENTUM = np.array([1, 1, 0, 0.5, 0, 0])


class SkeletonFollower:
    """Finds a prepared animal's pose in a frame from its poses in the frames before."""

    def __init__(self, preparation: Preparation) -> None:
        self._views = preparation.views
        self._animal = preparation.animal
        self._rest = AnglePrior.at_rest(self._animal.chains)

    def follow(self, frame: int, last: Pose, before: Pose | None) -> Step:
        """Go on from the last two poses. Without `before`, `last` is a guess at this very frame."""
        animal, before = self._animal, before or last
        pose = Pose(last.trunk + _MOMENTUM * (last.trunk - before.trunk), last.angles)
        seen = observe_all(self._views, frame, animal, pose)
        if not seen:
            return Step(frame)
        pose = moved_trunk(seen, animal, pose)
        is_pinned = any(view.pins for view in seen)
        if body_support(seen, animal, pose)[0] < _LEAST_ON_ANIMAL and not is_pinned:
            return Step(frame)
        tracings = [Tracing(view, animal, pose) for view in seen]
        expected = Expectation.after(animal, last, before, pose)
        pose, certainty = self._with_limbs(tracings, pose, expected)
        return Step(frame, pose, rate(seen, animal, pose, certainty), seen)

    def _with_limbs(
        self, tracings: Sequence[Tracing], pose: Pose, expected: Expectation
    ) -> tuple[Pose, np.ndarray]:
        """Lay every limb to every end that may be its own, and keep the best set."""
        animal = self._animal
        ends = locate_ends(tracings, animal.leg_length)
        limbs, tips = propose(tracings, animal, pose, ends, expected)
        # A limb that has far to go was probably wrong, and its last shape would only mislead.
        way = np.linalg.norm(tips - joint_positions(animal.chains, pose)[limbs.chain, -1], axis=1)
        afresh = way[:, None] > _FAR * animal.leg_length
        tried = Pose(pose.trunk, np.where(afresh, limbs.chains.rest, pose.angles[limbs.chain]))
        joints = limbs.reaching(tried, tips)
        for _ in range(_ROUNDS):
            tried = limbs.within_limits(limbs.corrected(joints), tried, self._rest)
            joints = joint_positions(limbs.chains, tried)
        verdict = judge(limbs, tried, self._rest, expected.surprise(limbs.chain, joints[:, -1]))
        angles, certainty = pose.angles.copy(), np.ones(len(animal.chains))
        angles[animal.limbs] = tried.angles[verdict.chosen]
        certainty[animal.limbs] = verdict.certainty
        end = np.full((len(angles), len(tracings)), -1)
        end[animal.limbs] = limbs.end[verdict.chosen]
        whole = Limbs(tracings, animal, np.arange(len(angles)), end)
        return self._settled(whole, Pose(pose.trunk, angles)), certainty

    def _settled(self, whole: Limbs, pose: Pose) -> Pose:
        """Let the legs correct the roots: reference points along one line say nothing of roll."""
        seen = [tracing.seen for tracing in whole.tracings]
        terms = whole.holds(whole.corrected(joint_positions(whole.chains, pose)))
        terms += reference_terms(seen, self._animal, pose)
        free = trunk_freedom(seen)
        pose = Problem(whole.chains, terms, self._rest, free).descend(pose, whole.steps)
        if pins := pin_terms(seen, self._animal, whole.chain):
            # Together the skeletons can outweigh a pin on the trunk, but a pin has the last word.
            as_it_is = AnglePrior(pose.angles, self._rest.precision)
            pose = Problem(whole.chains, pins, as_it_is, free).descend(pose, whole.steps)
        return pose
