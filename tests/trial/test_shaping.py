from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import load_body
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.trial.shaping import save_body, shaped_body
from napari_spiderpose.trial.stick import Stick

PX_PER_MM = 7


def drawn_over(animal, plan, down=-1):
    """A figure of `plan` with every joint dragged onto the animal's, which stands at an angle."""
    xy = animal.keypoint_positions(animal.standing(30, 20, yaw=2.0))[:, :2]
    return Stick.at(plan, 0, xy * [PX_PER_MM, down * PX_PER_MM])


@pytest.mark.parametrize("down", [-1, 1], ids=["from above", "from below"])
@pytest.mark.parametrize("body", ["dolomedes", "ant", "dolomedes-planar"])
def test_a_saved_body_stands_as_the_figure_was_drawn(body, down, tmp_path):
    plan = load_body(body)
    traits = {"size": 0.5, "pair1_length": 0.4, "femur_length": -0.2, "pair2_base_x": 0.1}
    other = plan.model_copy(
        update={"legs": [plan.legs[0].model_copy(update={"direction_deg": 20}), *plan.legs[1:]]}
    )
    stick = drawn_over(Individual(other, traits | {"abdomen_length": 0.3}), plan, down)
    save_body(shaped_body(stick, 'my "ant"', px_per_mm=PX_PER_MM), tmp_path / "mine.toml")
    mine = Individual(load_body(tmp_path / "mine.toml"))
    assert mine.plan.name == 'my "ant"'
    off_mm = np.abs(drawn_over(mine, plan, down).xy - stick.xy).max() / PX_PER_MM
    assert off_mm < 0.02 * mine.leg_length


def test_without_a_scale_an_untouched_figure_gives_its_own_body_even_with_legs_lost():
    plan = load_body("orb-weaver")
    shaped = shaped_body(drawn_over(Individual(plan, missing_legs=("L1", "L2", "R2")), plan), "a")
    for ours, theirs in zip(shaped.legs, plan.legs, strict=True):
        assert ours.length_mm == pytest.approx(theirs.length_mm, rel=1e-3)
        assert ours.base == pytest.approx(theirs.base, abs=1e-3)
    assert "no scale" in shaped.source


def test_a_fitted_arch_is_not_taken_for_short_segments():
    animal = Individual(load_body("dolomedes"))
    pose = animal.standing()
    pose.angles[animal.legs, animal.chains.n_segments + 1] += 0.35
    stick = Stick.at(animal.plan, 4, PX_PER_MM * animal.keypoint_positions(pose)[:, :2])
    ready = SimpleNamespace(animal=animal, start_frame=4, start_pose=pose)
    shaped = shaped_body(stick, "a", px_per_mm=PX_PER_MM, ready=ready)
    assert shaped.legs[2].length_mm == pytest.approx(animal.plan.legs[2].length_mm, rel=1e-3)


def test_a_figure_that_shows_no_lengths_is_refused():
    plan = load_body("dolomedes")
    stick = drawn_over(Individual(plan), plan)
    with pytest.raises(SpiderPoseError, match="from the side"):
        shaped_body(replace(stick, steepness=0.1), "a")
    stick.xy[0] = stick.xy[1]
    with pytest.raises(SpiderPoseError, match="head and pedicel are in one place"):
        shaped_body(stick, "a")


def test_a_folded_leg_does_not_shorten_its_pair():
    plan = load_body("dolomedes")
    stick = drawn_over(Individual(plan), plan)
    leg = [plan.keypoints.index(point) for point in plan.leg_points("L1")]
    stick.xy[leg] = (stick.xy[leg] + stick.xy[leg[0]]) / 2
    shaped = shaped_body(stick, "a", px_per_mm=PX_PER_MM)
    assert shaped.legs[0].length_mm == pytest.approx(plan.legs[0].length_mm, rel=1e-3)
