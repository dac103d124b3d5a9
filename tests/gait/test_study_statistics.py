import numpy as np
import pytest
import statsmodels.api as sm

from napari_spiderpose.gait.study.statistics import (
    CannotFitError,
    angular_linear,
    compare_slope,
    fit_line,
    fit_power_law,
)


@pytest.mark.parametrize("seed", range(4))
def test_a_power_law_and_its_tests_agree_with_statsmodels(seed):
    rng = np.random.default_rng(seed)
    x = rng.lognormal(0, 1, 3 + 5 * seed)
    y = 3 * x**0.4 * rng.lognormal(0, 0.3, len(x))
    fit = fit_power_law(np.r_[x, np.nan, 1, 0], np.r_[y, 1, -1, 1])
    theirs = sm.OLS(np.log(y), sm.add_constant(np.log(x))).fit()
    test = theirs.t_test("x1 = 0.33")
    assert fit.n == len(x)
    assert fit.a == pytest.approx(np.exp(theirs.params[0] + theirs.mse_resid / 2))
    assert [fit.b, fit.b_low, fit.b_high, fit.r2, fit.p] == pytest.approx(
        [theirs.params[1], *theirs.conf_int()[1], theirs.rsquared, theirs.pvalues[1]]
    )
    assert compare_slope(fit.b, fit.b_se, fit.n, 0.33) == pytest.approx(
        (test.tvalue.item(), test.pvalue.item())
    )


def test_sprugels_factor_restores_the_mean():
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 1, 20_000)
    y = 3 * x**0.4 * rng.lognormal(-(0.8**2) / 2, 0.8, len(x))
    assert fit_power_law(x, y).a == pytest.approx(3, rel=0.02)


def test_intervals_hold_the_true_exponent_19_times_in_20():
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(0, 0.4, (400, 8))
    fits = [fit_power_law(x, x**0.38 * rng.lognormal(0, 0.2, len(x))) for x in sizes]
    assert np.mean([fit.b_low < 0.38 < fit.b_high for fit in fits]) == pytest.approx(0.95, abs=0.03)


def test_the_angular_linear_correlation_is_zars_wherever_the_circle_is_cut():
    rng = np.random.default_rng(0)
    speed = rng.uniform(100, 400, 20)
    phases = speed / 1500 + rng.normal(0, 0.1, 20)
    (_, xc, xs), (_, _, cs), _ = np.corrcoef(
        [speed, np.cos(2 * np.pi * phases), np.sin(2 * np.pi * phases)]
    )
    r2 = (xc**2 + xs**2 - 2 * xc * xs * cs) / (1 - cs**2)
    for turn in (0, 0.83):
        assert angular_linear((phases + turn) % 1, speed) == pytest.approx((r2, np.exp(-10 * r2)))


@pytest.mark.parametrize(
    ("x", "y", "reason"),
    [
        ([1, 2, np.nan], [1, 2, 3], "needs 3 with both values, and there are 2"),
        ([0.1 + 0.2, 0.3, 0.3], [1, 2, 3], "predictor is the same"),
        ([1, 2, 3], [0, 0, 0], "measure is the same"),
    ],
)
def test_what_the_data_do_not_settle_is_not_fitted(x, y, reason):
    with pytest.raises(CannotFitError, match=reason):
        fit_line(np.array(x, float), np.array(y, float))
