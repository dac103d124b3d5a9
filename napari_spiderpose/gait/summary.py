"""Summing up an analysis as the record that `gait.json` stores."""

from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from napari_spiderpose.formats.gait import Extent, GaitRecord, LegRecord, PhaseLag, Spread
from napari_spiderpose.gait.analysis import Analysis
from napari_spiderpose.gait.circular import summarise_phases
from napari_spiderpose.gait.phases import gait_fit, lags_of, leg_pairs
from napari_spiderpose.gait.prose import methods_paragraph, notes_on, reasons_for_gaps
from napari_spiderpose.gait.series import at, in_plane, known, median, runs_of, velocity
from napari_spiderpose.gait.strides import GAP, LEG_MEASURES, STOP
from napari_spiderpose.gait.subject import mean_of
from napari_spiderpose.gait.support import longitudinal_margin

_MEANS = ["stride_period", "stride_length", "protraction", "retraction", "duty_factor"]
_WITH_UNITS = {
    "speed_mm_s": "speed",
    "stride_frequency_hz": "stride_frequency",
    "stride_period_s": "stride_period",
    "stride_length_mm": "stride_length",
    "protraction_s": "protraction",
    "retraction_s": "retraction",
    "duty_factor": "duty_factor",
    "support_margin_mm": "support_margin",
    "body_height_mm": "body_height",
}
_IN_STEP = 0.05  # how far a leg's mean period may be from the middle leg's
_CLOSE_FIT = 0.5


def summarise_gait(analysis: Analysis, name: str, body: str | None) -> GaitRecord:
    """Make the record."""
    units, subject, tracks = analysis.units, analysis.subject, analysis.tracks
    in_step = _legs_in_step(analysis.analysed)
    reference = "L2" if "L2" in in_step else next(iter(in_step), None)
    measures, phases = _measures(analysis, in_step), _phases(analysis)
    means = {measure: spread.mean for measure, spread in measures.items()}
    fit = gait_fit(phases, subject.parts.n_pairs)
    in_mm = units.length == "mm"
    record = GaitRecord(
        written_by=f"napari-spiderpose {version('napari-spiderpose')}",
        name=name,
        body=body,
        dimensions=3 if tracks.is_3d else 2,
        fps=tracks.fps,
        px_per_mm=tracks.px_per_mm,
        length_unit=units.length,
        time_unit=units.time,
        **_main_measures(analysis, means),
        body_length_mm=subject.body_length if in_mm else None,
        leg_length_mm=subject.leg_length if in_mm else None,
        phase_lags={pair: phase.mean for pair, phase in phases.items()},
        gait_fit=fit,
        closest_gait=next((g for g in fit if fit[g] == max(*fit.values(), _CLOSE_FIT)), None),
        n_strides=len(analysis.analysed),
        reference_leg=reference,
        legs_in_step=tuple(in_step),
        body_length=subject.body_length,
        leg_length=subject.leg_length,
        measures=measures,
        phases=phases,
        legs={leg: _leg(analysis, leg, reference) for leg in subject.parts.legs},
        stretches=tuple(runs_of(analysis.choice.frames & known(analysis.motion.centre))),
        quality=_quality(analysis),
        settings=_settings(analysis),
    )
    return record.model_copy(
        update={
            "methods": methods_paragraph(analysis, record),
            "notes": tuple(notes_on(analysis, record)),
            "not_measured": reasons_for_gaps(analysis, record),
        }
    )


def _legs_in_step(strides: pd.DataFrame) -> list[str]:
    """Leave out legs that keep a rate of their own, as a spider's front legs may."""
    periods = strides.groupby("leg")["stride_period"]
    means = periods.mean()
    if means.empty:
        return []
    departure = abs(means / means.median() - 1)
    # Where strides vary widely, so do the means of legs that keep the same rate.
    scatter = np.nan_to_num(median((periods.std() / means).to_numpy())) / 2
    return list(means.index[departure <= max(_IN_STEP, scatter, departure.median() + 1e-9)])


def _spread(values: Any, mean: float | None = None) -> Spread | None:
    finite = np.asarray(values, float)
    if not len(finite := finite[np.isfinite(finite)]):
        return None
    return Spread(
        mean=finite.mean() if mean is None else mean,
        sd=finite.std(ddof=1) if len(finite) > 1 else None,
        min=finite.min(),
        max=finite.max(),
        n=len(finite),
    )


