import cv2
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from napari_spiderpose.engine.skeleton.evolution import evolve, relevance
from napari_spiderpose.engine.skeleton.pruning import pruned_skeleton

SEEDS = range(10)
LEG_PX = 100


def as_xy(points):
    return np.stack([points.real, points.imag], axis=-1)


def random_polygon(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(10, 60)
    return as_xy(rng.uniform(10, 50, n) * np.exp(2j * np.pi * np.sort(rng.random(n))))


def drawn(lines, width=4):
    mask = np.zeros((260, 280), np.uint8)
    cv2.circle(mask, (140, 130), 18, 1, -1)
    return with_lines(mask, lines, width)


def with_lines(mask, lines, width):
    points = np.rint(as_xy(np.asarray(lines)) + [140, 130]).astype(np.int32)
    return cv2.polylines(mask.astype(np.uint8), list(points), False, 1, width).astype(bool)


def assert_ends_at(ends, tips):
    assert len(ends) == len(tips)
    assert cdist(as_xy(np.asarray(tips)) + [140, 130], ends).min(axis=1).max() < 4


def test_relevance_is_the_turn_times_the_sides_product_over_their_sum():
    rectangle = np.array([[0, 0], [3, 0], [6, 0], [6, 3], [0, 3]])
    np.testing.assert_allclose(relevance(rectangle), np.pi / 2 * np.array([1.5, 0, 1.5, 2, 2]))


@pytest.mark.parametrize("seed", SEEDS)
def test_evolution_keeps_the_order_and_goes_on_until_every_corner_matters(seed):
    polygon = random_polygon(seed)
    stages = [evolve(polygon, least) for least in (0, 5, 20, np.inf)]
    assert (len(stages[0]), len(stages[-1])) == (len(polygon), 3)
    for earlier, later, least in zip(stages, stages[1:], (5, 20, np.inf), strict=False):
        assert set(later) <= set(earlier) and (np.diff(later) > 0).all()
        assert len(later) == 3 or relevance(polygon[later]).min() >= least


@pytest.mark.parametrize("seed", SEEDS)
def test_evolution_ignores_place_turn_scale_and_sense(seed):
    polygon = random_polygon(seed)
    changed = as_xy((polygon @ [1, 1j]) * 3 * np.exp(1j * seed) + 40)[::-1]
    assert set(len(polygon) - 1 - evolve(changed, 45)) == set(evolve(polygon, 15))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_rough_square_evolves_to_its_corners(seed):
    side = np.linspace(-50, 50, 10, endpoint=False) - 50j
    square = as_xy(np.concatenate([side * 1j**turn for turn in range(4)]))
    rough = square + np.random.default_rng(seed).normal(0, 0.5, square.shape)
    assert evolve(rough, 20).tolist() == [0, 10, 20, 30]


@pytest.mark.parametrize("seed", SEEDS)
def test_bent_legs_keep_one_end_each_and_spines_none(seed):
    rng = np.random.default_rng(seed)
    n_legs = rng.integers(5, 10)
    outwards = np.exp(2j * np.pi * (np.arange(n_legs) + rng.random()) / n_legs)[:, None]
    bend = np.exp(1j * rng.uniform(0.1, 0.3) * np.array([0, 0, 0.4, 1]))
    legs = outwards * [0, 45, 80, 105] * bend
    spines = legs[:, 1:3].reshape(-1, 1) + np.repeat(outwards, 2, axis=0) * [0, 6j]
    skeleton, ends = pruned_skeleton(with_lines(drawn(legs), spines, 1), LEG_PX)
    assert_ends_at(ends, legs[:, -1])
    x, y = np.rint(as_xy(spines[:, 1]) + [140, 130]).astype(int).T
    assert not skeleton[y, x].any()


def test_a_foot_inside_the_loop_of_two_crossed_legs_is_found():
    legs = [[0, 50 + 45j, 120 - 20j], [0, 50 - 45j, 120 + 20j], [0, 30, 60]]
    assert_ends_at(pruned_skeleton(drawn(legs), LEG_PX)[1], [leg[-1] for leg in legs])


def test_nothing_and_specks_have_no_ends():
    mask = np.zeros((30, 40), bool)
    for _ in range(2):
        skeleton, ends = pruned_skeleton(mask, LEG_PX)
        assert not skeleton.any() and ends.shape == (0, 2)
        mask[5:7, 5:7] = mask[20, 30] = True
