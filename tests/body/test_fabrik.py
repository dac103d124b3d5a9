import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from napari_spiderpose.body.fabrik import fabrik

SEEDS = range(10)


def random_chains(seed, n=20):
    rng = np.random.default_rng(seed)
    joints = np.cumsum(rng.normal(size=(n, rng.integers(4, 9), 3)), axis=1)
    return rng, joints, lengths_of(joints)


def lengths_of(joints):
    return np.linalg.norm(np.diff(joints, axis=1), axis=-1)


@pytest.mark.parametrize("seed", SEEDS)
def test_roots_and_lengths_are_exact_from_any_start_to_any_target(seed):
    rng, joints, lengths = random_chains(seed)
    lengths[rng.random(lengths.shape) < 0.2] = 0
    roots, targets = 5 * rng.normal(size=(2, len(joints), 3))
    placed = fabrik(rng.normal(size=joints.shape), lengths, roots, targets)
    np.testing.assert_allclose(placed[:, 0], roots)
    np.testing.assert_allclose(lengths_of(placed), lengths, atol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_target_that_another_pose_reaches_is_reached(seed):
    rng, joints, lengths = random_chains(seed)
    links = np.diff(joints, axis=1) + 0.3 * rng.normal(size=(*lengths.shape, 3))
    links *= (lengths / np.linalg.norm(links, axis=-1))[..., None]
    targets = joints[:, 0] + links.sum(axis=1)
    tips = fabrik(joints, lengths, joints[:, 0], targets)[:, -1]
    assert (np.linalg.norm(tips - targets, axis=1) < 0.01 * lengths.sum(axis=1)).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_chain_points_straight_at_a_target_out_of_reach(seed):
    rng, joints, lengths = random_chains(seed)
    way = Rotation.random(len(joints), rng).apply([1, 0, 0]) * lengths.sum(axis=1)[:, None]
    tips = fabrik(joints, lengths, joints[:, 0], joints[:, 0] + 2 * way)[:, -1]
    np.testing.assert_allclose(tips, joints[:, 0] + way, atol=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_chain_that_is_there_already_stays(seed):
    _, joints, lengths = random_chains(seed)
    np.testing.assert_allclose(fabrik(joints, lengths, joints[:, 0], joints[:, -1]), joints)


@pytest.mark.parametrize("seed", SEEDS)
def test_turning_and_scaling_the_problem_does_the_same_to_the_answer(seed):
    rng, joints, lengths = random_chains(seed)
    roots, targets = joints[:, 0], joints[:, -1] + 0.3 * rng.normal(size=(len(joints), 3))
    change = 7 * Rotation.random(None, rng).as_matrix()
    changed = fabrik(joints @ change, 7 * lengths, roots @ change, targets @ change)
    np.testing.assert_allclose(changed, fabrik(joints, lengths, roots, targets) @ change, atol=1e-6)


def test_joints_that_coincide_unfold_and_the_input_is_left_alone():
    joints, target = np.zeros((1, 4, 3)), np.array([[1.5, 0, 0]])
    placed = fabrik(joints, np.ones((1, 3)), joints[:, 0], target)
    np.testing.assert_allclose(placed[:, -1], target, atol=0.01)
    assert not joints.any()
