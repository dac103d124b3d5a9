"""Fitting some legs of one frame again, beside a trunk and other legs that stay as they are."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.core.logistic import logistic
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.confidence import rate
from napari_spiderpose.engine.correcting import posing
from napari_spiderpose.engine.fit import TRUNK_FIXED, Problem
from napari_spiderpose.engine.observation import observe_all
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.proposals import Candidates, LegEnds
from napari_spiderpose.engine.selection import RIVAL, choose, disorder, distinct
from napari_spiderpose.engine.sight import LevelName
from napari_spiderpose.engine.sweep import Step
from napari_spiderpose.engine.terms import AnglePrior, Pixels, Reach, Springs, Term

# In leg lengths: a leg that would move less than this agrees with what was there.
_AGREES, _SAME = 0.05, 0.02
_IN_THE_WAY = 0.15
# What it costs to move a leg that is being corrected or is in its way, and any other. Explaining
# a whole leg is worth 300.
_LOOSE, _HELD = 8.0, 50.0
# The picture has misled the tracker here, so the frame before counts for five times as much.
_CONTINUITY = 20.0


@dataclass(frozen=True, eq=False)
class Change:
    """A frame's new pose, of which only some chains differ from the old; None for all."""

    step: Step
    chains: frozenset[int] | None = None


