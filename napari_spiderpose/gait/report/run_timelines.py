"""One run's plots against time, drawn on given axes so that the report and napari share them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from napari_spiderpose.gait.analysis import Analysis
from napari_spiderpose.gait.series import known, runs_of

Colours = dict[str, tuple[float, float, float]]
LEFT_OUT = (0.5, 0.5, 0.5, 0.18)
_STRIDES_IN_VIEW = 14


def times_of(analysis: Analysis) -> np.ndarray:
    """Give every frame's time."""
    return analysis.units.convert("time", np.arange(len(analysis.motion.centre)))


def tracked_span(analysis: Analysis) -> tuple[int, int]:
    """Give the first frame with a trunk, and the one after the last."""
    runs = runs_of(known(analysis.motion.centre)) or [(0, len(analysis.motion.centre))]
    return runs[0][0], runs[-1][1]


def readable_span(analysis: Analysis) -> tuple[int, int]:
    """Give the whole run if its strides can be told apart, and else its most analysed part."""
    start, stop = tracked_span(analysis)
    if analysis.strides.empty:
        return start, stop
    width = int(_STRIDES_IN_VIEW * analysis.strides["stride_period"].median())
    if stop - start <= 1.5 * width:
        return start, stop
    counts = np.cumsum(analysis.choice.frames[start:stop])
    first = start + int(np.argmax(counts[width:] - counts[:-width]))
    return first, first + width


def frame_time_axis(axes: Axes, analysis: Analysis, span: tuple[int, int]) -> None:
    """Show a span of frames, and shade those that are not analysed."""
    time = analysis.units.convert
    left_out = [
        (time("time", a - 0.5), time("time", b - a)) for a, b in runs_of(~analysis.choice.frames)
    ]
    whole_height = axes.get_xaxis_transform()
    limits = axes.get_ylim()
    axes.broken_barh(left_out, (0, 1), transform=whole_height, color=LEFT_OUT, lw=0, zorder=0)
    axes.set(xlim=(time("time", span[0] - 0.5), time("time", span[1] - 0.5)), ylim=limits)


def draw_stepping(axes: Axes, analysis: Analysis, colours: Colours) -> None:
    """Draw a bar for each stance, and a thin line for each swing."""
    for row, (leg, falls) in enumerate(analysis.footfalls.items()):
        events = np.concatenate([falls.touchdowns, falls.liftoffs])
        instants = dict(zip(np.ceil(events).astype(int).tolist(), events, strict=True))
        for state, height in ((1, 0.62), (0, 0.08)):
            edges = [
                [instants.get(f, f - 0.5) for f in run] for run in runs_of(falls.contact == state)
            ]
            times = analysis.units.convert("time", np.array(edges))
            bars = [(start, end - start) for start, end in times]
            axes.broken_barh(bars, (row - height / 2, height), color=colours[leg], lw=0)
    axes.set_yticks(range(len(analysis.footfalls)), list(analysis.footfalls))
    axes.set_ylim(len(analysis.footfalls) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def draw_angles(
    axes: Axes, analysis: Analysis, colours: Colours, legs: Sequence[str], joint: str = "total"
) -> None:
    """Draw one angle of those legs that have it."""
    for leg in legs:
        if (angle := analysis.motion.angles_of(leg).get(joint)) is not None:
            axes.plot(times_of(analysis), angle, color=colours[leg], label=leg, lw=1.2)
