"""One run's report: its figures, its tables and its page."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.formats.gait import GaitRecord
from napari_spiderpose.gait.analysis import Analysis
from napari_spiderpose.gait.report import run_charts, run_cycles
from napari_spiderpose.gait.report.charts import Chart, styled
from napari_spiderpose.gait.report.page import MISSING, fixed, number, p_value, write_page
from napari_spiderpose.gait.report.run_timelines import Colours
from napari_spiderpose.gait.units import Units

Row = Sequence[str]
Table = tuple[Row, list[Row]]

CHART_NAMES = [
    "stepping_diagram",
    "trunk",
    "foot_paths",
    "leg_angles",
    "joint_angles",
    "phase_planes",
    "accelerations",
    "phase_histograms",
    "residuals",
]
_LABELS = {
    "speed": "Speed",
    "stride_frequency": "Stride frequency",
    "stride_period": "Stride period",
    "stride_length": "Stride length",
    "protraction": "Protraction (swing)",
    "retraction": "Retraction (stance)",
    "duty_factor": "Duty factor",
    "support_margin": "Support margin",
    "body_height": "Body height",
    "pitch_deg": "Pitch",
    "roll_deg": "Roll",
    "phase": "Phase",
    "excursion_deg": "Excursion",
    "tibia_travel": "Tibia travel",
    "angular_velocity_swing": "Angular velocity in swing",
    "angular_velocity_stance": "Angular velocity in stance",
    "angular_acceleration_swing": "Peak acceleration in swing",
    "angular_acceleration_stance": "Peak acceleration in stance",
}
_LIGHTEST = 0.58  # The legs' colours are made for dark footage, and the palest vanish on paper.


def draw_charts(
    analysis: Analysis, record: GaitRecord, colours: Colours, progress: Progress
) -> list[Chart]:
    """Draw every figure that the run has the data for."""
    drawers: list[Callable[[Analysis, Colours], Chart | None]] = [
        run_charts.stepping_diagram,
        run_charts.trunk_motion,
        run_charts.foot_paths,
        run_charts.leg_angles,
        run_charts.residual_analysis,
    ]
    if record.n_strides:
        drawers += [
            run_cycles.joint_angles,
            run_cycles.phase_planes,
            run_cycles.acceleration_profiles,
        ]
    inks = {leg: _on_paper(colour) for leg, colour in colours.items()}
    jobs = [partial(draw, analysis, inks) for draw in drawers]
    jobs.append(partial(run_cycles.phase_histograms, record.phases))
    charts = []
    for done, job in enumerate(jobs):
        progress("Drawing", done, len(jobs))
        with styled():
            charts.append(job())
    return list(filter(None, charts))


def write_report(
    path: Path, record: GaitRecord, charts: list[Chart], tracking: Sequence[str]
) -> None:
    """Write the page. `tracking` is what the tracker said about the run."""
    units = Units(record.length_unit, record.fps)
    reasons: dict[str, list[str]] = {}
    for measure, reason in record.not_measured.items():
        reasons.setdefault(reason, []).append(measure)
    write_page(
        path,
        "run.html",
        title=f"Gait of {record.name}",
        record=record,
        charts={one.name: one for one in charts},
        cards=headline(record),
        measures=_measures(record, units),
        legs=_legs(record, units),
        joints=_joints(record),
        phases=_phases(record),
        fits=[
            (_gait_name(gait).capitalize(), fixed(fit), "") for gait, fit in record.gait_fit.items()
        ],
        quality=list(_quality(record)),
        tracking=tracking,
        reasons=[(", ".join(measures), reason) for reason, measures in reasons.items()],
    )


def _on_paper(colour: tuple[float, float, float]) -> tuple[float, float, float]:
    red, green, blue = colour
    shade = min(1, _LIGHTEST / (0.3 * red + 0.59 * green + 0.11 * blue))
    return red * shade, green * shade, blue * shade


def _gait_name(gait: str) -> str:
    return gait.replace("_", " ")


def headline(record: GaitRecord) -> list[tuple[str, str, str]]:
    """Give the main measures that have a value, each as a label, a number and a unit."""
    units = Units(record.length_unit, record.fps)
    main = [
        m
        for m in ("speed", "stride_frequency", "stride_length", "duty_factor")
        if m in record.measures
    ]
    cards = [(_LABELS[m], number(record.measures[m].mean), units.label(m)) for m in main]
    if record.speed_body_lengths_s is not None:
        cards.insert(1, ("Relative speed", number(record.speed_body_lengths_s), "body lengths/s"))
    if (gait := record.closest_gait) is not None:
        cards.append(("Best fit", fixed(record.gait_fit[gait]), f"to the {_gait_name(gait)}"))
    return cards


def _label(measure: str, units: Units) -> str:
    unit = units.label(measure)
    return f"{_LABELS[measure]}, {unit}" if unit else _LABELS[measure]


def _measures(record: GaitRecord, units: Units) -> Table:
    rows: list[Row] = [
        [_label(measure, units), *map(number, (s.mean, s.sd, s.min, s.max)), str(s.n)]
        for measure, s in record.measures.items()
    ]
    single = {
        "Longitudinal stability margin, stride lengths": record.longitudinal_stability_margin,
        f"Body length, {units.length}": record.body_length,
        f"Leg length, {units.length}": record.leg_length,
    }
    rows += [
        [label, number(value), *[""] * 4] for label, value in single.items() if value is not None
    ]
    return ["Measure", "Mean", "SD", "Least", "Most", "n"], rows


def _legs(record: GaitRecord, units: Units) -> Table:
    legs = record.legs.values()
    rows: list[Row] = [["Strides", *(str(leg.n_strides) for leg in legs)]]
    for measure in _LABELS:
        values = [getattr(leg, measure, None) for leg in legs]
        if any(value is not None for value in values):
            is_phase = measure == "phase"
            label = f"Phase after {record.reference_leg}" if is_phase else _label(measure, units)
            rows.append([label, *(fixed(value) if is_phase else number(value) for value in values)])
    return ["Mean", *record.legs], rows


def joint_label(joint: str) -> str:
    """Name an angle for a reader."""
    return "Whole leg" if joint == "total" else joint.replace("_", " ").capitalize()


def _joints(record: GaitRecord) -> Table:
    rows: list[Row] = []
    for joint in dict.fromkeys(joint for leg in record.legs.values() for joint in leg.joints):
        extents = [leg.joints.get(joint) for leg in record.legs.values()]
        cells = [
            f"{fixed(e.min, 0)} to {fixed(e.max, 0)}\n({fixed(e.range, 0)})" if e else MISSING
            for e in extents
        ]
        rows.append([joint_label(joint), *cells])
    return ["Joint", *record.legs], rows


def _phases(record: GaitRecord) -> Table:
    rows: list[Row] = [
        [pair, fixed(p.mean, 3), fixed(p.circular_sd, 3), str(len(p.lags))]
        + [number(p.rayleigh_z), p_value(p.rayleigh_p)]
        for pair, p in record.phases.items()
    ]
    return ["Pair", "Circular mean", "Circular SD", "n", "Rayleigh's z", "p"], rows


def _quality(record: GaitRecord) -> Iterator[tuple[str, str, str]]:
    quality = record.quality
    yield "Frames tracked", f"{quality['frames_tracked']:.0f}", f"of {quality['frames']:.0f}"
    for state in ("missing", "doubtful", "bridged"):
        yield f"Feet {state}", fixed(100 * quality[f"feet_{state}_share"], 1), "%"
    yield "Lost to gaps", f"{quality['cycles_with_gaps']:.0f}", "cycles"
    yield "Lost to stops", f"{quality['cycles_with_stops']:.0f}", "cycles"
