"""The figures of one run's report that follow it through time and space."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from napari_spiderpose.gait.analysis import Analysis
from napari_spiderpose.gait.report.charts import ACCENT, INK, MUTED, Chart, chart, new_figure
from napari_spiderpose.gait.report.run_timelines import (
    Colours,
    draw_angles,
    draw_stepping,
    frame_time_axis,
    readable_span,
    times_of,
    tracked_span,
)
from napari_spiderpose.gait.series import at, in_plane, known, velocity

_GREY = "Grey frames are not analysed."
_MOST_PATH_FRAMES = 1500


def legs_by_pair(analysis: Analysis) -> dict[int, list[str]]:
    """Group the legs by their number from the front."""
    legs = analysis.subject.parts.legs
    return {
        n: [leg for leg in legs if int(leg[1:]) == n]
        for n in sorted({int(leg[1:]) for leg in legs})
    }


def _label_time(axes: Axes, analysis: Analysis) -> None:
    axes.set_xlabel(f"Time ({analysis.units.label('time')})")


def stepping_diagram(analysis: Analysis, colours: Colours) -> Chart:
    """Draw the stances, and for a long run a part of them too."""
    spans = list(dict.fromkeys([tracked_span(analysis), readable_span(analysis)]))
    figure = new_figure((0.6 + 0.24 * len(analysis.footfalls)) * len(spans))
    for axes, span in zip(figure.subplots(len(spans), squeeze=False).flat, spans, strict=True):
        draw_stepping(axes, analysis, colours)
        frame_time_axis(axes, analysis, span)
    _label_time(axes, analysis)
    caption = (
        f"Bars are stances and lines are swings; where there is neither, it is unknown. {_GREY}"
    )
    part = " The lower panel enlarges a part." * (len(spans) > 1)
    return chart(figure, "stepping_diagram", "Stepping diagram", caption + part)


def trunk_motion(analysis: Analysis, colours: Colours) -> Chart:
    """Draw the trunk's speed and attitude, and the support margin."""
    motion, units = analysis.motion, analysis.units
    speed = units.convert("speed", abs(in_plane(velocity(motion.centre))))
    panels = {f"Speed\n({units.label('speed')})": {"": speed}, "Heading\n(°)": {"": motion.heading}}
    if analysis.tracks.is_3d:
        panels[f"Height\n({units.length})"] = {"": motion.centre[:, 2]}
        panels["Tilt\n(°)"] = {name.removesuffix("_deg"): v for name, v in motion.tilts.items()}
    panels[f"Support\nmargin ({units.length})"] = {"": analysis.support_margin}
    figure = new_figure(0.5 + 0.95 * len(panels))
    for axes, (label, lines) in zip(
        figure.subplots(len(panels), sharex=True), panels.items(), strict=True
    ):
        for (name, values), colour in zip(lines.items(), (INK, ACCENT), strict=False):
            axes.plot(times_of(analysis), values, color=colour, label=name, lw=1)
        if "" not in lines:
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        if label.startswith(("Speed", "Support")):
            axes.axhline(0, color=MUTED, lw=0.6)
        axes.set_ylabel(label)
        frame_time_axis(axes, analysis, tracked_span(analysis))
    _label_time(axes, analysis)
    figure.align_ylabels()
    margin = "Below a margin of zero, the trunk's centre is outside the polygon of standing feet."
    return chart(figure, "trunk", "The trunk", f"{margin} {_GREY}")


def leg_angles(analysis: Analysis, colours: Colours) -> Chart:
    """Draw each pair's angles, with the touchdowns."""
    pairs = legs_by_pair(analysis)
    figure = new_figure(0.5 + 0.95 * len(pairs))
    rows = figure.subplots(len(pairs), sharex=True, squeeze=False).flat
    span = readable_span(analysis)
    for axes, legs in zip(rows, pairs.values(), strict=True):
        draw_angles(axes, analysis, colours, legs)
        for leg in legs:
            lands = analysis.footfalls[leg].touchdowns
            lands = lands[(lands >= span[0]) & (lands < span[1])]
            angle = at(analysis.motion.leg_angles[leg], lands)
            axes.plot(analysis.units.convert("time", lands), angle, "o", ms=3, color=colours[leg])
        shown = np.ma.masked_invalid(
            [analysis.motion.leg_angles[leg][slice(*span)] for leg in legs]
        )
        if shown.count():
            axes.set_ylim(shown.min() - 4, shown.max() + 4)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        axes.set_ylabel("Angle (°)")
        frame_time_axis(axes, analysis, span)
    _label_time(axes, analysis)
    figure.align_ylabels()
    caption = (
        f"Zero is straight out sideways, and forwards is positive. Dots are touchdowns. {_GREY}"
    )
    return chart(figure, "leg_angles", "Leg angles", caption)


