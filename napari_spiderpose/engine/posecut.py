"""Minimising the POSECUT energy of one frame, summed over its views."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.fit import TRUNK_FIXED, TRUNK_FREE, TRUNK_LEVEL, Problem
from napari_spiderpose.engine.motion import Forecast
from napari_spiderpose.engine.observation import Observation
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.proposals import Candidates, LegEnds, obey_pins
from napari_spiderpose.engine.selection import RIVAL, choose, disorder, distinct, trespass
from napari_spiderpose.engine.sight import LevelName, Sight
from napari_spiderpose.engine.terms import AnglePrior, Pixels, pulls_on
from napari_spiderpose.engine.wings import with_wings_placed

# Candidates of one limb whose nodes all lie this close, in leg lengths, are the same.
_SAME = 0.025


@dataclass(frozen=True, eq=False)
class Solution:
    """A frame's pose, the energy by which each chain's best rival lost, and all that was tried."""

    pose: Pose
    margin: np.ndarray
    tried: Candidates


@dataclass(frozen=True, eq=False)
class FrameEnergy:
    """The energy of one animal in the views of one frame."""

    seen: Sequence[Observation]
    animal: Individual
    rest: AnglePrior
    expected: Forecast | None = None

    def minimise(self, start: Pose) -> Solution:
        """Descend from a wide prior to a sharp one, try other places for the limbs, and polish."""
        pose = with_wings_placed(self.seen, self.animal, self.rest, start)
        pose = self.problem("wide").descend(pose, 3)
        pose = self.problem("coarse").descend(pose, 2 if self._is_under_way else 3)
        solution = self.rearranged(pose)
        return replace(solution, pose=self.polished(solution.pose))

    def polished(self, pose: Pose) -> Pose:
        """Alternate cuts at a fixed pose with steps at fixed labels."""
        under_way = (2,) if len(self.seen) == 1 else (3,)
        for steps in under_way if self._is_under_way else (2, 2):
            for view in self.seen:
                view.segment(self.animal.chains, pose)
            pose = self.problem().descend(pose, steps)
        return pose

    def problem(self, level: LevelName = "fine") -> Problem:
        """Pose the whole body's fit to the present labels."""
        return body_problem(self.seen, self.animal, self._prior, level)

    def rearranged(self, pose: Pose) -> Solution:
        """Hold the trunk and the limbs that have no other place, and choose among the others'."""
        animal, candidates = self.animal, self._candidates(pose)
        angles, margin = pose.angles.copy(), np.full(len(animal.chains), np.inf)
        if not len(candidates.chain):
            return Solution(pose, margin, candidates)
        tried, tips, alone, paired = self._judged(candidates, pose)
        choice = choose(tried.chain, animal.chains.side[tried.chain], alone, paired)
        for limb, best in choice.chosen.items():
            angles[limb] = tried.angles[best]
            apart = np.linalg.norm(tips - tips[best], axis=1)
            rivals = (tried.chain == limb) & (apart > RIVAL * animal.leg_length)
            margin[limb] = choice.regret[rivals].min(initial=np.inf)
        return Solution(Pose(pose.trunk, angles), margin, tried)

    def _judged(
        self, candidates: Candidates, pose: Pose
    ) -> tuple[Candidates, np.ndarray, np.ndarray, np.ndarray]:
        """Fit each alone. Give those that differ, their tips, and their costs alone and in twos."""
        animal, which = self.animal, candidates.chain
        held = np.delete(np.arange(len(animal.chains)), which)
        pixels = [Pixels(v.coarse, v.beside(v.coarse, animal, held, pose)) for v in self.seen]
        terms = [*pixels, *pulls_on(self.seen, animal, which)]
        problem = Problem(animal.chains.take(which), terms, self.rest.take(which), TRUNK_FIXED)
        fitted = problem.descend(Pose(pose.trunk, candidates.angles), 3)
        nodes = nodes_of(problem.chains, fitted)
        alone = problem.energy(fitted) + trespass(animal, which, nodes, pose)
        if self.expected is not None:
            alone += self.expected.surprise(which, nodes[:, -1, :3])
        kept = distinct(which, nodes[..., :2], alone, _SAME * animal.leg_length)
        tried, nodes, n = Candidates(which, fitted.angles).take(kept), nodes[kept], len(kept)
        every = np.concatenate([nodes, nodes_of(animal.chains, pose)[held]])
        order = disorder(animal, np.concatenate([tried.chain, held]), every, pose)[:n]
        solid = problem.chains.solid[kept]
        paired = sum((term.overlaps(nodes, solid) for term in pixels), order[:, :n])
        return tried, nodes[:, -1, :3], alone[kept] + order[:, n:].sum(axis=1), paired

    @property
    def _is_under_way(self) -> bool:
        """Whether two frames lead up to this one, so that a shorter search will do."""
        return self.expected is not None and self.expected.knows_speed

    @property
    def _prior(self) -> AnglePrior:
        return self.rest if self.expected is None else self.expected.prior

    def _candidates(self, pose: Pose) -> Candidates:
        """List the other places that limbs might have, and the present places of those limbs."""
        animal, seen = self.animal, self.seen
        ends = LegEnds(seen[0], animal, pose, thorough=not self._is_under_way)
        # One view cannot vouch for a leg in the others.
        is_open = ~ends.is_settled[animal.legs] | (len(seen) > 1)
        # Palps and antennae are placed only to keep legs off them.
        groups = [ends.followed(self.rest)] if is_open.any() else []
        if len(animal.wings):
            # A leg that shows nowhere is probably under them, and not lying on its neighbour.
            groups.append(Candidates(animal.legs, animal.chains.rest[animal.legs]))
        groups.append(obey_pins(seen, animal, pose, self.rest))
        if self.expected is not None:
            groups.append(self.expected.planted.take(is_open))
        rivals = Candidates.joined(groups)
        limbs = np.unique(rivals.chain) if self._is_under_way else animal.slender
        return Candidates.joined([Candidates(limbs, pose.angles[limbs]), rivals])


def body_problem(
    seen: Sequence[Sight], animal: Individual, prior: AnglePrior, level: LevelName = "fine"
) -> Problem:
    """Pose the whole body's fit to the present labels."""
    pixels = [Pixels(getattr(view, level)) for view in seen]
    pulls = pulls_on(seen, animal, np.arange(len(animal.chains)))
    free = TRUNK_FREE if len(seen) > 1 else TRUNK_LEVEL
    return Problem(animal.chains, [*pixels, *pulls], prior, free)
