import numpy as np
import pytest

from napari_spiderpose.body.chains import TRUNK_DOF, Pose, joint_jacobian, joint_positions
from napari_spiderpose.body.individual import Individual, trait_spreads
from napari_spiderpose.body.plan import builtin_bodies, load_body


def random_animal(seed):
    rng = np.random.default_rng(seed)
    plan = load_body(rng.choice(builtin_bodies()))
    animal = Individual(plan, {k: rng.normal(0, s) for k, s in trait_spreads(plan).items()})
    angles = rng.uniform(animal.chains.lower, animal.chains.upper)
    return animal, Pose(rng.normal(0, [30, 30, 5, 2, 0.4, 0.4]), angles)


@pytest.mark.parametrize("seed", range(10))
def test_segments_keep_their_lengths_in_any_pose(seed):
    animal, pose = random_animal(seed)
    lengths = np.linalg.norm(np.diff(joint_positions(animal.chains, pose), axis=1), axis=-1)
    np.testing.assert_allclose(lengths, animal.chains.length, atol=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_the_jacobian_agrees_with_finite_differences(seed):
    animal, pose = random_animal(seed)
    positions = joint_positions(animal.chains, pose)
    jacobian = joint_jacobian(animal.chains, pose)
    for column, step in enumerate(1e-6 * np.eye(jacobian.shape[-1])):
        moved = Pose(pose.trunk + step[:TRUNK_DOF], pose.angles + step[TRUNK_DOF:])
        slope = (joint_positions(animal.chains, moved) - positions) / 1e-6
        np.testing.assert_allclose(jacobian[..., column], slope, atol=1e-4 * animal.leg_length)


def test_left_is_the_animals_left_and_positive_swing_is_forwards():
    animal = Individual(load_body("dolomedes"))
    pose = animal.standing()
    before = dict(zip(animal.plan.keypoints, animal.keypoint_positions(pose), strict=True))
    pose.angles[animal.legs, 0] += 0.2
    after = dict(zip(animal.plan.keypoints, animal.keypoint_positions(pose), strict=True))
    assert before["head"][0] > before["pedicel"][0] > before["spinnerets"][0]
    assert before["L2_tarsus"][1] > 0 > before["R2_tarsus"][1]
    assert all(after[tip][0] > before[tip][0] for tip in ("L2_tarsus", "R2_tarsus"))


def test_a_missing_leg_is_nan_and_the_others_stay_put():
    plan = load_body("dolomedes")
    pose_of = {}
    for missing in [(), ("L3",)]:
        animal = Individual(plan, missing_legs=missing)
        pose_of[missing] = animal.keypoint_positions(Pose(np.zeros(6), animal.chains.rest))
    gone = np.array([name.startswith("L3") for name in plan.keypoints])
    assert np.isnan(pose_of[("L3",)][gone]).all()
    np.testing.assert_array_equal(pose_of[("L3",)][~gone], pose_of[()][~gone])
