import numpy as np
import pytest

from napari_spiderpose.body.chains import joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import builtin_bodies, load_body
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.anatomy import draw_individual
from napari_spiderpose.simulation.gait import Gait
from napari_spiderpose.simulation.route import Arc, travel
from napari_spiderpose.simulation.walker import walk

SPIDER = Individual(load_body("dolomedes"))


def leg_nodes(animal, walked, times=None):
    times = range(len(walked.stance)) if times is None else times
    return np.array([joint_positions(animal.chains, walked.pose(t))[animal.legs] for t in times])


def assert_planted(animal, walked):
    feet = leg_nodes(animal, walked)[:, :, -1]
    held = walked.stance[1:] & walked.stance[:-1]
    assert held.any(axis=0).all()
    assert abs(np.diff(feet, axis=0)[held]).max() < 1e-3


@pytest.mark.parametrize("seed", range(8))
def test_any_walk_plants_its_feet_and_keeps_the_limits(seed):
    rng = np.random.default_rng(seed)
    plan = load_body(["dolomedes", "orb-weaver"][seed % 2])
    missing = tuple(rng.choice(plan.leg_names, seed % 3, replace=False))
    animal = draw_individual(plan, rng, size=rng.uniform(0.5, 2), missing_legs=missing)
    gait = Gait(rng.uniform(0.6, 1), wave=rng.random(), crowding=rng.random(), free_front_legs=True)
    path = Arc(rng.uniform(-3, 3), rng.uniform(-0.6, 0.6) / animal.leg_length)
    progress = travel(50, 0.05 * animal.leg_length, back_frames=(20, 30) if seed > 4 else None)
    walked = walk(animal, path, progress, gait, seed)

    assert_planted(animal, walked)
    height = leg_nodes(animal, walked)[..., 2]
    assert abs(height[..., -1][walked.stance]).max() < 1e-3
    assert height.min() > -1e-3
    assert (height[..., -1].max(axis=0) > 0.04 * animal.leg_length).all()
    angles = np.array([walked.pose(t).angles for t in rng.uniform(0, 49, 200)])
    assert (angles >= animal.chains.lower - 1e-9).all()
    assert (angles <= animal.chains.upper + 1e-9).all()


@pytest.mark.parametrize("body", builtin_bodies())
def test_every_built_in_body_walks(body):
    animal = draw_individual(load_body(body), np.random.default_rng(0))
    assert_planted(animal, walk(animal, Arc(), travel(30, 0.02 * animal.leg_length), Gait()))


def test_legs_fold_and_stretch_smoothly():
    walked = walk(SPIDER, Arc(), travel(200, 0.3), Gait(stride=0.9))
    nodes = leg_nodes(SPIDER, walked)
    seen = np.linalg.norm(nodes[:, :, -1, :2] - nodes[:, :, 0, :2], axis=-1)
    share = seen / SPIDER.chains.length[SPIDER.legs].sum(axis=1)
    assert share.min() < 0.6 and share.max() > 0.9
    assert abs(np.diff(nodes, 2, axis=0)).max() < 0.3


def test_the_default_gait_is_an_alternating_tetrapod():
    walked = walk(SPIDER, Arc(), travel(140, 1.0), Gait())
    tetrapod = np.array([1 if n in ("L1", "R2", "L3", "R4") else -1 for n in SPIDER.leg_names])
    assert (np.corrcoef(walked.stance.T) * np.outer(tetrapod, tetrapod) > 0.5).all()
    assert walked.stance.mean() == pytest.approx(0.55, abs=0.03)


def test_crowded_legs_cross_as_seen_from_above():
    def crossed(crowding):
        nodes = leg_nodes(SPIDER, walk(SPIDER, Arc(), travel(80, 2.0), Gait(crowding=crowding)))
        tips = nodes[:, :4, -1] - nodes[:, :4, 0].mean(axis=1, keepdims=True)
        return (np.diff(np.arctan2(tips[..., 1], tips[..., 0])) < 0).any(axis=1).mean()

    assert crossed(0) < 0.05 and crossed(1) > 0.25


def test_a_stop_is_truly_still_with_every_foot_down():
    walked = walk(SPIDER, Arc(), travel(50, 2.0, stop_frames=(20, 30)), Gait())
    nodes = leg_nodes(SPIDER, walked, np.linspace(19.7, 29.3, 30))
    assert np.ptp(nodes, axis=0).max() < 1e-9
    assert walked.stance[20:30].all() and not walked.stance[35:].all()
    assert abs(nodes[:, :, -1, 2]).max() < 1e-3


def test_backing_up_keeps_the_heading():
    walked = walk(SPIDER, Arc(), travel(40, 2.0, back_frames=(15, 30)), Gait())
    trunk = np.array([walked.pose(t).trunk for t in range(40)])
    assert (np.diff(trunk[15:30, 0]) < 0).all()
    assert abs(trunk[:, 3]).max() < 0.1


def test_a_stride_beyond_reach_is_shortened():
    walked = walk(SPIDER, Arc(), travel(40, 3.0), Gait(stride=3))
    assert walked.stride_mm < 2.5 * SPIDER.leg_length
    assert_planted(SPIDER, walked)


def test_a_gait_with_no_swing_is_refused():
    with pytest.raises(SpiderPoseError, match="duty_factor 1"):
        Gait(duty_factor=1)
