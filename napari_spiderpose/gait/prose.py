"""What an analysis says in words: its methods, its cautions, and why a measure is missing."""

from collections.abc import Iterator

from napari_spiderpose.core.wording import listed
from napari_spiderpose.formats.gait import GaitRecord
from napari_spiderpose.gait.analysis import Analysis
from napari_spiderpose.gait.phases import leg_pairs
from napari_spiderpose.gait.steady import MOST_IRREGULAR
from napari_spiderpose.gait.strides import GAP, STOP

_NO_RATE = "The capture rate is unknown, so times are in frames. Give the rate (--fps)."
_NO_SCALE = "The scale is unknown, so lengths are in pixels. Give the scale (--px-per-mm)."
_ON_THE_SPOT = "The animal does not travel."
_FEW_STRIDES = 2  # for each leg, which the thesis requires for phase lags
_COARSE_FRAMES = 8
_LEAST_HARMONICS = 2  # of the stride frequency, below the cut-off
_FOOTFALLS = {
    "contact": "A foot was in stance while it stood still on the floor; touchdown and lift-off "
    "were timed to a fraction of a frame by fitting the start and the end of each swing to the "
    "unsmoothed positions.",
    "extremes": "Stance ran from the anterior to the posterior extreme of the leg's angle to the "
    "trunk, each timed to a fraction of a frame by a parabola.",
}
_FALLBACKS = {
    "steady": "Too little of the run is straight, so its steady parts are used.",
    "usual speed": "The speed is never steady for long, so strides near the usual speed are used.",
    "all": "The speed varies throughout, so all strides are used.",
}
_NEED_STRIDES = [
    "stride_frequency_hz",
    "stride_period_s",
    "stride_length_mm",
    "protraction_s",
    "retraction_s",
    "duty_factor",
    "longitudinal_stability_margin",
    "phase_lags",
    "gait_fit",
]


def methods_paragraph(analysis: Analysis, record: GaitRecord) -> str:
    """State the settings that were used, in sentences fit for a paper."""
    settings, parts = analysis.settings, analysis.subject.parts
    rate = f"at {record.fps:g} frames/s" if record.fps else "at an unknown rate"
    scale = f" and {record.px_per_mm:g} px/mm" if record.px_per_mm else ""
    sentences = [
        f"Gait was measured in {record.dimensions}D with {record.written_by}, after Pullar (2009), "
        f"from poses recorded {rate}{scale}.",
        f"Points with a likelihood below {settings.min_likelihood:g} and leaps of one frame were "
        f"discarded, and a point's gaps of up to {settings.max_gap} frames were bridged linearly.",
        _smoothing(analysis, record),
        f"Speed was measured at the {' and '.join(parts.centre)}, and body length from the "
        f"{parts.trunk[0]} to the {parts.trunk[-1]}.",
        _FOOTFALLS[settings.footfalls],
        "A stride ran from one touchdown of a leg to its next; cycles that held a longer gap, a "
        "frame without a pose or a stop were excluded.",
    ]
    if record.n_strides:
        ranges = [f"{start}:{stop}" for start, stop in record.stretches]
        sentences += [
            f"We analysed {record.n_strides} of the {len(analysis.strides)} strides of all legs"
            f"{_rule(analysis)} (frames {listed(ranges, 6)}).",
            f"The run's means are over the strides of {', '.join(record.legs_in_step)}.",
            "A phase lag was the time from one leg's touchdown to another's, divided by the "
            "first leg's stride period; lags were summarised by their circular mean and standard "
            "deviation, and tested for uniformity with Rayleigh's test.",
        ]
    return " ".join(sentences)


def _smoothing(analysis: Analysis, record: GaitRecord) -> str:
    settings = analysis.settings
    derivatives = "velocities and accelerations were central differences."
    if settings.smoothing == "none":
        return f"Positions were not smoothed; {derivatives}"
    method, criterion = {
        "butterworth": ("a fourth-order zero-lag Butterworth filter", "residual analysis"),
        "spline": ("cubic smoothing splines", "generalised cross-validation"),
    }[settings.smoothing]
    unit = "Hz" if record.fps else "cycles/frame"
    trunk, legs = (f"{record.settings[f'cutoff_{part}']:.3g} {unit}" for part in ("trunk", "legs"))
    chosen = f"{trunk} for the trunk and {legs} for the legs, chosen by {criterion}"
    cutoff = chosen if settings.cutoff is None else legs
    return f"Positions were smoothed with {method} (cut-off {cutoff}); {derivatives}"


def _rule(analysis: Analysis) -> str:
    percent = 100 * analysis.settings.speed_tolerance
    usual = "of its distance-weighted median"
    steady = f", where the speed stayed within {percent:g} % {usual}"
    straight = f" and the heading turned by at most {analysis.settings.max_turn_deg:g}° a stride"
    regular = f", and with a period within a factor of {MOST_IRREGULAR:g} of their leg's median"
    return {
        "steady and straight": steady + straight + regular,
        "steady": steady + regular,
        "usual speed": f", those with a speed within {2 * percent:g} % {usual}{regular}",
        "given": ", in chosen parts of the run",
    }.get(analysis.choice.rule, "")


