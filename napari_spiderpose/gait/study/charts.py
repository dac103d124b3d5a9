"""A study's figures."""

import re
from collections.abc import Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from scipy import stats

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.gait.report.charts import (
    ACCENT,
    FAINT,
    INK,
    MUTED,
    Chart,
    chart,
    new_figure,
    styled,
)
from napari_spiderpose.gait.report.page import fixed
from napari_spiderpose.gait.study.analyses import ON_SPEED, SPEEDS, Study
from napari_spiderpose.gait.study.variables import LEG_VARIABLES, SCALED, SIZES

_COLOURS = colormaps["tab10"](range(10))
_SHAPES = "os^Dv"
_MOST_IN_LEGEND, _LONGEST_NAME = 30, 18
# Each point of some sixty panels is an element of the page, and a browser slows with them.
_MOST_AS_VECTORS = 500
_PANEL_INCHES = 1.9
_LINES = "Lines are solid where p < 0.05, and bands are their 95 % intervals."


def draw_charts(study: Study, progress: Progress) -> list[Chart]:
    """Draw each figure for which there are data."""
    kinds = (
        _scaling,
        _speed,
        _relative_speed,
        _frequency,
        _legs,
        _phases,
        _phase_on_speed,
        _joints,
    )
    charts = []
    for done, draw in enumerate(kinds):
        progress("Drawing", done, len(kinds))
        with styled():
            charts.append(draw(study))
    return [one for one in charts if one is not None]


def _scaling(study: Study) -> Chart | None:
    fits = study.scaling[(study.scaling["statistic"] == "mean") & study.scaling["b"].notna()]
    if fits.empty:
        return None
    fits = fits.sort_values("predictor", key=lambda names: names.map(SIZES.index), kind="stable")
    figure, panels = _panels(len(fits), min(len(SCALED), fits["measure"].nunique()))
    for axes, (_, fit) in zip(panels, fits.iterrows(), strict=True):
        _relation(axes, study, study.animals, fit, logarithmic=True)
        interval = f"{fixed(fit['b_low'])} to {fixed(fit['b_high'])}"
        axes.set_title(f"b = {fixed(fit['b'])} ({interval})")
    _legend(figure, study)
    caption = f"One point for each animal, on logarithmic axes. {_LINES}"
    return chart(figure, "scaling", "Scaling with size", caption)


