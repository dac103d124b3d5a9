"""Trying other places for the legs of a run, and choosing among them, until nothing changes."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.engine.confidence import rate
from napari_spiderpose.engine.identity.choice import Expectations, choose_path
from napari_spiderpose.engine.identity.options import (
    Options,
    SideEnergy,
    donor_frames,
    guessed_tips,
)
from napari_spiderpose.engine.identity.refine import refine
from napari_spiderpose.engine.identity.run import Run
from napari_spiderpose.engine.identity.suspicion import certainties, suspects
from napari_spiderpose.engine.identity.trades import given_back
from napari_spiderpose.engine.posecut import body_problem
from napari_spiderpose.engine.selection import RIVAL
from napari_spiderpose.engine.sweep import Step
from napari_spiderpose.engine.terms import AnglePrior

# In leg lengths: a leg that moves further than this gives its neighbours in time new guesses.
_MOVED = 0.04
# In nats: more than any picture or habit says for a tip on the wrong foot.
_HOLD = 30.0
# The share of the time that has passed when each round begins, and when the last ends.
_SCHEDULE = (0.0, 0.5, 0.62, 0.66, 0.68, 0.7)


def review(run: Run, report: Callable[[float], None]) -> list[Step]:
    """Decide the legs, refine the frames together, and rate them. `report` gets the share done."""
    margin = _decide_legs(run, report)
    refine(run, lambda share: report(_SCHEDULE[-1] + (1 - _SCHEDULE[-1]) * share))
    certainty = certainties(run, Expectations.learned(run), margin)
    return [
        Step(record.frame, record.pose, rate(record.seen(), run.animal, record.pose, sure))
        for record, sure in zip(run.records, certainty, strict=True)
    ]


def _decide_legs(run: Run, report: Callable[[float], None]) -> np.ndarray:
    """Change the run's poses, and give the margin (T, C) by which each chain's place won."""
    rest = AnglePrior.at_rest(run.animal.chains)
    margin = np.full(run.angles.shape[:2], np.inf)
    options = [[Options.as_it_is(run, t, legs) for t in range(len(run))] for legs in run.sides]
    due, examined = np.zeros((2, len(run.sides), len(run)), bool)
    for start, end in pairwise(_SCHEDULE):
        # As mistakes are put right, the habits sharpen and show up others.
        expected = Expectations.learned(run)
        marked = suspects(run, expected)
        for side, legs in enumerate(run.sides):
            due[side] |= marked[:, legs].any(axis=1) & ~examined[side]
            if not due[side].any():
                continue
            for t in np.flatnonzero(due[side]).tolist():
                report(start + (end - start) * (side + t / len(run)) / len(run.sides))
                options[side][t] = _more_options(run, t, legs, options[side][t], expected, rest)
            chosen, margin[:, legs] = choose_path(run, legs, options[side], expected)
            moved = [_adopt(run, t, legs, o, chosen[t], rest) for t, o in enumerate(options[side])]
            examined[side] |= due[side]
            due[side] = np.convolve(moved, np.ones(3, bool))[1:-1]
    places = given_back(run, expected)
    for legs, known in zip(run.sides, options, strict=True):
        if np.isfinite(places[:, legs]).any():
            margin[:, legs] = _give_back(run, legs, known, places, expected, rest)
    # The picture and the footsteps disagree there, so the user should look.
    return np.where(np.isfinite(places[..., 0]), 0.0, margin)


def _give_back(
    run: Run,
    legs: np.ndarray,
    options: list[Options],
    places: np.ndarray,
    expected: Expectations,
    rest: AnglePrior,
) -> np.ndarray:
    """Choose one side's legs again, with traded tips held to their places. Give the margins."""
    frames = np.flatnonzero(np.isfinite(places[:, legs]).any(axis=(1, 2))).tolist()
    # A frame in which no leg would settle there borrows one from its neighbours the second time.
    for _ in range(2):
        held = list(options)
        for t in frames:
            options[t] = _more_options(run, t, legs, options[t], expected, rest)
            missed = options[t].nodes[:, -1] - places[t, options[t].candidates.chain]
            far = np.nan_to_num(np.linalg.norm(missed[:, : run.axes], axis=1))
            cost = _HOLD * np.minimum(far / run.animal.leg_length / RIVAL, 1) ** 2
            held[t] = replace(options[t], alone=options[t].alone + cost / expected.novelty[t])
        chosen, margin = choose_path(run, legs, held, expected)
        for t, frame in enumerate(held):
            _adopt(run, t, legs, frame, chosen[t], rest)
    return margin


def _more_options(
    run: Run, t: int, legs: np.ndarray, known: Options, expected: Expectations, rest: AnglePrior
) -> Options:
    energy = SideEnergy(run, t, legs, rest)
    tips = guessed_tips(run, t, legs, expected.echoes)
    return energy.widened(known, tips, expected.habits, donor_frames(expected.novelty, t))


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
