import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from napari_spiderpose.body.chains import trunk_rotation
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.walk_options import WalkOptions
from napari_spiderpose.simulation.procedural import courses, paths
from napari_spiderpose.simulation.procedural.courses import Course, built_in_course
from napari_spiderpose.simulation.procedural.foot import State
from napari_spiderpose.simulation.procedural.generator import GaitGenerator
from napari_spiderpose.simulation.procedural.journey import walk_course
from napari_spiderpose.simulation.procedural.terrain import Part, Terrain
from napari_spiderpose.trial.simulating.casting import cast

FPS = 65  # Just three ticks a frame for both animals, which is the least work.


@cache
def creature(body="dolomedes", **attributes):
    return cast(WalkOptions(body=body, attributes=attributes), [])


def leg_mm(body="dolomedes"):
    return creature(body).animal.leg_length


def walked(name, body="dolomedes", **options):
    return walk_course(creature(body), built_in_course(name, leg_mm(body)), FPS, **options)


def floor(*route):
    return courses.level_floor(leg_mm() * np.array(route, float), 3 * leg_mm())


def feet_of(journey):
    """In leg lengths, by forward kinematics from the joints' angles."""
    animal = journey.creature.animal
    points = np.array([animal.keypoint_positions(journey.pose(i)) for i in range(len(journey))])
    return points[:, np.char.endswith(animal.plan.keypoints, "_tarsus")] / animal.leg_length


def trunks_of(journey):
    trunks = np.array([journey.pose(i).trunk for i in range(len(journey))])
    axes = np.array([trunk_rotation(trunk) for trunk in trunks])
    return trunks[:, :3] / journey.creature.animal.leg_length, axes


def off_course(name, points):
    """Measure to the nearest face, each of which is half of an upright or level rectangle."""
    triangles = courses.COURSES[name]().parts[0].triangles
    nearest = points[:, None].clip(triangles.min(axis=1), triangles.max(axis=1))
    return np.linalg.norm(points[:, None] - nearest, axis=-1).min(axis=1)


@pytest.mark.parametrize("body", ["dolomedes", "cockroach"])
@pytest.mark.parametrize(
    ("name", "top", "lowest_back"), [("steps", 0.5, 1), ("wall", 3, 0.1), ("ceiling", 3.5, -0.95)]
)
def test_planted_feet_keep_their_places_and_joints_their_limits(body, name, top, lowest_back):
    journey = walked(name, body)
    feet, stance, chains = feet_of(journey), journey.stance, journey.creature.animal.chains
    assert journey.outcome == "arrived" and stance.sum(axis=1).min() >= 2
    assert feet[stance][:, 2].max() == pytest.approx(top, abs=0.01)
    assert trunks_of(journey)[1][:, 2, 2].min() < lowest_back
    assert off_course(name, feet[stance]).max() < 0.02
    landed = feet[0]
    for frame in range(1, len(journey)):
        landed = np.where((stance[frame] & stance[frame - 1])[:, None], landed, feet[frame])
        assert np.linalg.norm(feet[frame] - landed, axis=1).max() < 0.01
        angles = journey.pose(frame).angles
        assert (chains.lower - 1e-9 <= angles).all() and (angles <= chains.upper + 1e-9).all()


def test_it_sets_out_on_a_torus_with_every_foot_outside():
    journey = walked("torus", "cockroach", seconds=0.4)
    x, y, z = np.moveaxis(feet_of(journey), -1, 0)
    heights = np.hypot(np.hypot(x, z - 4.5) - 2, y) - 1.3
    assert heights.min() > -0.025 and heights[journey.stance].max() < 0.001
    assert trunks_of(journey)[1][-1, 2, 0] < -0.2  # Head down, as the ring falls away.


def test_a_foot_over_a_gap_searches_and_the_animal_crosses():
    journey = walked("gap")
    feet = feet_of(journey)
    frames, legs = np.nonzero(journey.states == State.SEARCHING)
    assert journey.outcome == "arrived" and journey.facts()["searches"] > 0
    assert abs(feet[frames[0], legs[0], 0]) < 0.3
    assert abs(feet[journey.stance][:, 0]).min() > 0.299
    assert journey.stance[frames[0] :, legs[0]].any()


