"""The thesis's tables 4.3 to 4.6 and its section 4.2.4, for any set of trials."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from napari_spiderpose.gait.circular import summarise_phases
from napari_spiderpose.gait.study.statistics import (
    CannotFitError,
    Fit,
    angular_linear,
    compare_slope,
    fit_line,
    fit_power_law,
)
from napari_spiderpose.gait.study.variables import (
    LEG_VARIABLES,
    SCALED,
    SIZES,
    STATISTICS,
    StudyTrial,
    Units,
    animal_names,
    animal_table,
    leg_pairs,
    trial_table,
)

# Exponents of mass, as table 4.4 of the thesis gathers them.
EXPECTED = [
    ("speed", 0.0, "Hill 1950"),
    ("speed", 0.24, "Heglund et al. 1974"),
    ("speed", 0.17, "Garland 1983"),
    ("relative_speed", -0.33, "Hill 1950"),
    ("relative_speed", -0.09, "Calder 1984"),
    ("relative_speed", -0.17, "Iriarte-Díaz 2002"),
    ("stride_frequency", -0.33, "Hill 1950"),
    ("stride_frequency", -0.14, "Heglund et al. 1974"),
    ("stride_frequency", -0.17, "Alexander 1982"),
    ("stride_length", 0.38, "Heglund et al. 1974"),
    ("stride_length", 0.33, "Hill 1950"),
]
SPEEDS = ("speed", "relative_speed")
ON_SPEED = (
    "stride_frequency",
    "stride_length",
    "protraction",
    "retraction",
    "duty_factor",
    "stability_margin",
)
MIN_LAGS = 2
_FIT_COLUMNS = [*(field.name for field in fields(Fit)), "not_fitted"]
_PHASE_COLUMNS = ["pair", "n", "n_strides", "mean", "circular_sd", "rayleigh_z", "rayleigh_p"]
_ENDS = ("min", "max", "range")


@dataclass(frozen=True, eq=False)
class Study:
    """Trials and all their statistics. `docs/study.md` defines the tables.

    Attributes
    ----------
    lags
        By pair of legs, every stride's lag in the trials that count for that pair.
    """

    units: Units
    trials: pd.DataFrame
    animals: pd.DataFrame
    scaling: pd.DataFrame
    exponents: pd.DataFrame
    regressions: pd.DataFrame
    phases: pd.DataFrame
    joints: pd.DataFrame
    lags: dict[str, list[float]]


def study_of(trials: Sequence[StudyTrial], expected: Mapping[str, float]) -> Study:
    """Work out every table. `expected` adds exponents of mass to those of the literature."""
    records = [trial.record for trial in trials]
    units = Units.of(records)
    table = trial_table(trials, units)
    lags = _keep_firm_phases(table, trials)
    animals = animal_table(table, units)
    scaling = _scaling(animals, units)
    own = [(name, exponent, "this study") for name, exponent in expected.items()]
    return Study(
        units,
        table,
        animals,
        scaling,
        _exponents(scaling, sorted([*EXPECTED, *own], key=lambda row: SCALED.index(row[0]))),
        _regressions(table, units, leg_pairs(records)),
        _phases(table, units, lags),
        _joints(trials, animal_names(table)),
        lags,
    )


def _fitted(fit: Callable[..., Fit], table: pd.DataFrame, x: str, y: str) -> dict[str, Any]:
    try:
        return asdict(fit(table[x].to_numpy(float), table[y].to_numpy(float)))
    except CannotFitError as reason:
        return {"n": len(table[[x, y]].dropna()), "not_fitted": str(reason)}


def _scaling(animals: pd.DataFrame, units: Units) -> pd.DataFrame:
    rows = [
        {"measure": name, "statistic": statistic, "predictor": size}
        | _fitted(fit_power_law, animals, units.column(size), units.column(name, statistic))
        for name, statistic, size in product(SCALED, STATISTICS, SIZES)
    ]
    return pd.DataFrame(rows, columns=["measure", "statistic", "predictor", *_FIT_COLUMNS])


def _exponents(scaling: pd.DataFrame, expected: list[tuple[str, float, str]]) -> pd.DataFrame:
    fits = scaling[scaling["predictor"] == "mass"].set_index(["measure", "statistic"])
    rows = []
    for (name, exponent, source), statistic in product(expected, ("mean", "max")):
        fit = fits.loc[name, statistic]
        if np.isfinite(fit["b"]):
            t, p = compare_slope(fit["b"], fit["b_se"], fit["n"], exponent)
            rows.append((name, statistic, exponent, source, fit["b"], t, fit["n"] - 2, p))
    columns = ["measure", "statistic", "expected", "source", "observed", "t", "df", "p"]
    return pd.DataFrame(rows, columns=columns)


def _regressions(trials: pd.DataFrame, units: Units, pairs: list[str]) -> pd.DataFrame:
    wanted = [
        *product(ON_SPEED, SPEEDS),
        *product(("protraction", "retraction"), ["stride_frequency"]),
        *((f"leg{pair}_{name}", "stride_period") for name in LEG_VARIABLES for pair in pairs),
    ]
    rows = [
        {"measure": y, "predictor": x} | _fitted(fit_line, trials, units.column(x), units.column(y))
        for y, x in wanted
    ]
    return pd.DataFrame(rows, columns=["measure", "predictor", *_FIT_COLUMNS])


def _keep_firm_phases(table: pd.DataFrame, trials: Sequence[StudyTrial]) -> dict[str, list[float]]:
    """Blank the phases that rest on a single stride, and gather the others' lags."""
    lags: dict[str, list[float]] = {}
    for row, trial in enumerate(trials):
        for pair, mean in trial.record.phase_lags.items():
            own = trial.record.phases[pair].lags if pair in trial.record.phases else ()
            if 0 < len(own) < MIN_LAGS:
                table.loc[row, f"phase_{pair}"] = np.nan
            else:
                lags.setdefault(pair, []).extend(own or [mean])
    return dict(sorted(lags.items(), key=lambda item: _pair_order(item[0])))