def _path_panels(analysis: Analysis) -> tuple[Figure, dict[Any, Axes]]:
    """Lay a run across the picture above the other panels, and any other beside them."""
    centre = analysis.motion.centre[known(analysis.motion.centre), :2]
    width, height = 2 * analysis.subject.leg_length + (
        np.ptp(centre, axis=0) if len(centre) else np.zeros(2)
    )
    others = ["above", "side"][: 1 + analysis.tracks.is_3d]
    rows: list[Any] = [["floor", other] for other in others]
    inches, heights = 4.2, [3, 1][: len(rows)]
    if width > 2.5 * height:
        rows, inches, heights = [["floor"] * len(others), others], 5.2, [2, 3]
    figure = new_figure(inches)
    return figure, figure.subplot_mosaic(rows, height_ratios=heights)


def foot_paths(analysis: Analysis, colours: Colours) -> Chart:
    """Draw the footholds on the floor, and the feet's paths around the trunk."""
    motion, subject, unit = analysis.motion, analysis.subject, analysis.units.length
    figure, axes = _path_panels(analysis)
    axes["floor"].plot(*motion.centre[:, :2].T, color=INK, lw=1)
    shown = analysis.choice.frames & (np.cumsum(analysis.choice.frames) <= _MOST_PATH_FRAMES)
    for leg, chain in subject.parts.legs.items():
        lands, colour = analysis.footfalls[leg].touchdowns, colours[leg]
        axes["floor"].plot(
            *at(subject.points[chain[-1]], lands)[:, :2].T, "o", ms=2.5, color=colour
        )
        path = motion.from_trunk(motion.points[chain[-1]], motion.centre)
        path[~shown] = np.nan
        axes["above"].plot(path[:, 0], path[:, 1], color=colour, lw=0.6)
        if "side" in axes:
            axes["side"].plot(path[:, 0], motion.points[chain[-1]][:, 2], color=colour, lw=0.6)
    axes["above"].plot(0, 0, ">", color=INK)
    axes["floor"].set(title="On the floor", xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    ahead = f"Ahead of the trunk ({unit})"
    axes["above"].set(title="From above", xlabel=ahead, ylabel=f"To the left ({unit})")
    if "side" in axes:
        axes["side"].set(title="From the side", xlabel=ahead, ylabel=f"Height ({unit})")
    for name in ("floor", "above"):
        axes[name].set_aspect("equal", adjustable="datalim")
    marks = [
        Line2D([], [], color=colours[leg], marker="o", ms=3, label=leg)
        for leg in subject.parts.legs
    ]
    figure.legend(handles=marks, loc="outside right center")
    caption = "The trunk's path with the footholds, and the feet around it in the analysed frames."
    return chart(figure, "foot_paths", "Foot paths", caption)


def residual_analysis(analysis: Analysis, colours: Colours) -> Chart | None:
    """Draw what smoothing removes at each cut-off."""
    if analysis.settings.smoothing == "none":
        return None
    figure, units = new_figure(2.2), analysis.units
    for axes, (part, smoother) in zip(
        figure.subplots(1, 2), analysis.motion.smoothers.items(), strict=True
    ):
        axes.plot(
            units.convert("stride_frequency", smoother.cutoffs), smoother.residuals, color=INK
        )
        axes.axvline(units.convert("stride_frequency", smoother.cutoff), color=ACCENT)
        if smoother.method == "butterworth":
            axes.axhline(smoother.noise, color=MUTED, ls="--", lw=0.8)
        top = 4 * max(
            smoother.noise, np.interp(smoother.cutoff, smoother.cutoffs, smoother.residuals)
        )
        axes.set(title=part.capitalize(), xlabel=f"Cut-off ({units.label('stride_frequency')})")
        axes.set(ylabel=f"RMS residual ({units.length})", ylim=(0, top or 1), xlim=(0, None))
    noise = ", and the dashed one the noise" * (analysis.settings.smoothing == "butterworth")
    caption = f"The upright line is the cut-off that was used{noise}."
    return chart(figure, "residuals", "Residual analysis", caption)
