"""The ways in which one side's legs might lie in one frame, and what the picture makes of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.engine.fit import TRUNK_FIXED, Problem
from napari_spiderpose.engine.identity.expectations import Expectations
from napari_spiderpose.engine.identity.habits import Habit
from napari_spiderpose.engine.identity.run import Run
from napari_spiderpose.engine.level import Level
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.proposals import Candidates
from napari_spiderpose.engine.selection import crossing_depths, disorder, distinct, trespass
from napari_spiderpose.engine.shape_prior import Canvas
from napari_spiderpose.engine.sight import LevelName, Sight
from napari_spiderpose.engine.terms import AnglePrior, Pixels, Reach, pulls_on

# How far a refitted leg may stray from the example that it started as.
_STRAY_RAD = 0.15
_SAME, _SAME_AIM = 0.02, 0.04
# Knees do cross now and then, and here footsteps and habits can tell that from a swap.
_ORDER = 0.3
# Neighbouring pixels repeat one another's errors, so their energy is worth less than its nats.
_PIXEL_WORTH = 0.2
_CROSSING, _USUAL_CROSSING_RAD, _WORST_CROSSING_RAD = 20.0, 0.15, 0.6
# The frames, counted from this one, whose legs are tried in it.
_DONORS = np.array([-6, -3, -1, 1, 3, 6])


@dataclass(frozen=True, eq=False)
class Options:
    """Candidates with their nodes (K, N, 3), and their costs alone (K,) and in twos (K, K).

    `aims` (guesses, legs, 3) are the places to which the tips were sent, to make them.
    """

    candidates: Candidates
    nodes: np.ndarray
    alone: np.ndarray
    paired: np.ndarray
    aims: np.ndarray

    @classmethod
    def as_it_is(cls, run: Run, t: int, legs: np.ndarray) -> "Options":
        """Offer no choice."""
        zeros, aims = np.zeros((len(legs), len(legs))), np.zeros((0, len(legs), 3))
        present = Candidates(legs, run.angles[t, legs])
        return cls(present, run.nodes[t, legs], zeros[0], zeros, aims)


def guessed_tips(run: Run, t: int, legs: np.ndarray, echoes: np.ndarray) -> np.ndarray:
    """Give places (guesses, legs, 3) for the tips, from other frames and from trading them."""
    tips = run.nodes[:, legs, -1]
    guesses = [tips[t]]
    for first in range(min(2, len(legs) - 1)):
        order = np.arange(len(legs))
        ahead = order[first:-1:2].copy()
        order[ahead], order[ahead + 1] = ahead + 1, ahead
        guesses.append(tips[t, order])
    for way in (-1, 1):
        if 0 <= t + 2 * way < len(run):
            guesses.append(2 * tips[t + way] - tips[t + 2 * way])
    if 0 < t < len(run) - 1:
        guesses.append((tips[t - 1] + tips[t + 1]) / 2)
    guesses += [run.world(t, legs, echo[legs, None])[:, 0] for echo in echoes[t]]
    return np.where(np.isnan(guesses), tips[t], guesses)


def donor_frames(novelty: np.ndarray, t: int) -> list[int]:
    """Give frames a little before and after, by a clock that stands still when the animal does."""
    clock = np.cumsum(novelty)
    wanted = clock[t] + _DONORS
    return sorted(set(np.abs(clock - wanted[:, None]).argmin(axis=1).tolist()) - {t})


def _with_news(tried: np.ndarray, tips: np.ndarray, leg_length: float) -> list[int]:
    """List the guesses that send some leg where no earlier one did."""
    aims = np.concatenate([tried, tips])
    is_far = np.linalg.norm(tips[:, None] - aims, axis=-1) > _SAME_AIM * leg_length
    is_new, kept = is_far[:, : len(tried)].all(axis=1), []
    for guess in range(len(tips)):
        if is_new[guess].any():
            kept.append(guess)
            is_new &= is_far[:, len(tried) + guess]
    return kept


class SideEnergy:
    """One side's legs beside the rest of the body. Only the `tried` ones get new places."""

    def __init__(
        self, run: Run, t: int, legs: np.ndarray, rest: AnglePrior, tried: np.ndarray
    ) -> None:
        self._run, self._t, self._legs, self._rest, self._tried = run, t, legs, rest, tried
        self._animal, self._pose = run.animal, run.records[t].pose
        self._canvases: dict[tuple[Level, int], Canvas] = {}

    @cached_property
    def _seen(self) -> list[Sight]:
        return self._run.records[self._t].seen()

    def widened(self, known: Options, expected: Expectations) -> Options:
        """Add the first pass's spares, legs that are sent to guesses, and those of other frames."""
        run, t, tried, spare = self._run, self._t, self._tried, self._run.records[self._t].spare
        guesses = guessed_tips(run, t, tried, expected.echoes)
        donors = donor_frames(expected.novelty, t)
        seeds = np.concatenate(
            [self._seeds(guesses, expected.habits), run.angles[donors][:, tried]]
        )
        tips = np.concatenate([guesses, run.nodes[donors][:, tried, -1]])
        aims = np.tile(run.nodes[t, self._legs, -1], (len(tips), 1, 1))
        aims[:, np.searchsorted(self._legs, tried)] = tips
        new = _with_news(known.aims[..., : run.axes], aims[..., : run.axes], run.animal.leg_length)
        if not new:
            return known
        aimed = self._aimed(tips[new], np.concatenate(seeds[new]))
        groups = [known.candidates, aimed, spare.take((spare.chain[:, None] == tried).any(axis=1))]
        return self._judged(Candidates.joined(groups), np.concatenate([known.aims, aims[new]]))

    def _aimed(self, tips: np.ndarray, seeds: np.ndarray) -> Candidates:
        """Bring the legs to each guess, and let them settle there together."""
        animal, tried, which = self._animal, self._tried, np.tile(self._tried, len(tips))
        prior = self._rest.take(which).also_near(seeds, _STRAY_RAD)
        stiffness = np.array([1, 1, float(self._run.axes == 3)]) / animal.leg_length**2
        firm, loose = (
            Reach(tips.reshape(-1, 3), np.tile(stiffness / spread**2, (len(which), 1)))
            for spread in (0.01, 0.03)
        )
        wide, coarse = (self._pixels(level, tried, len(tried)) for level in ("wide", "coarse"))
        pose, chains, pulls = (
            Pose(self._pose.trunk, seeds),
            animal.chains.take(which),
            pulls_on(self._seen, animal, which),
        )
        for terms, steps in (([firm], 2), ([*wide, loose], 2), (coarse, 3)):
            pose = Problem(chains, [*terms, *pulls], prior, TRUNK_FIXED).descend(pose, steps)
        return Candidates(which, pose.angles)

    def _judged(self, candidates: Candidates, aims: np.ndarray) -> Options:
        """Give the energies of the candidates that differ."""
        animal, which = self._animal, candidates.chain
        chains, pose = animal.chains.take(which), Pose(self._pose.trunk, candidates.angles)
        pixels = self._pixels("coarse", self._legs, 1)
        terms = [*pixels, *pulls_on(self._seen, animal, which)]
        alone = Problem(chains, terms, self._rest.take(which), TRUNK_FIXED).energy(pose)
        nodes = nodes_of(chains, pose)
        alone += trespass(animal, which, nodes, pose)
        kept = distinct(which, nodes[..., : self._run.axes], alone, _SAME * animal.leg_length)
        nodes, paired = nodes[kept], _ORDER * disorder(animal, which[kept], nodes[kept], self._pose)
        for term in pixels:
            paired += term.overlaps(nodes, chains.solid[kept])
        # A swap that recurs in every stride would pass for a habit, and only this is against it.
        crossing = _CROSSING * crossing_depths(
            *(animal, which[kept], nodes[:, -1, :3], self._pose),
            *(_USUAL_CROSSING_RAD, _WORST_CROSSING_RAD),
        )
        costs = _PIXEL_WORTH * alone[kept], _PIXEL_WORTH * paired + crossing
        return Options(candidates.take(kept), nodes[..., :3], *costs, aims)

    def _seeds(self, tips: np.ndarray, habits: Mapping[int, Habit]) -> np.ndarray:
        local = self._run.local(self._t, self._tried, tips.swapaxes(0, 1))
        seeds = np.tile(self._pose.angles[self._tried], (len(tips), 1, 1))
        for i, leg in enumerate(self._tried.tolist()):
            if leg in habits:
                seeds[:, i] = habits[leg].examples(self._t, local[i])
        return seeds

    def _pixels(self, name: LevelName, legs: np.ndarray, group: int) -> list[Pixels]:
        """Give each view's term for trying some legs beside all the other chains."""
        others, terms = np.delete(np.arange(len(self._animal.chains)), legs), []
        for view in self._seen:
            level = getattr(view, name)
            if (key := (level, len(legs))) not in self._canvases:
                self._canvases[key] = view.beside(level, self._animal, others, self._pose)
            terms.append(Pixels(level, self._canvases[key], group))
        return terms
