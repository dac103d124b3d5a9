"""Trying other places for the legs of a run, and choosing among them, until nothing changes."""

from collections.abc import Callable

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.engine.identity.choice import Expectations, choose_path
from napari_spiderpose.engine.identity.options import Options, SideEnergy, guessed_tips
from napari_spiderpose.engine.identity.run import Run
from napari_spiderpose.engine.identity.suspicion import suspects
from napari_spiderpose.engine.posecut import body_problem
from napari_spiderpose.engine.proposals import Candidates
from napari_spiderpose.engine.terms import AnglePrior

_ROUNDS = 3
# In leg lengths: a leg that moves further than this gives its neighbours in time new guesses.
_MOVED = 0.04
DEBUG = []


def decide_legs(run: Run, tick: Callable[[], None]) -> np.ndarray:
    """Change the run's poses, and give the margin (T, C) by which each chain's place won."""
    rest = AnglePrior.at_rest(run.animal.chains)
    margin = np.full(run.angles.shape[:2], np.inf)
    options = [[Options.as_it_is(run, t, legs) for t in range(len(run))] for legs in run.sides]
    expected = Expectations.learned(run)
    marked = suspects(run, expected)
    due = np.array([marked[:, legs].any(axis=1) for legs in run.sides])
    DEBUG.append(due.mean())
    for _ in range(_ROUNDS):
        for side, legs in enumerate(run.sides):
            for t in np.flatnonzero(due[side]).tolist():
                tick()
                options[side][t] = _more_options(run, t, legs, options[side][t], expected, rest)
            chosen, margin[:, legs] = choose_path(run, legs, options[side], expected)
            moved = np.array(
                [_adopt(run, t, legs, o, chosen[t], rest) for t, o in enumerate(options[side])]
            )
            due[side] = np.convolve(moved, np.ones(3))[1:-1] > 0
        if not due.any():
            break
        expected = Expectations.learned(run)
    return margin


def _more_options(
    run: Run, t: int, legs: np.ndarray, known: Options, expected: Expectations, rest: AnglePrior
) -> Options:
    record = run.records[t]
    energy = SideEnergy(run, t, legs, record.seen(), rest)
    aimed = energy.aimed(guessed_tips(run, t, legs, expected.echoes), expected.habits)
    spare = record.spare.take(np.isin(record.spare.chain, legs))
    return energy.judged(Candidates.joined([known.candidates, aimed, spare]))


def _adopt(
    run: Run, t: int, legs: np.ndarray, options: Options, chosen: np.ndarray, rest: AnglePrior
) -> bool:
    """Take the chosen legs that differ from the present ones, and tell whether any does."""
    apart = np.linalg.norm((options.nodes[chosen] - run.nodes[t, legs])[..., : run.axes], axis=-1)
    moved = apart.max(axis=1) > _MOVED * run.animal.leg_length
    if moved.any():
        angles, record = run.angles[t].copy(), run.records[t]
        angles[legs] = options.candidates.angles[chosen]
        problem = body_problem(record.seen(), run.animal, rest.also_near(angles, 0.1))
        run.move(t, problem.descend(Pose(record.pose.trunk, angles), 2))
    return bool(moved.any())