def _measures(analysis: Analysis, in_step: list[str]) -> dict[str, Spread]:
    strides = analysis.analysed[analysis.analysed["leg"].isin(in_step)]
    frames, motion, convert = analysis.choice.frames, analysis.motion, analysis.units.convert
    values = {measure: strides[measure] for measure in ["speed", "stride_frequency", *_MEANS]}
    # Ratios of means, so that speed is stride length times frequency.
    period = strides["stride_period"].mean()
    means = {"stride_frequency": 1 / period, "speed": strides["stride_length"].mean() / period}
    if strides.empty:
        values["speed"] = abs(in_plane(velocity(motion.centre)))[frames]
        means = {}
    if not analysis.travels:
        del values["speed"], values["stride_length"]
    values["support_margin"] = analysis.support_margin[frames]
    if analysis.tracks.is_3d:
        values["body_height"] = motion.centre[frames, 2]
    values |= {tilt: angle[frames] for tilt, angle in motion.tilts.items()}
    spreads = {
        measure: _spread(
            convert(measure, some), means.get(measure) and convert(measure, means[measure])
        )
        for measure, some in values.items()
    }
    return {measure: spread for measure, spread in spreads.items() if spread}


def _main_measures(analysis: Analysis, means: dict[str, float]) -> dict[str, Any]:
    main = {key: means.get(m) for key, m in _WITH_UNITS.items() if analysis.units.is_physical(m)}
    if "speed" in means and analysis.units.fps:
        main["speed_body_lengths_s"] = means["speed"] / analysis.subject.body_length
    if "duty_factor" in means:
        n_legs = 2 * analysis.subject.parts.n_pairs
        main["longitudinal_stability_margin"] = longitudinal_margin(means["duty_factor"], n_legs)
    return main


def _phase(analysis: Analysis, first: str | None, second: str) -> PhaseLag | None:
    if first is None or second not in analysis.footfalls:
        return None
    lags = lags_of(analysis.analysed, first, analysis.footfalls[second])
    return summarise_phases(lags) if len(lags) else None


def _phases(analysis: Analysis) -> dict[str, PhaseLag]:
    pairs = leg_pairs(analysis.subject.parts.n_pairs)
    phases = {f"{first}:{second}": _phase(analysis, first, second) for first, second in pairs}
    return {pair: phase for pair, phase in phases.items() if phase}


def _leg(analysis: Analysis, leg: str, reference: str | None) -> LegRecord:
    motion, falls, frames = analysis.motion, analysis.footfalls[leg], analysis.choice.frames
    strides = analysis.analysed[analysis.analysed["leg"] == leg]
    means = strides[[*_MEANS, *LEG_MEASURES]].mean().dropna()
    if not analysis.travels:
        means = means.drop("stride_length", errors="ignore")
    middle = mean_of(
        motion.points, (analysis.subject.parts.trunk[0], analysis.subject.parts.trunk[-1])
    )
    foot = motion.from_trunk(analysis.subject.points[f"{leg}_tarsus"], middle)
    places = {f"{e}_position": at(foot, strides[e].to_numpy()) for e in ("touchdown", "liftoff")}
    if f"{leg}_base" in motion.points:
        places["base_position"] = motion.from_trunk(motion.points[f"{leg}_base"], middle)[frames]
    usual: dict[str, Any] = {
        key: tuple(p[known(p)].mean(axis=0)) for key, p in places.items() if known(p).any()
    }
    spreads = {joint: _spread(angle[frames]) for joint, angle in motion.angles_of(leg).items()}
    phase = _phase(analysis, reference, leg)
    return LegRecord(
        n_strides=len(strides),
        length=analysis.subject.leg_lengths[leg],
        phase=phase.mean if phase else None,
        **{measure: analysis.units.convert(measure, mean) for measure, mean in means.items()},
        **usual,
        touchdowns=tuple(falls.touchdowns.round(3)),
        liftoffs=tuple(falls.liftoffs.round(3)),
        joints={
            j: Extent(min=s.min, max=s.max, range=s.max - s.min) for j, s in spreads.items() if s
        },
    )


def _quality(analysis: Analysis) -> dict[str, float]:
    tracks, subject = analysis.tracks, analysis.subject
    feet = [chain[-1] for chain in subject.parts.legs.values()]
    in_view = tracks.present.any(axis=1)
    present = tracks.present[in_view][:, [tracks.keypoints.index(foot) for foot in feet]]
    measured = np.column_stack([subject.measured[foot][in_view] for foot in feet])
    filled = np.column_stack([known(subject.points[foot])[in_view] for foot in feet])
    margins = analysis.support_margin[analysis.choice.frames & known(analysis.support_margin)]
    return {
        "frames": len(tracks.positions),
        "frames_tracked": in_view.sum(),
        "feet_missing_share": np.mean(~present),
        "feet_doubtful_share": np.mean(present & ~measured),
        "feet_bridged_share": np.mean(filled & ~measured),
        "strides_found": len(analysis.strides),
        "cycles_with_gaps": analysis.refused[GAP],
        "cycles_with_stops": analysis.refused[STOP],
    } | ({"statically_stable_share": np.mean(margins > 0)} if len(margins) else {})


def _settings(analysis: Analysis) -> dict[str, Any]:
    settings = analysis.settings.model_dump(mode="json") | {"rule": analysis.choice.rule}
    if analysis.settings.smoothing != "none":
        for group, smoother in analysis.motion.smoothers.items():
            settings[f"cutoff_{group}"] = analysis.units.convert(
                "stride_frequency", smoother.cutoff
            )
    return settings
