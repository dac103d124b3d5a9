import numpy as np
import pytest

from napari_spiderpose.engine.shape_prior import SHAPE_CAP, Canvas, shape_log_odds

SOLID = np.ones((2, 2), bool)


def random_discs(seed):
    rng = np.random.default_rng(seed)
    return np.concatenate([rng.uniform(-5, 55, (2, 3, 2)), rng.uniform(1.5, 5, (2, 3, 1))], axis=-1)


def filled(discs):
    return (Canvas((40, 60), 1.0).draw(discs, SOLID).distance < 0).astype(np.float32)


@pytest.mark.parametrize("seed", range(40))
def test_distances_are_those_to_a_sphere_swept_along_each_capsule(seed):
    discs = random_discs(seed)
    t = np.linspace(0, 1, 400)[:, None, None, None]
    x, y, radius = ((1 - t) * discs[:, :-1] + t * discs[:, 1:]).reshape(-1, 3).T
    rows, columns = np.mgrid[:40, :60][..., None]
    expected = (np.hypot(columns - x, rows - y) - radius).min(axis=-1)
    distance = Canvas((40, 60), 1.0).draw(discs, SOLID).distance
    near = expected < 3.5
    np.testing.assert_allclose(distance[near], expected[near], atol=0.1)
    assert (distance[~near] > 3.4).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_gradient_is_the_slope_of_the_energy(seed):
    discs, rng = random_discs(seed), np.random.default_rng(seed)
    canvas, labels = Canvas((40, 60), 1.0), filled(discs + [1.5, -1, 0])
    gradient = canvas.cost(discs, SOLID, labels, len(SOLID))[1]
    step = 0.1 * (gradient / np.linalg.norm(gradient) + rng.normal(0, 0.1, discs.shape))
    ahead, behind = (canvas.cost(discs + s, SOLID, labels, len(SOLID))[0] for s in (step, -step))
    assert (ahead - behind).sum() / 2 == pytest.approx(np.sum(gradient * step), rel=0.05)


def test_two_chains_on_the_same_pixels_save_them_only_once():
    twins = np.repeat(random_discs(3)[:1], 2, axis=0)
    canvas, labels = Canvas((40, 60), 0.45), filled(twins)
    alone = canvas.cost(twins, SOLID, labels, 1)[0]
    together = canvas.cost(twins, SOLID, labels, len(SOLID))[0].sum()
    assert together == pytest.approx(alone[0], rel=1e-3)
    assert canvas.overlaps(twins, SOLID, labels)[0, 1] == pytest.approx(-alone[0], rel=0.15)


def test_the_shape_cost_is_capped():
    odds = shape_log_odds(np.array([-1e6, 0, 1e6]), 1.0)
    np.testing.assert_allclose(odds, [SHAPE_CAP, 0, -SHAPE_CAP], atol=1e-9)
