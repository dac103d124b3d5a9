"""The figures of one run's report that lay its strides over each other."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from napari_spiderpose.formats.gait import PhaseLag
from napari_spiderpose.gait.analysis import Analysis
from napari_spiderpose.gait.footfalls import frames_within
from napari_spiderpose.gait.report.charts import ACCENT, FAINT, MUTED, Chart, chart, new_figure
from napari_spiderpose.gait.report.page import fixed
from napari_spiderpose.gait.report.run_charts import legs_by_pair
from napari_spiderpose.gait.report.run_timelines import Colours
from napari_spiderpose.gait.series import acceleration, at, velocity
from napari_spiderpose.gait.strides import EVENTS

_MOST_STRIDES = 40  # for each leg; more would only make the file heavy
_CYCLE = np.linspace(0, 1, 41)
_BINS = np.linspace(0, 1, 21)
_COLUMNS = 4


def _events(analysis: Analysis, leg: str) -> np.ndarray:
    """Give touchdown, lift-off and next touchdown for strides spread evenly over the run."""
    events = analysis.analysed.loc[analysis.analysed["leg"] == leg, EVENTS].to_numpy()
    return events[:: -(-len(events) // _MOST_STRIDES) or 1]


def _grid(analysis: Analysis, n_rows: int, **sharing: bool | str) -> tuple[Figure, np.ndarray]:
    """Make a column for each pair of legs."""
    pairs = legs_by_pair(analysis)
    figure = new_figure(0.5 + 1.7 * n_rows)
    grid = figure.subplots(n_rows, len(pairs), squeeze=False, **sharing)  # type: ignore[call-overload]
    for axes, legs in zip(grid[0], pairs.values(), strict=True):
        axes.set_title(" and ".join(legs))
    return figure, grid


def _draw_traces(axes: Axes, traces: list[np.ndarray], colour: tuple[float, ...]) -> None:
    axes.add_collection(LineCollection(traces, colors=[(*colour, 0.55)], linewidths=0.6))
    axes.autoscale_view()


def phase_planes(analysis: Analysis, colours: Colours) -> Chart:
    """Draw each leg's angular velocity against its angle."""
    figure, grid = _grid(analysis, 1, sharey=True)
    for axes, legs in zip(grid[0], legs_by_pair(analysis).values(), strict=True):
        for leg in legs:
            angle = analysis.motion.leg_angles[leg]
            plane = np.column_stack(
                [angle, analysis.units.convert("angular_velocity", velocity(angle))]
            )
            loops = [
                plane[frames_within(start, end + 1)] for start, _, end in _events(analysis, leg)
            ]
            _draw_traces(axes, loops, colours[leg])
        axes.axhline(0, color=MUTED, lw=0.6)
        axes.set_xlabel("Angle (°)")
    grid[0, 0].set_ylabel(f"Angular velocity ({analysis.units.label('angular_velocity')})")
    caption = "Each loop is a stride. Left legs have warm colours, and right legs cool ones."
    return chart(figure, "phase_planes", "Phase planes", caption)


def acceleration_profiles(analysis: Analysis, colours: Colours) -> Chart:
    """Draw each swing's and stance's angular acceleration, centred on its fastest frame."""
    figure, grid = _grid(analysis, 2, sharex=True, sharey=True)
    for row, (phase, ends) in zip(grid, {"Swing": [1, 2], "Stance": [0, 1]}.items(), strict=True):
        for axes, legs in zip(row, legs_by_pair(analysis).values(), strict=True):
            for leg in legs:
                _draw_traces(axes, _profiles(analysis, leg, ends), colours[leg])
            axes.axhline(0, color=MUTED, lw=0.6)
            axes.set_xlim(-100, 100)
        row[0].set_ylabel(f"{phase} ({analysis.units.label('angular_acceleration')})")
    figure.supxlabel("Time from the fastest moment (% of the swing or stance)", fontsize="medium")
    caption = "The leg's angular acceleration, with a line for each stride."
    return chart(figure, "accelerations", "Acceleration profiles", caption)


