import numpy as np
import pytest
from scipy import stats

from napari_spiderpose.gait.circular import summarise_phases
from napari_spiderpose.gait.phases import gait_fit, leg_pairs
from napari_spiderpose.gait.support import longitudinal_margin, support_margins


def test_circular_statistics_agree_with_scipy_across_the_wrap():
    lags = np.random.default_rng(1).normal(0.98, 0.08, 30) % 1
    found = summarise_phases(lags)
    assert found.mean == pytest.approx(stats.circmean(lags, 1), abs=1e-5)
    assert found.circular_sd == pytest.approx(stats.circstd(lags, 1))
    assert found.rayleigh_p < 1e-6
    assert summarise_phases([0.25]).rayleigh_p is None
    assert summarise_phases([0, 0.5]).rayleigh_p == pytest.approx(1)


def test_rayleighs_test_rejects_one_uniform_sample_in_twenty():
    samples = np.random.default_rng(2).random((2000, 12))
    assert np.mean([summarise_phases(s).rayleigh_p < 0.05 for s in samples]) == pytest.approx(
        0.05, abs=0.015
    )


@pytest.mark.parametrize(
    ("n_pairs", "to_next_leg", "gait"),
    [
        (4, 0.5, "alternating_tetrapod"),
        (3, 0.5, "tripod"),
        (4, -0.25, "metachronal_wave"),
        (3, -1 / 6, "metachronal_wave"),
    ],
)
def test_each_ideal_gait_fits_itself_and_no_other(n_pairs, to_next_leg, gait):
    def phase(leg):
        return (leg[0] == "R") / 2 + int(leg[1]) * to_next_leg

    lags = {f"{a}:{b}": summarise_phases([phase(b) - phase(a)]) for a, b in leg_pairs(n_pairs)}
    assert len(lags) == n_pairs**2
    fit = gait_fit(lags, n_pairs)
    assert fit.pop(gait) == pytest.approx(1, abs=0.01)
    assert max(fit.values()) < 0.5


def test_margins():
    assert longitudinal_margin(0.375, 8) == longitudinal_margin(0.5, 6) == 0
    feet = np.broadcast_to([[4, 3], [4, -3], [-2, -3], [-2, 3]], (4, 4, 2)) + 100.0
    contact = np.array([[1, 1, 1, 1], [1, 1, 0, 0], [0, 0, 0, 0], [1, 1, 1, np.nan]])
    margins = support_margins(np.full((4, 2), 100.0), feet, contact)
    np.testing.assert_allclose(margins, [2, -4, np.nan, np.nan])
