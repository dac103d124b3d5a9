"""The second pass over a run: deciding its legs, refining its frames and rating them."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from napari_spiderpose.engine.confidence import rate
from napari_spiderpose.engine.identity.expectations import Expectations
from napari_spiderpose.engine.identity.refine import refine
from napari_spiderpose.engine.identity.run import Run
from napari_spiderpose.engine.identity.search import SideSearch
from napari_spiderpose.engine.identity.suspicion import certainties, suspects
from napari_spiderpose.engine.identity.trades import given_back
from napari_spiderpose.engine.sweep import Step
from napari_spiderpose.engine.terms import AnglePrior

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
    searches = [SideSearch(run, legs, rest) for legs in run.sides]
    for start, end in pairwise(_SCHEDULE):
        # As mistakes are put right, the habits sharpen and show up others.
        expected = Expectations.learned(run)
        marked = suspects(run, expected)
        for side, search in enumerate(searches):
            for t in search.improve(marked, expected):
                report(start + (end - start) * (side + t / len(run)) / len(searches))
        if not any(search.has_changed for search in searches):
            break
    places, margin = given_back(run, expected), np.full(run.angles.shape[:2], np.inf)
    for search in searches:
        if np.isfinite(places[:, search.legs]).any():
            search.give_back(places, expected)
        margin[:, search.legs] = search.margin
    # The picture and the footsteps disagree there, so the user should look.
    return np.where(np.isfinite(places[..., 0]), 0.0, margin)
