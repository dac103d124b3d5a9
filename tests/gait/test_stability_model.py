"""The model against the values that replicate from Seipel, Holmes and Full (2004)."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from napari_spiderpose.gait.stability.findings import postures
from napari_spiderpose.gait.stability.moments import leg_work
from napari_spiderpose.gait.stability.push import push_sideways
from napari_spiderpose.gait.stability.runner import COCKROACH
from napari_spiderpose.gait.stability.stance import mechanics_of, stance_from
from napari_spiderpose.gait.stability.strides import designed_rates, find_gait, match_gait
from napari_spiderpose.gait.stability.sweeps import PROTOCOLS, follow


@pytest.fixture(scope="module")
def gait():
    return find_gait(COCKROACH)


def test_a_body_that_cannot_turn_follows_the_designed_path():
    runner = replace(COCKROACH, inertia_kg_m2=1000)
    time, x, y = stance_from(mechanics_of(runner), designed_rates(runner)).T[:3]
    clock, mass = 20 * np.pi, 0.0025
    assert time[-1] == pytest.approx(0.05, abs=1e-7)
    np.testing.assert_allclose(x, -0.0032 / (mass * clock**2) * np.sin(clock * time), atol=1e-8)
    surge = 0.004 / (4 * mass * clock**2) * np.sin(2 * clock * time)
    np.testing.assert_allclose(y, 0.25 * time + surge, atol=1e-8)


def test_the_preferred_gait(gait):
    assert gait.speed_m_s == pytest.approx(0.2667, abs=0.002)
    assert gait.frequency_hz == pytest.approx(10.58, abs=0.05)
    assert gait.yaw_amplitude_deg == pytest.approx(4.02, abs=0.1)
    assert gait.lateral_velocity_amplitude_m_s == pytest.approx(0.0161, abs=0.0005)
    assert gait.eigenvalues[0] == pytest.approx(1, abs=1e-4)
    assert gait.moduli == pytest.approx([0.890, 0.062, 0.006], abs=0.01)


def test_forces_and_moments_account_for_the_motion(gait):
    work, stance = leg_work(gait), stance_from(gait.model, gait.rates)
    totals = [work.loads.force_x_n / 0.0025, work.loads.force_y_n / 0.0025]
    totals = np.sum([*totals, work.about_centre_n_m / 2.04e-7], axis=2)

    def accelerations(time, _):
        return [np.interp(time, work.time_s, total) for total in totals]

    solved = solve_ivp(accelerations, work.time_s[[0, -1]], gait.rates, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(solved.y[:, -1], stance[-1, 4:], rtol=5e-3)
    assert work.loads.thrust_n[1:-1].min() > 0
    assert work.loads.thrust_n[-1].min() == pytest.approx(0, abs=1e-12)


def test_a_joint_at_the_centre_has_the_centres_moment():
    legs = tuple(replace(leg, joint_m=(0, 0)) for leg in COCKROACH.legs)
    work = leg_work(find_gait(replace(COCKROACH, legs=legs)))
    np.testing.assert_allclose(work.about_joint_n_m, work.about_centre_n_m)


def test_a_push_dies_away_as_the_eigenvalue_says_and_leaves_a_turn(gait):
    recovery = push_sideways(gait, 0.02)
    assert recovery.remaining[31] / recovery.remaining[30] == pytest.approx(0.890, abs=0.005)
    assert 15 < recovery.strides < 25
    assert abs(recovery.turn_deg) > 5


def test_an_unstable_gait_does_not_recover():
    recovery = push_sideways(find_gait(COCKROACH.designed_for(0.15, 10)), 0.02)
    assert recovery.strides is None


def test_stiffer_legs_close_the_unstable_window():
    branch = follow(replace(COCKROACH, stiffness_n_m=1.1), PROTOCOLS[0])
    assert all(gait.largest_modulus < 1 for gait in branch.gaits if gait.speed_m_s < 0.4)


def test_upright_forces_are_unstable_only_in_equal_shares(gait):
    _, worded, shared, faster = postures(gait).values()
    assert worded.largest_modulus == pytest.approx(0.73, abs=0.02)
    assert shared.largest_modulus == pytest.approx(1.22, abs=0.02)
    assert shared.speed_m_s == pytest.approx(0.242, abs=0.002)
    assert faster.speed_m_s == pytest.approx(0.385, abs=0.002)


def test_matching_a_gait_recovers_its_design(gait):
    start = COCKROACH.designed_for(gait.speed_m_s, gait.frequency_hz)
    runner = match_gait(start, gait.speed_m_s, gait.frequency_hz).runner
    assert (runner.design_speed_m_s, runner.design_frequency_hz) == pytest.approx((0.25, 10), 1e-3)