def test_an_overstretched_leg_steps_back_out_of_turn():
    terrain = Terrain(floor((0, 0, 0), (3, 0, 0)).parts)
    start, goal = terrain.nearest_contact(np.ones(3), 9), np.array([1e3, 0, 0])
    walker = GaitGenerator(creature(), terrain, start, goal)
    leg = min(np.flatnonzero(walker.planted), key=lambda leg: walker.feet[leg].age)
    foot, base = walker.feet[leg], creature().legs.root[leg]

    def stretch():
        reach_mm = np.linalg.norm(foot.hold.place - walker.trunk.in_world(base))
        return reach_mm / creature().legs.length[leg].sum()

    while stretch() < 1:  # As if what it stands on were drawn away.
        outwards = (foot.hold.place - walker.trunk.place) * [1, 1, 0]
        foot.hold = replace(foot.hold, place=foot.hold.place + 0.05 * outwards)
    walker.step(goal, 1 / 24)
    assert foot.state is State.SWINGING and np.flatnonzero(walker.stance_reflexes) == [leg]
    for _ in range(14):
        walker.step(goal, 1 / 24)
    assert foot.state is State.PLANTED and stretch() < 0.95


def test_glass_is_not_climbed_but_the_same_pane_is_when_rough():
    course = built_in_course("glass", leg_mm())
    course = Course(course.parts, course.route * [[0], [1]])
    glass = walk_course(creature(turn_deg=90), course, FPS)
    assert glass.outcome == "blocked" and glass.facts()["slips"] > 0
    assert feet_of(glass)[glass.stance][:, 2].max() < 0.01
    parts = [replace(part, material="rough") for part in course.parts]
    rough = walk_course(creature(), Course(parts, course.route), FPS)
    assert rough.outcome == "arrived" and feet_of(rough)[rough.stance][:, 2].max() > 2


@pytest.mark.parametrize(
    ("material", "steepest_deg"), [("glass", 11), ("plastic", 26), ("paper", 56)]
)
def test_a_material_holds_up_to_its_angle_of_friction(material, steepest_deg):
    for slope_deg in (steepest_deg, steepest_deg + 1):
        ramp = np.array([[[0, 0, 0], [0, 1, 0], [1, 0, np.tan(np.radians(slope_deg))]]])
        terrain = Terrain([Part("ramp", ramp, material)])
        contact = terrain.first_contact(np.array([0.2, 0.2, 9]), np.array([0.2, 0.2, -9]))
        assert terrain.grips(contact) == (slope_deg == steepest_deg)


def test_a_light_object_moves_underfoot_and_a_heavy_one_stays():
    def furthest(mass_g):
        course = courses.with_loose_objects(floor((-1, 0, 0), (2, 0, 0)), 3, leg_mm(), mass_g, 0)
        journey = walk_course(creature(), course, FPS)
        assert journey.outcome == "arrived" and feet_of(journey)[journey.stance][:, 2].max() > 0.05
        shifts = [
            course.parts[k].moved(motions[-1] - motions[0]).triangles
            for k, motions in journey.motions.items()
        ]
        return np.linalg.norm(shifts, axis=-1).max() / leg_mm()

    assert furthest(0.02) > 0.03 and furthest(200) < 0.005


def test_loose_objects_name_the_extra_that_they_need(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    course = courses.with_loose_objects(floor((-2, 0, 0), (2, 0, 0)), 1, leg_mm(), 1, 0)
    with pytest.raises(SpiderPoseError, match=r"\[physics\]"):
        walk_course(creature(), course, FPS)


def test_it_steers_from_goal_to_goal():
    journey = walk_course(creature(), floor((0, 0, 0), (2, 0, 0), (3, 3.5, 0)), FPS)
    places, axes = trunks_of(journey)
    assert journey.outcome == "arrived" and np.hypot(*(places[-1, :2] - [3, 3.5])) < 0.3
    assert axes[0, 0, 0] > 0.99 and axes[-1, 1, 0] > 0.9


def test_frontal_bias_pitches_the_trunk_sooner_at_a_step():
    course = built_in_course("steps", leg_mm())
    plain, biased = (
        trunks_of(walk_course(creature(frontal_bias=bias, sway=0), course, FPS, seconds=0.2))[1]
        for bias in (0, 3)
    )
    assert biased[:, 2, 0].max() > 1.3 * plain[:, 2, 0].max() > 0.05


@pytest.mark.parametrize("kind", ["ellipse", "bezier"])
def test_a_swing_arches_from_its_start_to_its_aim(kind):
    start, aim, lift = np.diag([0.0, 10, 2])
    path = np.array([paths.swing(kind, start, aim, lift, s) for s in np.linspace(0, 1, 41)])
    np.testing.assert_allclose(path[[0, -1]], [start, aim], atol=1e-9)
    assert path[1:-1, 2].min() > 0 and path[:, 2].max() == pytest.approx(2, rel=0.05)
