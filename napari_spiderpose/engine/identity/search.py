"""Trying other places for the legs of one side, and choosing among them, round after round."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.engine.blobs import grown
from napari_spiderpose.engine.identity.choice import choose_path
from napari_spiderpose.engine.identity.expectations import Expectations
from napari_spiderpose.engine.identity.options import Options, SideEnergy
from napari_spiderpose.engine.identity.run import Run
from napari_spiderpose.engine.posecut import body_problem
from napari_spiderpose.engine.selection import RIVAL
from napari_spiderpose.engine.terms import AnglePrior

# In leg lengths: a leg that moves further than this gives its neighbours in time new guesses.
_MOVED = 0.04
# In nats: more than any picture or habit says for a tip on the wrong foot.
_HOLD = 30.0
# A side is troubled once a round finds a wrong foot in this share of the frames.
_OFTEN_WRONG = 0.04


class SideSearch:
    """Tries only the legs in doubt, until the side proves troubled, and from then on all of them.

    Mistakes that recur bend the habits, and only a wider search gets out of that.

    Attributes
    ----------
    margin
        The nats (T, legs) by which each leg's place won.
    has_changed
        Whether the last round moved any leg.
    """

    def __init__(self, run: Run, legs: np.ndarray, rest: AnglePrior) -> None:
        self._run, self.legs, self._rest = run, legs, rest
        self._options = [Options.as_it_is(run, t, legs) for t in range(len(run))]
        self._due, self._examined = np.zeros((2, len(run), len(legs)), bool)
        # In 3D, a leg that looks right from above may be wrong from the side.
        self._is_troubled = run.axes == 3
        self.margin, self.has_changed = np.full(self._due.shape, np.inf), False

    def improve(self, suspects: np.ndarray, expected: Expectations) -> Iterator[int]:
        """Do one round, given the suspect chains (T, C). Yield each frame as it is taken up."""
        wanted = self._due | suspects[:, self.legs]
        if self._is_troubled:
            wanted[wanted.any(axis=1)] = True
        frames = np.flatnonzero((self._due | wanted & ~self._examined).any(axis=1)).tolist()
        for t in frames:
            yield t
            self._widen(t, self.legs[wanted[t]], expected)
        self._examined |= wanted
        self.has_changed = False
        if frames:
            self._follow_up(self._choose(self._options, expected))

    def give_back(self, places: np.ndarray, expected: Expectations) -> None:
        """Choose the legs again, with traded tips held to their places (T, C, 3)."""
        run = self._run
        frames = np.flatnonzero(np.isfinite(places[:, self.legs]).any(axis=(1, 2))).tolist()
        # Where no leg would settle there, one is borrowed from the next frames the second time.
        for _ in range(2):
            held = list(self._options)
            for t in frames:
                options = self._widen(t, self.legs, expected)
                missed = options.nodes[:, -1] - places[t, options.candidates.chain]
                far = np.nan_to_num(np.linalg.norm(missed[:, : run.axes], axis=1))
                cost = _HOLD * np.minimum(far / run.animal.leg_length / RIVAL, 1) ** 2
                held[t] = replace(options, alone=options.alone + cost / expected.novelty[t])
            self._choose(held, expected)

    def _widen(self, t: int, tried: np.ndarray, expected: Expectations) -> Options:
        energy = SideEnergy(self._run, t, self.legs, self._rest, tried)
        self._options[t] = energy.widened(self._options[t], expected)
        return self._options[t]

    def _choose(self, options: list[Options], expected: Expectations) -> np.ndarray:
        """Adopt the best path's legs. Give how far, in leg lengths, nodes (T, legs, N) were off."""
        run, legs = self._run, self.legs
        chosen, self.margin = choose_path(run, legs, options, expected)
        nodes = np.array([frame.nodes[best] for frame, best in zip(options, chosen, strict=True)])
        offsets = (nodes - run.nodes[:, legs])[..., : run.axes] / run.animal.leg_length
        apart = np.linalg.norm(offsets, axis=-1)
        for t in np.flatnonzero(apart.max(axis=(1, 2)) > _MOVED).tolist():
            angles, record = run.angles[t].copy(), run.records[t]
            angles[legs] = options[t].candidates.angles[chosen[t]]
            problem = body_problem(record.seen(), run.animal, self._rest.also_near(angles, 0.1))
            run.move(t, problem.descend(Pose(record.pose.trunk, angles), 2))
        return apart

    def _follow_up(self, apart: np.ndarray) -> None:
        """Have the next round try the legs and frames beside those that moved."""
        self.has_changed = bool(apart.max() > _MOVED)
        self._is_troubled |= (apart[..., -1] > RIVAL).any(axis=1).mean() > _OFTEN_WRONG
        moved = (apart.max(axis=-1) if self._is_troubled else apart[..., -1]) > _MOVED
        self._due = grown(moved, 3)