class LegFit:
    """One frame, in which the `loose` legs are in question and may displace their neighbours.

    `trail` holds the corrected poses of one or two adjoining frames, the nearest last.
    """

    def __init__(
        self,
        ready: Preparation,
        frame: int,
        old: Pose,
        pins: Sequence[Pin],
        loose: Collection[int],
        trail: Sequence[Pose] = (),
    ) -> None:
        self._ready, self._animal, self._frame = ready, ready.animal, frame
        self._old, self._pins, self._trail = old, pins, trail
        self._loose, self._rest = np.array(sorted(loose)), AnglePrior.at_rest(ready.animal.chains)
        self._seen = observe_all(ready.views, frame, ready.animal, old)
        self._nodes = joint_positions(ready.animal.chains, old)
        # One view only guesses at heights.
        self._axes = 3 if len(self._seen) > 1 else 2
        missed = [pin for pin in pins if not posing.is_obeyed(ready, old, pin)]
        self._off_pin = {posing.chain_moved_by(ready.animal, pin.keypoint) for pin in missed} - {0}

    def change(self, anyway: Collection[int] = ()) -> Change | None:
        """Move the legs that have a better place, and fit some `anyway`. None if none moves."""
        if not self._seen:
            return None
        pose, margin = self._rearranged()
        apart = self._apart(joint_positions(self._animal.chains, pose), self._nodes)
        moved = np.union1d(np.flatnonzero(apart > _AGREES), [*self._off_pin, *anyway]).astype(int)
        if not len(moved):
            return None
        angles = self._old.angles.copy()
        angles[moved] = pose.angles[moved]
        pose = self._polished(Pose(pose.trunk, angles), moved)
        rating = rate(self._seen, self._animal, pose, logistic((margin - 4) / 3))
        return Change(Step(self._frame, pose, rating, self._seen), frozenset(moved.tolist()))

    def _rearranged(self) -> tuple[Pose, np.ndarray]:
        """Choose among the candidates, and give the energy by which each one's rival lost."""
        animal, old = self._animal, self._old
        legs, in_the_way, candidates = self._candidates()
        which, problem = candidates.chain, self._problem(candidates.chain, legs, "coarse")
        fitted = problem.descend(Pose(old.trunk, candidates.angles), 3)
        nodes = nodes_of(problem.chains, fitted)
        is_new = self._apart(nodes, self._nodes[which]) > _AGREES
        alone = problem.energy(fitted) + self._surprise(which, nodes[:, -1])
        alone += is_new * np.where(np.isin(which, [*self._loose, *in_the_way]), _LOOSE, _HELD)
        kept = distinct(which, nodes[..., : self._axes], alone, _SAME * animal.leg_length)
        which, nodes, chains = which[kept], nodes[kept], problem.chains.take(kept)
        paired = disorder(animal, which, nodes, old)
        for term in problem.terms:
            if isinstance(term, Pixels) and term.beside is not None:
                paired += term.overlaps(nodes, chains.solid)
        choice = choose(which, chains.side, alone[kept], paired)
        angles, margin = old.angles.copy(), np.full(len(animal.chains), np.inf)
        for leg, best in choice.chosen.items():
            angles[leg] = fitted.angles[kept[best]]
            rivals = (which == leg) & (self._apart(nodes[:, -1:], nodes[best, -1:]) > RIVAL)
            margin[leg] = choice.regret[rivals].min(initial=np.inf)
        return Pose(old.trunk, angles), margin

    def _candidates(self) -> tuple[np.ndarray, np.ndarray, Candidates]:
        """Give the legs that may move, those in a loose one's way, and how they might lie."""
        animal, old, loose = self._animal, self._old, self._loose
        aimed = Candidates(loose, old.angles[loose])
        if pinned := sorted(self._off_pin):
            reached = posing.reaching(self._ready, old, self._pins, np.array(pinned), [0.02])
            aimed = Candidates(np.array(pinned), reached.angles[pinned])
        if self._trail:
            aimed = Candidates.joined([aimed, self._going_on()])
        tips = joint_positions(animal.chains.take(aimed.chain), Pose(old.trunk, aimed.angles))
        gaps = self._apart(self._nodes[animal.legs, None, -1:], tips[:, -1:]).min(axis=1)
        side = animal.chains.side
        legs = animal.legs[np.isin(side[animal.legs], side[aimed.chain]) | (gaps < _IN_THE_WAY)]
        ends = LegEnds(self._seen[0], animal, old, thorough=not self._trail).followed(self._rest)
        groups = [aimed, self._traded(legs), ends.take(np.isin(ends.chain, legs))]
        as_they_are = Candidates(legs, old.angles[legs])
        return legs, animal.legs[gaps < _IN_THE_WAY], Candidates.joined([as_they_are, *groups])

    def _going_on(self) -> Candidates:
        """Bring the loose legs of the frame before to each place where their tips are expected."""
        tips = self._expected_tips()[:, self._loose]
        which = np.tile(self._loose, len(tips))
        pose = Pose(self._old.trunk, self._trail[-1].angles[which])
        prior, chains = self._rest.take(which).also_near(pose.angles, 0.3), self._animal.chains
        firm = np.full((len(which), 3), (0.02 * self._animal.leg_length) ** -2)
        reach = Reach(tips.reshape(-1, 3), firm)
        pose = Problem(chains.take(which), [reach], prior, TRUNK_FIXED).descend(pose, 3)
        wide = self._problem(which, self._animal.legs, "wide")
        wide = replace(wide, terms=[*wide.terms, replace(reach, stiffness=firm / 9)], prior=prior)
        return Candidates(which, wide.descend(pose, 2).angles)

    def _traded(self, legs: np.ndarray) -> Candidates:
        """Lay each loose leg where each other leg lies, and each of those where it does."""
        pairs = [(a, b) for a in legs for b in legs if a != b and {a, b} & set(self._loose)]
        which, donor = np.array(pairs, int).reshape(-1, 2).T
        if not pairs:
            return Candidates(which, self._old.angles[which])
        chains, terms = self._animal.chains.take(which), self._pulls(which)
        along = np.cumsum(np.pad(chains.length, ((0, 0), (1, 0))), axis=1)
        # Legs differ in length and in where they start, so the outer joints count most.
        trust = (along / along[:, -1:]) ** 4
        for view in self._seen:
            stiffness = np.eye(2) * trust[..., None, None] / (0.02 * view.leg_px) ** 2
            places = view.places(self._animal.chains, self._old)[donor]
            terms.append(Springs(view, places, stiffness))
        problem = Problem(chains, terms, self._rest.take(which), TRUNK_FIXED)
        return Candidates(which, problem.descend(Pose(self._old.trunk, chains.rest), 6).angles)

    def _expected_tips(self) -> np.ndarray:
        """Give places (guesses, C, 3): planted, carried with the trunk, and going on."""
        chains, last = self._animal.chains, self._trail[-1]
        poses = (last, Pose(self._old.trunk, last.angles), *self._trail[:-1])
        now, with_trunk, *then = (joint_positions(chains, pose)[:, -1] for pose in poses)
        return np.array([now, with_trunk, *(2 * now - before for before in then)])

    def _surprise(self, which: np.ndarray, tips: np.ndarray) -> np.ndarray | float:
        if not self._trail:
            return 0.0
        off = self._apart(tips[:, None], self._expected_tips()[:, which, None]).min(axis=0)
        pace = np.linalg.norm(self._old.trunk[:3] - self._trail[-1].trunk[:3])
        return _CONTINUITY * np.log1p((off / (0.04 + pace / self._animal.leg_length)) ** 2)

    def _polished(self, pose: Pose, moved: np.ndarray) -> Pose:
        angles = pose.angles.copy()
        for slack in (0.005, 0.0):
            for view in self._seen:
                view.segment(self._animal.chains, Pose(pose.trunk, angles))
            terms = [*self._pixels(moved, "fine", len(moved)), *self._pulls(moved, slack)]
            problem = Problem(
                self._animal.chains.take(moved), terms, self._rest.take(moved), TRUNK_FIXED
            )
            angles[moved] = problem.descend(Pose(pose.trunk, angles[moved]), 3).angles
        pose = Pose(pose.trunk, angles)
        missed = [pin for pin in self._pins if not posing.is_obeyed(self._ready, pose, pin)]
        short = {posing.chain_moved_by(self._animal, pin.keypoint) for pin in missed} - {0}
        for leg in short & set(moved.tolist()):
            pose = posing.reaching(self._ready, pose, self._pins, np.array([leg]))
        return pose

    def _problem(self, which: np.ndarray, legs: np.ndarray, level: LevelName) -> Problem:
        """Try each candidate alone, beside all that is not one of `legs`."""
        terms = [*self._pixels(legs, level, 1), *self._pulls(which)]
        return Problem(self._animal.chains.take(which), terms, self._rest.take(which), TRUNK_FIXED)

    def _pixels(self, legs: np.ndarray, name: LevelName, group: int) -> list[Term]:
        others = np.delete(np.arange(len(self._animal.chains)), legs)
        levels = [(view, getattr(view, name)) for view in self._seen]
        return [
            Pixels(level, view.beside(level, self._animal, others, self._old), group)
            for view, level in levels
        ]

    def _pulls(self, which: np.ndarray, slack: float = 0.01) -> list[Term]:
        return posing.pin_pulls(self._ready, self._old, self._pins, which, slack)

    def _apart(self, nodes: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Give the widest gap, in leg lengths, between chains' nodes (..., N, 3 or more)."""
        gaps = nodes[..., : self._axes] - others[..., : self._axes]
        return np.linalg.norm(gaps, axis=-1).max(axis=-1) / self._animal.leg_length
