import numpy as np
import pytest
from gaits import SPIDER_FEET, gait_record

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.gait import LegRecord
from napari_spiderpose.gait.stability.leg_table import read_legs, write_legs
from napari_spiderpose.gait.stability.question import Choices, about_cockroach, about_trial
from napari_spiderpose.gait.stability.runner import COCKROACH

WEIGHED = Choices(mass_g=2.5)
HEADER = "leg,x_mm,y_mm,force_x_mN,force_y_mN\n"


def test_a_filmed_cockroach_gets_nearly_the_measured_forces():
    runner = about_trial(gait_record(), WEIGHED).gait.runner
    for ours, measured in zip(runner.legs, COCKROACH.legs, strict=True):
        assert (ours.name, ours.foot_m) == (measured.name, pytest.approx(measured.foot_m))
        assert ours.force_n == pytest.approx(measured.force_n, abs=0.0007)
    assert runner.stiffness_n_m == pytest.approx(1)
    assert runner.inertia_kg_m2 == pytest.approx(COCKROACH.inertia_kg_m2, rel=0.02)


def test_similar_animals_are_equally_stable():
    large = about_trial(gait_record(), WEIGHED).gait
    small = about_trial(gait_record(size=0.1), Choices(mass_g=0.001)).gait
    np.testing.assert_allclose(small.moduli, large.moduli, atol=1e-4)


def test_a_spider_runs_on_sets_of_four_at_its_own_speed_and_frequency():
    record = gait_record(SPIDER_FEET, stride_frequency_hz=8, duty_factor=0.7)
    question = about_trial(record, WEIGHED)
    assert [leg.name for leg in question.gait.runner.legs] == ["L1", "R2", "L3", "R4"]
    assert (question.gait.speed_m_s, question.gait.frequency_hz) == pytest.approx((0.2667, 8), 1e-3)
    for words in ("Video gives no forces", "our extension", "duty factor is 0.70"):
        assert words in " ".join(question.notes)


def test_what_is_given_is_no_longer_called_assumed():
    question = about_trial(gait_record(), Choices(mass_g=2.5, stiffness_n_m=1.2))
    assert question.gait.runner.stiffness_n_m == 1.2
    assert "Stiffness: 1.2 N/m." in question.given
    assert not any(sentence.startswith("Stiffness") for sentence in question.assumed)


def test_a_lost_leg_is_mirrored_from_its_partner():
    legs = {name: leg for name, leg in gait_record().legs.items() if name != "R2"}
    runner = about_trial(gait_record(legs=legs), WEIGHED).gait.runner
    assert runner.legs[1].foot_m == pytest.approx((0.013, 0.007))


@pytest.mark.parametrize(
    ("record", "choices", "words"),
    [
        (gait_record(), Choices(), "needs the animal's mass"),
        (gait_record(), Choices(mass_g=1, speed_m_s=1), "its own speed"),
        (gait_record(length_unit="px"), WEIGHED, "lacks a scale"),
        (gait_record(stride_frequency_hz=None), WEIGHED, "found no speed, stride"),
        (gait_record(SPIDER_FEET[:2]), WEIGHED, "this run has 4"),
        (gait_record(legs={"L3": LegRecord()}), WEIGHED, "Neither L1 nor R1"),
        (gait_record(speed_mm_s=9000), WEIGHED, "no periodic gait near 9 m/s"),
    ],
)
def test_an_unsuitable_trial_is_refused(record, choices, words):
    with pytest.raises(SpiderPoseError, match=words):
        about_trial(record, choices)


def test_the_table_of_legs_gives_back_the_same_gait(tmp_path):
    write_legs(tmp_path / "legs.csv", COCKROACH.legs)
    gait = about_cockroach(Choices(legs=tmp_path / "legs.csv")).gait
    assert gait.largest_modulus == pytest.approx(0.8895, abs=1e-4)


def test_legs_from_a_european_spreadsheet(tmp_path):
    text = "Kräfte\n\nLeg;X mm;Y mm;Force X (mN);Force Y (mN)\nL1;-11;20;5,1;-4,9\nR2;13;-7;-3;4,9"
    (tmp_path / "legs.csv").write_text(text, encoding="utf-16")
    front, _ = read_legs(tmp_path / "legs.csv")
    assert (front.force_n, front.joint_m) == (pytest.approx((0.0051, -0.0049)), None)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("L1,-11,20,5,0", "lists 1 legs"),
        ("L1,-11,20,-5,0\nR2,13,7,-5,0", "line 2: a leg must push towards"),
        ("L1,-11,20,5,0\nR2,13,7,-6,0\nTotal,2,27,-1,0", "line 4: 'Total' is no leg"),
        ("L1,-11,20,5,-2\nR2,13,7,-5,1", "adds up to -1"),
        ("L1,-11,20,5,0\nR2,13,1e300,-5,0", "line 3: y_mm is 1e.300"),
    ],
)
def test_impossible_legs_are_refused(tmp_path, rows, words):
    (tmp_path / "legs.csv").write_text(HEADER + rows)
    with pytest.raises(SpiderPoseError, match=words):
        read_legs(tmp_path / "legs.csv")
