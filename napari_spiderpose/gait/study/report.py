"""A study's tables as they are printed, and its page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from napari_spiderpose.gait.report.charts import Chart
from napari_spiderpose.gait.report.page import MISSING, fixed, number, p_value, write_page
from napari_spiderpose.gait.study.analyses import MIN_LAGS, SPEEDS, Study
from napari_spiderpose.gait.study.statistics import MIN_PHASES
from napari_spiderpose.gait.study.variables import DOUBTFUL, SCALED, SIZES, VARIABLES

_Table = tuple[list[str], list[list[str]]]
_FIT = ["n", "a", "b", "95 % interval", "r²", "p"]
_SHOWN = (*SIZES, *SCALED, "duty_factor")


def write_report(
    path: Path,
    study: Study,
    charts: Sequence[Chart],
    *,
    title: str,
    notes: Sequence[str],
    own_notes: Sequence[tuple[str, str]],
    left_out: pd.DataFrame,
) -> None:
    """Write the page, with its figures in it."""
    on_period = study.regressions["predictor"] == "stride_period"
    write_page(
        path,
        "study.html",
        title=title,
        study=study,
        notes=notes,
        own_notes=own_notes,
        left_out=left_out.to_numpy().tolist(),
        charts={chart.name: chart for chart in charts},
        cards=_cards(study),
        scaling=_scaling(study),
        exponents=_exponents(study),
        on_speed=_regressions(study, study.regressions[~on_period]),
        on_period=_regressions(study, study.regressions[on_period]),
        phases=_phases(study),
        joints=_joints(study),
        trials=_trials(study),
        min_lags=MIN_LAGS,
        min_phases=MIN_PHASES,
    )


def _cards(study: Study) -> list[tuple[str, str, str]]:
    size = "mass" if study.animals[study.units.column("mass")].notna().any() else "body_length"
    cards = []
    for name in (size, "speed", "stride_frequency", "stride_length", "duty_factor"):
        values = study.animals[study.units.column(name)].dropna()
        if len(values):
            spread = f"±\N{NO-BREAK SPACE}{number(values.std(), 2)}" * (len(values) > 1)
            cards.append((study.units.label(name), number(values.mean()), spread))
    return cards


def _fit_cells(fit: dict[str, Any]) -> list[str]:
    interval = f"{number(fit['b_low'])} to {number(fit['b_high'])}"
    values = [number(fit["a"]), number(fit["b"]), interval, fixed(fit["r2"], 3)]
    return [str(fit["n"]), *values, _starred(fit["p"])]


def _starred(p: float) -> str:
    return p_value(p) + (" *" if p < 0.05 else "\N{EN SPACE}\N{THIN SPACE}")


def _not_fitted(fits: pd.DataFrame) -> list[str]:
    """Say why rows are missing, once for each predictor and reason."""
    sentences = []
    for (predictor, reason), rows in fits.groupby(["predictor", "not_fitted"], sort=False):
        measures = ", ".join(name.replace("_", " ") for name in rows["measure"].unique())
        sentences.append(f"Not fitted on {predictor.replace('_', ' ')} ({measures}): {reason}.")
    return sentences


def _scaling(study: Study) -> tuple[_Table, list[str]]:
    fits, rows = study.scaling.dropna(subset="b"), []
    for size, own in fits.groupby("predictor", sort=False):
        rows += [
            [study.units.label(fit["measure"]), fit["statistic"], study.units.label(size)]
            + _fit_cells(fit)
            for fit in own.to_dict("records")
        ]
    return (["Y", "", "X", *_FIT], rows), _not_fitted(study.scaling)


def _exponents(study: Study) -> _Table:
    rows: dict[tuple[str, ...], list[str]] = {}
    for test in study.exponents.to_dict("records"):
        key = (VARIABLES[test["measure"]].label, test["source"], fixed(test["expected"]))
        cells = [fixed(test["observed"], 3), fixed(test["t"]), _starred(test["p"])]
        at = 3 * (test["statistic"] == "max")
        rows.setdefault(key, [MISSING] * 6)[at : at + 3] = cells
    header = ["Measure", "Source", "Expected", "b of means", "t", "p", "b of maxima", "t", "p"]
    return header, [[*key, *cells] for key, cells in rows.items()]


def _regressions(study: Study, fits: pd.DataFrame) -> tuple[_Table, list[str]]:
    rows = []
    for fit in fits.dropna(subset="b").to_dict("records"):
        name = fit["measure"]
        legs = "" if name in VARIABLES else f", legs {name.partition('_')[0].removeprefix('leg')}"
        labels = [study.units.label(name) + legs, study.units.label(fit["predictor"])]
        rows.append(labels + _fit_cells(fit))
    return (["Y", "X", *_FIT], rows), _not_fitted(fits)


def _phases(study: Study) -> _Table:
    rows = [
        [row["pair"], str(row["n"]), fixed(row["mean"], 3), fixed(row["circular_sd"], 3)]
        + [fixed(row["rayleigh_z"], 1), _starred(row["rayleigh_p"])]
        + [c for s in SPEEDS for c in (fixed(row[f"{s}_r2"], 3), _starred(row[f"{s}_p"]))]
        for row in study.phases.to_dict("records")
    ]
    header = ["Pair", "Trials", "Mean", "Circular SD", "Rayleigh's z", "p", "r² with speed", "p"]
    return [*header, "r² with relative speed", "p"], rows


def _joints(study: Study) -> _Table:
    legs = sorted(study.joints["leg"].unique())
    rows: dict[tuple[str, str], list[str]] = {}
    for row in study.joints.to_dict("records"):
        for end in ("max", "min", "range"):
            cells = rows.setdefault((row["joint"], end), [MISSING] * len(legs))
            spread = f" ± {fixed(row[f'{end}_sd_deg'], 1)}" * (row["n"] > 1)
            cells[legs.index(row["leg"])] = fixed(row[f"{end}_deg"], 1) + spread
    return ["Joint (deg)", "", *(f"Legs {leg}" for leg in legs)], [
        [joint.replace("_", " ") * (end == "max"), end, *cells]
        for (joint, end), cells in rows.items()
    ]


def _trials(study: Study) -> _Table:
    rows = [
        [row["name"], MISSING if pd.isna(row["animal"]) else row["animal"], str(row["n_strides"])]
        + [number(row[study.units.column(name)]) for name in _SHOWN]
        + [fixed(100 * row[DOUBTFUL], 1)]
        for row in study.trials.to_dict("records")
    ]
    return [
        "Trial",
        "Animal",
        "Strides",
        *map(study.units.label, _SHOWN),
        "Doubtful feet (%)",
    ], rows
