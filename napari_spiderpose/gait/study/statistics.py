"""Straight lines, power laws, and the correlation of a phase with a speed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

MIN_POINTS = 3
# Two predictors and a mean fit three points exactly, and the test holds only for many.
MIN_PHASES = 5
# Sizes that differ by less than this share are one size, rounded or measured twice.
_NO_SPREAD = 1e-9


class CannotFitError(Exception):
    """The data do not settle a statistic. The message says why."""


@dataclass(frozen=True)
class Fit:
    """Least squares: `a + b x`, or `a x^b`, with the 95 % interval of b and the test of b = 0."""

    n: int
    a: float
    b: float
    b_se: float
    b_low: float
    b_high: float
    r2: float
    p: float
    residual_sd: float


def fit_line(x: np.ndarray, y: np.ndarray) -> Fit:
    """Fit `y = a + b x` to the pairs that are whole."""
    x, y = _whole_pairs(x, y, MIN_POINTS)
    line, freedom = stats.linregress(x, y), len(x) - 2
    reach = stats.t.ppf(0.975, freedom) * line.stderr
    residuals = y - line.intercept - line.slope * x
    return Fit(
        n=len(x),
        a=line.intercept,
        b=line.slope,
        b_se=line.stderr,
        b_low=line.slope - reach,
        b_high=line.slope + reach,
        r2=line.rvalue**2,
        p=line.pvalue,
        residual_sd=np.sqrt(residuals @ residuals / freedom),
    )


def fit_power_law(x: np.ndarray, y: np.ndarray) -> Fit:
    """Fit `y = a x^b` on natural logarithms, to the pairs that are positive.

    Undoing the logarithm gives y's median, so `a` is raised to the mean by Sprugel's (1983) factor.
    """
    positive = (x > 0) & (y > 0)
    line = fit_line(np.log(x[positive]), np.log(y[positive]))
    with np.errstate(over="ignore"):
        return replace(line, a=np.exp(line.a + line.residual_sd**2 / 2))


def compare_slope(b: float, b_se: float, n: int, expected: float) -> tuple[float, float]:
    """Give t and the two-tailed p of a slope's difference from the expected one."""
    t = (b - expected) / max(b_se, _NO_SPREAD)
    return t, 2 * stats.t.sf(abs(t), n - 2)


def angular_linear(phases: np.ndarray, x: np.ndarray) -> tuple[float, float]:
    """Give r² between phases (0 to 1) and a measure, and p from χ² = n r² with 2 degrees.

    Equation 3.26 of the thesis is the multiple correlation of x with the cosine and the sine.
    Least squares gives the same, and still holds when the phases bunch so that the two are one.
    """
    x, phases = _whole_pairs(x, phases % 1, MIN_PHASES)
    circle = np.column_stack([np.cos(2 * np.pi * phases), np.sin(2 * np.pi * phases)])
    circle, x = circle - circle.mean(axis=0), x - x.mean()
    fitted = circle @ np.linalg.lstsq(circle, x, rcond=_NO_SPREAD)[0]
    r2 = float(fitted @ fitted / (x @ x))
    return r2, stats.chi2.sf(len(x) * r2, 2)


def _whole_pairs(x: np.ndarray, y: np.ndarray, least: int) -> tuple[np.ndarray, np.ndarray]:
    whole = np.isfinite(x) & np.isfinite(y)
    x, y = x[whole], y[whole]
    if len(x) < least:
        raise CannotFitError(f"needs {least} with both values, and there are {len(x)}")
    for name, values in (("predictor", x), ("measure", y)):
        if np.ptp(values) <= _NO_SPREAD * np.abs(values).max():
            raise CannotFitError(f"the {name} is the same in all")
    return x, y
