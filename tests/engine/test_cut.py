import itertools

import numpy as np
import pytest

from napari_spiderpose.engine.cut import DynamicCut
from napari_spiderpose.engine.evidence import Evidence

SHAPE, CAP = (3, 4), 2.0
EVERY_LABELLING = np.reshape(list(itertools.product([False, True], repeat=12)), (-1, *SHAPE))


def random_evidence(rng):
    odds = rng.normal(0, 5, SHAPE).astype(np.float32)
    difference = rng.random(SHAPE, np.float32)
    return Evidence(np.zeros(2), 1, difference, odds, odds, rng.uniform(0, 1.5), rng.uniform(0, 1))


def energy(labels, evidence, shape_odds):
    right, below = evidence.contrast_costs() + evidence.ising
    return (
        -np.sum(labels * (evidence.log_odds + shape_odds), axis=(-2, -1))
        + np.sum(np.diff(labels, axis=-1) * right[:, :-1], axis=(-2, -1))
        + np.sum(np.diff(labels, axis=-2) * below[:-1], axis=(-2, -1))
    )


@pytest.mark.parametrize("seed", range(25))
def test_each_cut_in_a_series_is_the_minimum_of_all_four_terms(seed):
    rng = np.random.default_rng(seed)
    evidence = random_evidence(rng)
    cut = DynamicCut(evidence, CAP)
    for shape_odds in rng.uniform(-CAP, CAP, (5, *SHAPE)):
        labels = cut.solve(shape_odds.flat[cut.pixels])
        best = energy(EVERY_LABELLING, evidence, shape_odds).min()
        assert energy(labels, evidence, shape_odds) == pytest.approx(best, abs=1e-4)


def test_pixels_beyond_doubt_need_no_graph():
    odds = np.float32([[50, -50], [-50, 50]])
    cut = DynamicCut(Evidence(np.zeros(2), 1, odds, odds, odds, 1.0, 0.5), CAP)
    assert len(cut.pixels) == 0
    np.testing.assert_array_equal(cut.solve(), odds > 0)