def _speed(study: Study, speed: str = SPEEDS[0]) -> Chart | None:
    fits = study.regressions[study.regressions["predictor"] == speed]
    title = f"Against {speed.replace('_', ' ')}"
    return _regressions(study, fits, len(ON_SPEED) // 2, speed, title)


def _relative_speed(study: Study) -> Chart | None:
    return _speed(study, SPEEDS[1])


def _frequency(study: Study) -> Chart | None:
    fits = study.regressions[study.regressions["predictor"] == "stride_frequency"]
    return _regressions(study, fits, len(fits), "frequency", "Against stride frequency")


def _legs(study: Study) -> Chart | None:
    fits = study.regressions[study.regressions["predictor"] == "stride_period"]
    columns = len(fits) // len(LEG_VARIABLES)
    return _regressions(study, fits, columns, "legs", "Each pair of legs against stride period")


def _regressions(
    study: Study, fits: pd.DataFrame, columns: int, name: str, title: str
) -> Chart | None:
    fits = fits[fits["n"] > 0]
    if fits.empty:
        return None
    figure, panels = _panels(len(fits), columns)
    for axes, (_, fit) in zip(panels, fits.iterrows(), strict=True):
        _relation(axes, study, study.trials, fit, logarithmic=False)
        leg, _, measure = fit["measure"].partition("_")
        about = [f"Legs {leg.removeprefix('leg')}"] * (measure in LEG_VARIABLES)
        axes.set_title(", ".join(about + [f"r² = {fixed(fit['r2'])}"] * int(pd.notna(fit["r2"]))))
    _legend(figure, study)
    return chart(figure, name, title, f"One point for each trial. {_LINES}")


def _phases(study: Study) -> Chart | None:
    if study.phases.empty:
        return None
    figure, panels = _panels(len(study.phases), _pair_columns(study), 1.2, sharex=True)
    for axes, pair, mean in zip(panels, study.phases["pair"], study.phases["mean"], strict=True):
        axes.stairs(*np.histogram(study.lags[pair], 20, (0, 1)), fill=True, color=MUTED)
        axes.axvline(mean, color=ACCENT, linestyle="--")
        axes.set(title=pair, xlim=(0, 1), xticks=[0, 0.5, 1])
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    figure.supxlabel("Phase lag (cycles)", size="medium")
    figure.supylabel("Strides", size="medium")
    caption = "Every stride of every trial. The line is the circular mean of the trials' means."
    return chart(figure, "phases", "Phase lags", caption)


def _phase_on_speed(study: Study) -> Chart | None:
    phases = study.phases[study.phases["speed_r2"].notna()]
    if phases.empty:
        return None
    figure, panels = _panels(len(phases), _pair_columns(study), 1.4, sharex=True, sharey=True)
    for axes, pair, r2 in zip(panels, phases["pair"], phases["speed_r2"], strict=True):
        axes.axhspan(0.25, 0.75, color=FAINT, alpha=0.6, linewidth=0)
        _points(axes, study, study.trials, study.units.column("speed"), f"phase_{pair}")
        axes.set(title=f"{pair}, r² = {fixed(r2)}", ylim=(-0.05, 1.05), yticks=[0, 0.5, 1])
    figure.supxlabel(study.units.label("speed"), size="medium")
    figure.supylabel("Phase lag (cycles)", size="medium")
    caption = "One point for each trial, marked as above. In the band, the two legs alternate."
    return chart(figure, "phase_on_speed", "Phase against speed", caption)


def _joints(study: Study) -> Chart | None:
    if study.joints.empty:
        return None
    joints = list(study.joints["joint"].unique())
    legs = study.joints.groupby("leg")
    figure, panels = _panels(len(legs), 4, 0.8 + 0.2 * len(joints), sharex=True, sharey=True)
    for axes, (leg, rows) in zip(panels, legs, strict=True):
        places = rows["joint"].map(joints.index)
        axes.axvline(0, color=FAINT, zorder=0)
        axes.barh(places, rows["range_deg"], 0.6, rows["min_deg"], color=FAINT, edgecolor=MUTED)
        for end in ("min", "max"):
            spread = rows[f"{end}_sd_deg"].fillna(0)
            axes.errorbar(rows[f"{end}_deg"], places, xerr=spread, fmt="none", color=INK)
        axes.set(title=f"Legs {leg}", xlabel="Angle (deg)", ylim=(len(joints) - 0.4, -0.6))
        axes.set_yticks(range(len(joints)), [joint.replace("_", " ") for joint in joints])
    caption = "From the mean minimum to the mean maximum, with their deviations between animals."
    return chart(figure, "joints", "Joint ranges", caption)


def _pair_columns(study: Study) -> int:
    return 3 if len(study.phases) <= 9 else 4


def _panels(
    n: int, columns: int, height: float = _PANEL_INCHES, **shared: Any
) -> tuple[Figure, Sequence[Axes]]:
    columns = min(columns, n)
    rows = -(-n // columns)
    figure = new_figure(height * rows + 0.5)
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in panels[n:]:
        unused.remove()
    for axes in panels[:n]:
        axes.locator_params(nbins=4)
    return figure, panels[:n]


def _relation(
    axes: Axes, study: Study, table: pd.DataFrame, fit: pd.Series, *, logarithmic: bool
) -> None:
    """Plot the points that a fit was made to, with its line and confidence band."""
    x, y = study.units.column(fit["predictor"]), study.units.column(fit["measure"])
    used = table[(table[[x, y]] > (0 if logarithmic else -np.inf)).all(axis=1)]
    _points(axes, study, used, x, y)
    axes.set_xlabel(study.units.label(fit["predictor"]))
    axes.set_ylabel(re.sub(r" (?=in |\(body)", "\n", study.units.label(fit["measure"])))
    if pd.isna(fit["b"]):
        return
    forth, back = (np.log, np.exp) if logarithmic else (np.asarray, np.asarray)
    xs, ys = forth(used[x].to_numpy()), forth(used[y].to_numpy())
    along = np.linspace(xs.min(), xs.max(), 20)
    line = ys.mean() + fit["b"] * (along - xs.mean())
    error = np.hypot(fit["residual_sd"] / np.sqrt(len(xs)), fit["b_se"] * (along - xs.mean()))
    reach = stats.t.ppf(0.975, len(xs) - 2) * error
    axes.fill_between(back(along), back(line - reach), back(line + reach), color=FAINT, zorder=0)
    axes.plot(back(along), back(line), "-" if fit["p"] < 0.05 else ":", color=INK, zorder=1)
    if logarithmic:
        _logarithmic(axes)


def _logarithmic(axes: Axes) -> None:
    """Label logarithmic axes with plain numbers, even where they span less than a decade."""
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        steps = (1.0,) if high > 100 * low else (1.0, 2.0, 5.0)
        axis.set_major_locator(LogLocator(subs=steps) if high > 6 * low else MaxNLocator(4))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.4g}"))


def _marks(study: Study) -> dict[str, dict]:
    """Give each animal a colour and a shape, unless there are too many to tell apart."""
    if study.trials["animal"].isna().all() or len(study.animals) > _MOST_IN_LEGEND:
        return {}
    looks = cycle(product(_SHAPES, _COLOURS))
    return {
        name: {"marker": shape, "color": colour}
        for name, (shape, colour) in zip(study.animals["animal"], looks, strict=False)
    }


def _points(axes: Axes, study: Study, table: pd.DataFrame, x: str, y: str) -> None:
    marks = _marks(study)
    names = table["animal"] if marks else pd.Series(None, table.index)
    for name, rows in table[[x, y]].groupby(names, dropna=False):
        mark = marks.get(name, {"marker": "o", "color": MUTED})
        (dots,) = axes.plot(*rows.to_numpy().T, ls="none", markersize=4, markeredgewidth=0, **mark)
        dots.set_rasterized(len(table) > _MOST_AS_VECTORS)


def _legend(figure: Figure, study: Study) -> None:
    if marks := _marks(study):
        handles = [Line2D([], [], linestyle="none", markersize=4, **m) for m in marks.values()]
        names = [n if len(n) <= _LONGEST_NAME else f"…{n[1 - _LONGEST_NAME :]}" for n in marks]
        columns = min(10, 100 // (6 + max(map(len, names))))
        figure.legend(handles, names, loc="outside lower center", ncols=columns, handletextpad=0)