def notes_on(analysis: Analysis, record: GaitRecord) -> Iterator[str]:
    """Say what a reader must know before using the figures."""
    if not record.fps:
        yield _NO_RATE
    if record.length_unit == "px":
        yield _NO_SCALE
    if not record.n_strides:
        yield _why_no_strides(analysis)
    else:
        yield from _notes_on_strides(analysis, record)
    if absent := _absent_legs(analysis):
        yield f"There is no foot for {', '.join(absent)}. The support polygon goes without."
    if any(not chain[0].endswith("_base") for chain in analysis.subject.parts.legs.values()):
        yield "Where a leg's base is not tracked, its angle and length start at the trunk's centre."
    yield from analysis.subject.notes
    yield from analysis.tracks.notes


def _notes_on_strides(analysis: Analysis, record: GaitRecord) -> Iterator[str]:
    rule = analysis.choice.rule
    if not analysis.travels:
        yield f"{_ON_THE_SPOT} Its speed and stride length are left out."
    elif analysis.settings.frames == "steady" and rule != "steady and straight":
        yield f"{_FALLBACKS[rule]} You can choose others (--frames)."
    if few := [leg for leg, its in record.legs.items() if its.n_strides < _FEW_STRIDES]:
        yield f"Fewer than two strides were analysed for {', '.join(few)}: their figures are rough."
    if (period := analysis.analysed["stride_period"].median()) < _COARSE_FRAMES:
        yield (
            f"A stride lasts only {period:.1f} frames, so duty factors, phases and accelerations "
            "are coarse. Film faster if you can."
        )
    cutoff = analysis.motion.smoothers["legs"].cutoff
    if analysis.settings.smoothing != "none" and cutoff * period < _LEAST_HARMONICS:
        yield (
            f"The legs' cut-off is only {cutoff * period:.1f} times the stride frequency, so "
            "smoothing understates their ranges, velocities and accelerations. You can give a "
            "higher one (--cutoff)."
        )


def _absent_legs(analysis: Analysis) -> list[str]:
    parts = analysis.subject.parts
    every = [f"{side}{n}" for side in "LR" for n in range(1, parts.n_pairs + 1)]
    return [leg for leg in every if leg not in parts.legs]


def _why_no_strides(analysis: Analysis) -> str:
    if len(analysis.strides):
        return "No whole stride lies in the chosen frames. Choose a longer range."
    if not analysis.travels and analysis.settings.footfalls == "contact":
        return (
            f"No strides: {_ON_THE_SPOT.lower()} If it walks on a treadmill or a tether, use "
            "--footfalls extremes."
        )
    if analysis.refused.total():
        return (
            f"No strides: {analysis.refused[GAP]} cycles hold missing, doubtful or unusable poses, "
            f"and {analysis.refused[STOP]} a stop. Correct the tracking, or raise --max-gap."
        )
    return "No strides: no foot is seen to land twice. Track a longer run."


def reasons_for_gaps(analysis: Analysis, record: GaitRecord) -> dict[str, str]:
    """Give the reason for each measure that has no value."""
    reasons = {}
    for key, value in record:
        is_measure = key in _NEED_STRIDES or key.endswith(("_mm", "_s"))
        if is_measure and key != "px_per_mm" and value in (None, {}):
            reasons[key] = _reason(analysis, record, key)
    if record.phase_lags:
        pairs = (f"{first}:{second}" for first, second in leg_pairs(analysis.subject.parts.n_pairs))
        never = "The second leg is not seen to land during an analysed stride of the first."
        reasons |= {f"phase_lags {pair}": never for pair in pairs if pair not in record.phase_lags}
    if record.n_strides and all(leg.tibia_travel is None for leg in record.legs.values()):
        reasons["tibia_travel"] = "No tibia is tracked."
    return reasons


def _reason(analysis: Analysis, record: GaitRecord, key: str) -> str:
    if key == "body_height_mm" and record.dimensions == 2:
        return "Height, pitch and roll take 3D poses."
    if key in _NEED_STRIDES and not record.n_strides:
        return _why_no_strides(analysis)
    if key.startswith(("speed", "stride_length")) and not analysis.travels:
        return _ON_THE_SPOT
    if key.endswith(("_s", "_hz")) and not record.fps:
        return _NO_RATE
    if "_mm" in key and record.length_unit == "px":
        return _NO_SCALE
    return {
        "support_margin_mm": "No analysed frame shows whether every foot is down.",
        "phase_lags": "No leg is seen to land during a stride of another.",
        "gait_fit": "It takes six legs or more, and a third of their phase lags.",
    }.get(key, "The chosen frames do not show it.")