def _pair_order(pair: str) -> tuple[int, str]:
    """Put the contralateral pairs first, then neighbours, then legs further apart."""
    first, second = (int(leg[1:]) for leg in pair.split(":"))
    return abs(second - first), pair


def _phases(trials: pd.DataFrame, units: Units, lags: dict[str, list[float]]) -> pd.DataFrame:
    rows = []
    for pair, strides in lags.items():
        means = trials[f"phase_{pair}"]
        row = {"pair": pair, "n": means.count(), "n_strides": len(strides)}
        row |= summarise_phases(means.dropna()).model_dump(exclude_none=True)
        for speed in SPEEDS:
            try:
                found = angular_linear(means.to_numpy(), trials[units.column(speed)].to_numpy())
            except CannotFitError:
                continue
            row[f"{speed}_r2"], row[f"{speed}_p"] = found
        rows.append(row)
    correlations = [f"{speed}_{value}" for speed in SPEEDS for value in ("r2", "p")]
    return pd.DataFrame(rows, columns=[*_PHASE_COLUMNS, *correlations])


def _joints(trials: Sequence[StudyTrial], animals: pd.Series) -> pd.DataFrame:
    """Average left and right, then an animal's trials, and give the mean and spread of animals."""
    rows = [
        (joint, int(name[1:]), animal, trial.name, extent.min, extent.max, extent.range)
        for trial, animal in zip(trials, animals, strict=True)
        for name, leg in sorted(trial.record.legs.items())
        for joint, extent in leg.joints.items()
    ]
    keys = ["joint", "leg", "animal", "trial"]
    table = pd.DataFrame(rows, columns=[*keys, *_ENDS]).astype(dict.fromkeys(_ENDS, float))
    by_animal = table.groupby(keys, sort=False).mean().groupby(keys[:3], sort=False).mean()
    rules = {"n": ("range", "size")} | {
        f"{end}{suffix}_deg": (end, rule)
        for end in _ENDS
        for suffix, rule in (("", "mean"), ("_sd", "std"))
    }
    return by_animal.groupby(keys[:2], sort=False).agg(**rules).reset_index()
