"""The stability report's figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm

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
from napari_spiderpose.gait.stability import sweeps
from napari_spiderpose.gait.stability.findings import Findings
from napari_spiderpose.gait.stability.push import RECOVERED_BELOW
from napari_spiderpose.gait.stability.stance import stance_from
from napari_spiderpose.gait.stability.strides import PeriodicGait

_MODULI_UP_TO = 1.5


@styled()
def draw_all(findings: Findings) -> list[Chart]:
    """Draw every figure."""
    return [draw(findings) for draw in (_stride, _push, _legs, _speeds, _frequencies, _postures)]


def _stride(findings: Findings) -> Chart:
    gait, figure = findings.question.gait, new_figure(3.1)
    axes = figure.subplot_mosaic("AB;AC;AD", width_ratios=(1, 2))
    _draw_feet(axes["A"], gait)
    time, _, _, yaw, sideways, forwards, _ = gait.stride.T
    series = {"Forwards\n(m/s)": forwards, "Sideways\n(m/s)": sideways, "Yaw (°)": np.degrees(yaw)}
    for name, (label, values) in zip("BCD", series.items(), strict=True):
        axes[name].axvspan(0, 500 * time[-1], color=FAINT, linewidth=0)
        axes[name].plot(1000 * time, values, color=INK)
        axes[name].set(ylabel=label, xlim=(0, 1000 * time[-1]))
        axes[name].tick_params(labelbottom=name == "D")
    axes["D"].set_xlabel("Time (ms)")
    caption = (
        "Left: one set of feet at touchdown, with their forces at mid-stance and the path of the "
        "centre of mass through that stance. Right: one stride, with that stance shaded."
    )
    return chart(figure, "stride", "The periodic gait", caption)


def _draw_feet(axes: Axes, gait: PeriodicGait) -> None:
    legs = gait.runner.legs
    feet, forces = (
        1000 * np.array([leg.foot_m for leg in legs]),
        np.array([leg.force_n for leg in legs]),
    )
    arrows = forces / np.linalg.norm(forces, axis=1).max() * np.abs(feet[:, 0]).mean() * 0.8
    for at, (leg, foot) in enumerate(zip(legs, feet, strict=True)):
        axes.plot(*foot, "o", color=f"C{at}")
        axes.annotate(
            "", foot + arrows[at], foot, arrowprops={"arrowstyle": "->", "color": f"C{at}"}
        )
        axes.annotate(leg.name, foot, (6, 3), textcoords="offset points")
    axes.plot(
        *(1000 * stance_from(gait.model, gait.rates)[:, 1:3].T), "o-", color=INK, markevery=[0]
    )
    axes.margins(0.15)
    axes.set(aspect="equal", xlabel="To the right (mm)", ylabel="Ahead (mm)")


def _push(findings: Findings) -> Chart:
    gait, recovery, figure = findings.question.gait, findings.recovery, new_figure(2.8)
    circle, decay, path = figure.subplots(1, 3)
    around = np.exp(1j * np.linspace(0, 2 * np.pi, 121))
    circle.plot(around.real, around.imag, color=MUTED, linewidth=0.8)
    values = gait.eigenvalues
    circle.scatter(
        values.real, values.imag, c=np.where(abs(values) > 1.0001, ACCENT, INK), zorder=3
    )
    circle.set_aspect("equal", adjustable="datalim")
    circle.set(title="Eigenvalues", xlabel="Real part", ylabel="Imaginary part")
    decay.plot(100 * recovery.remaining, ".-", color=INK, markersize=3)
    decay.axhline(100 * RECOVERED_BELOW, color=MUTED, linestyle=":")
    decay.set(title="Disturbance left", xlabel="Strides", ylabel="% of the push", ylim=0)
    # Every few steps is smooth enough, and keeps the page small.
    x, y = recovery.motion[:: len(recovery.motion) // 1000 + 1, 1:3].T
    path.plot([0, 0], [0, max(y.max(), 0)], color=MUTED, linestyle=":")
    path.plot(x, y, "o-", color=INK, markevery=[0])
    path.set_aspect("equal", adjustable="datalim")
    path.set(title="Path", xlabel="To the right (m)", ylabel="Ahead (m)")
    caption = (
        "A disturbance dies away if all eigenvalues lie inside the circle, but for the one at 1: "
        "nothing senses direction, so a change of heading stays. The push, of "
        f"{recovery.push_m_s:.2g} m/s, is to the right as the front left foot lands."
    )
    return chart(figure, "push", "Recovery from a push", caption)


def _legs(findings: Findings) -> Chart:
    work, figure = findings.work, new_figure(4.2)
    names = [leg.name for leg in findings.question.gait.runner.legs]
    panels = {
        "Hip, ahead of the centre (mm)": 1e3 * work.loads.hip_m,
        "Force to the right (mN)": 1e3 * work.loads.force_x_n,
        "Moment about the centre (µN m)": 1e6 * work.about_centre_n_m,
        "Unloaded length (mm)": 1e3 * work.loads.rest_length_m,
        "Force forwards (mN)": 1e3 * work.loads.force_y_n,
        "Moment about the joint (µN m)": 1e6 * work.about_joint_n_m,
    }
    grid = figure.subplots(2, 3, sharex=True)
    for axes, (title, values) in zip(grid.flat, panels.items(), strict=True):
        lines = axes.plot(1000 * work.time_s, values)
        if title.startswith(("Force", "Moment")):
            lines += axes.plot(1000 * work.time_s, values.sum(axis=1), color=INK, linestyle="--")
        axes.set_title(title)
    figure.supxlabel("Time from touchdown (ms)", fontsize="medium")
    figure.legend(lines, [*names, "Sum"], loc="outside right center")
    caption = (
        "Left: the two inputs of each leg, which never change with what happens to the body. "
        "Middle: the ground's forces on the feet. Right: their moments, anticlockwise from above."
    )
    return chart(figure, "legs", "One stance", caption)


def _speeds(findings: Findings) -> Chart:
    figure = new_figure(3.6)
    grid = figure.subplots(
        2, len(findings.branches), sharex=True, sharey="row", height_ratios=(1, 2)
    )
    for (above, below), branch in zip(grid.T, findings.branches, strict=True):
        rows = [
            (g.speed_m_s, g.frequency_hz, *g.moduli) if g else [np.nan] * 5 for g in branch.gaits
        ]
        speed, frequency, *moduli = np.transpose(rows)
        above.plot(speed, frequency, color=INK)
        above.set_title(branch.protocol.name)
        for start, stop in branch.unstable_ranges(lambda gait: gait.speed_m_s):
            below.axvspan(start, stop, color=ACCENT, alpha=0.15, linewidth=0)
        below.axhline(1, color=MUTED, linestyle=":")
        below.plot(speed, np.transpose(moduli[1:]), color=MUTED, linewidth=0.8)
        below.plot(speed, moduli[0], color=INK)
        below.set_xlabel("Speed (m/s)")
    grid[0, 0].set_ylabel("Frequency (Hz)")
    highest = max((g.largest_modulus for g in findings.branches[0].gaits if g), default=0)
    grid[1, 0].set(ylabel="Eigenvalue moduli", ylim=(0, max(_MODULI_UP_TO, 1.05 * highest)))
    caption = (
        "From 0.4 to 2.4 times the animal's own speed. Where the straight gait is unstable is "
        "shaded, and in gaps none was found."
    )
    return chart(figure, "speeds", "Stability over speed", caption)


def _frequencies(findings: Findings) -> Chart:
    own, runner = findings.question.own, findings.question.gait.runner
    figure = new_figure(3.3, 6.5)
    axes = figure.subplots()
    speeds = sweeps.CHART_SPEEDS * own.design_speed_m_s
    frequencies = sweeps.FREQUENCIES * own.design_frequency_hz
    shades = axes.pcolormesh(
        speeds, frequencies, findings.chart, cmap="coolwarm", norm=TwoSlopeNorm(1, 0, 2)
    )
    figure.colorbar(shades, label="Largest modulus", extend="max")
    unstable = np.nonzero(findings.chart >= 1)
    axes.plot(speeds[unstable[1]], frequencies[unstable[0]], "x", color=INK, markersize=3)
    axes.set(xlabel="Design speed (m/s)", ylabel="Design frequency (Hz)", facecolor=MUTED)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for branch, style in zip(findings.branches, (":", "--", "-"), strict=False):
        design = [(r.design_speed_m_s, r.design_frequency_hz) for r in branch.runners]
        axes.plot(*np.transpose(design), style, color=INK, label=branch.protocol.name)
    axes.plot(
        runner.design_speed_m_s, runner.design_frequency_hz, "o", color=INK, label="This gait"
    )
    figure.legend(loc="outside upper center", ncols=4)
    caption = (
        "Crosses mark unstable gaits, and in dark grey none was found. The lines are the protocols."
    )
    return chart(figure, "frequencies", "Stability over speed and frequency", caption)


def _postures(findings: Findings) -> Chart:
    figure = new_figure(2.4)
    yaw, sideways = figure.subplots(1, 2, sharex=True)
    for name, gait in findings.postures.items():
        if gait is not None:
            phase = 100 * gait.stride[:, 0] * gait.frequency_hz
            yaw.plot(phase, np.degrees(gait.stride[:, 3]), label=name)
            sideways.plot(phase, gait.stride[:, 4])
    yaw.set(xlabel="% of the stride", ylabel="Yaw (°)")
    sideways.set(xlabel="% of the stride", ylabel="Sideways (m/s)")
    figure.legend(loc="outside right center")
    caption = "The sideways forces are the same in all; only the forward ones differ."
    return chart(figure, "postures", "Sprawled and upright forces", caption)
