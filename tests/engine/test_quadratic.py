import numpy as np
import pytest
from scipy.linalg import block_diag

from napari_spiderpose.engine.quadratic import Quadratic, eliminate, padded


def random_chains(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 30, 7 + seed))
    return rng.normal(size=(3, 7 + seed)), root.mT @ root


def model(gradient, hessian):
    size = gradient.shape[1]
    quadratic = Quadratic(np.zeros((len(gradient), size, padded(size))))
    quadratic.gradient[:], quadratic.hessian[:] = gradient, hessian
    return quadratic


@pytest.mark.parametrize("seed", range(10))
def test_elimination_solves_the_whole_system(seed):
    gradient, hessian = random_chains(seed)
    bound = np.full((3, 5 + seed), 1e9)
    reduced = eliminate(model(gradient, hessian), -bound, bound, np.zeros(5 + seed))
    shared = -np.linalg.solve(reduced.hessian, reduced.gradient)
    whole = block_diag(hessian[:, :2, :2].sum(axis=0), *hessian[:, 2:, 2:])
    whole[2:, :2] = hessian[:, 2:, :2].reshape(-1, 2)
    whole[:2, 2:] = whole[2:, :2].T
    expected = -np.linalg.solve(whole, [*gradient[:, :2].sum(axis=0), *gradient[:, 2:].ravel()])
    np.testing.assert_allclose([*shared, *reduced.follow(shared).ravel()], expected, atol=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_steps_keep_their_bounds_and_the_free_ones_are_at_their_best(seed):
    gradient, hessian = random_chains(seed)
    bound = np.full((3, 7 + seed), 0.01)
    step = eliminate(model(gradient, hessian), -bound, bound, np.zeros(7 + seed)).follow(
        np.zeros(0)
    )
    slope = gradient + (hessian @ step[..., None])[..., 0]
    assert np.abs(step).max() == pytest.approx(0.01)
    np.testing.assert_allclose(slope[np.abs(step) < 0.00999], 0, atol=1e-9)