def _profiles(analysis: Analysis, leg: str, ends: list[int]) -> list[np.ndarray]:
    angle = analysis.motion.leg_angles[leg]
    speed = np.nan_to_num(abs(velocity(angle)))
    angular = analysis.units.convert("angular_acceleration", acceleration(angle))
    profiles = []
    for start, end in _events(analysis, leg)[:, ends]:
        if len(frames := np.arange(len(angle))[frames_within(start, end)]):
            from_fastest = frames - frames[speed[frames].argmax()]
            profiles.append(np.column_stack([100 * from_fastest / (end - start), angular[frames]]))
    return profiles


def joint_angles(analysis: Analysis, colours: Colours) -> Chart | None:
    """Draw each joint's mean course through a stride."""
    angles = analysis.motion.joint_angles
    joints = list(dict.fromkeys(joint for leg in angles.values() for joint in leg))
    kinds = [kind for kind in ("swing", "lift") if any(j.endswith(f"_{kind}") for j in joints)]
    if not kinds:
        return None
    segments = dict.fromkeys(joint.rpartition("_")[0] for joint in joints if "_" in joint)
    shades = {segment: f"C{i}" for i, segment in enumerate(segments)}
    figure, grid = _grid(analysis, len(kinds), sharex=True, sharey="row")
    for row, kind in zip(grid, kinds, strict=True):
        for axes, legs in zip(row, legs_by_pair(analysis).values(), strict=True):
            for leg in legs:
                cycle = [start + _CYCLE * (end - start) for start, _, end in _events(analysis, leg)]
                for segment, shade in shades.items():
                    if cycle and (angle := angles[leg].get(f"{segment}_{kind}")) is not None:
                        mean = np.ma.masked_invalid([at(angle, f) for f in cycle]).mean(axis=0)
                        axes.plot(100 * _CYCLE, mean, "-" if leg[0] == "L" else "--", color=shade)
            duty = analysis.analysed.loc[analysis.analysed["leg"].isin(legs), "duty_factor"].mean()
            axes.axvspan(0, 100 * np.nan_to_num(duty), color=FAINT, lw=0, zorder=0)
            axes.set_xlim(0, 100)
        row[0].set_ylabel(f"{kind.capitalize()} (°)")
    figure.supxlabel("Time from touchdown (% of the stride)", fontsize="medium")
    marks = [Line2D([], [], color=shade, label=segment) for segment, shade in shades.items()]
    figure.legend(handles=marks, loc="outside right center")
    caption = (
        "The bend at the start of each segment, averaged over strides. Left legs are solid and "
        "right legs dashed, and stance is shaded."
    )
    return chart(figure, "joint_angles", "Joint angles", caption)


def phase_histograms(phases: dict[str, PhaseLag]) -> Chart | None:
    """Draw each pair's lags, with their circular mean."""
    if not phases:
        return None
    n_columns = 3 if len(phases) == 9 else min(_COLUMNS, len(phases))
    n_rows = -(-len(phases) // n_columns)
    figure = new_figure(0.45 + 1.05 * n_rows)
    counts = {pair: np.histogram(phase.lags, _BINS)[0] for pair, phase in phases.items()}
    top = np.max(list(counts.values()))
    for place, (pair, phase) in enumerate(phases.items()):
        # The limits are set alike, since matplotlib is slow with many shared axes.
        axes = figure.add_subplot(n_rows, n_columns, place + 1, xlim=(0, 1), ylim=(0, 1.05 * top))
        axes.stairs(counts[pair], _BINS, fill=True, color=MUTED)
        axes.axvline(phase.mean, color=ACCENT, ls="--", lw=1)
        axes.set(title=f"{pair} = {fixed(phase.mean)}", xticks=[0, 0.5, 1], yticks=[0, top])
        is_lowest = place + n_columns >= len(phases)
        axes.tick_params(labelbottom=is_lowest, labelleft=place % n_columns == 0)
    figure.supxlabel("Phase lag (strides)", fontsize="medium")
    figure.supylabel("Strides", fontsize="medium")
    caption = "The dashed line is the circular mean. A lag of 0.5 alternates; 0 and 1 are together."
    return chart(figure, "phase_histograms", "Phase lags", caption)
