"""Everything that is worked out about one gait, and its form in `stability.json`."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from importlib.metadata import version
from itertools import compress
from typing import Any, TypeVar

import numpy as np

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.gait.stability import sweeps
from napari_spiderpose.gait.stability.moments import LegWork, leg_work
from napari_spiderpose.gait.stability.push import Recovery, push_sideways
from napari_spiderpose.gait.stability.question import Question
from napari_spiderpose.gait.stability.strides import PeriodicGait, designed_rates, find_gait

FORMAT = 1
_PUSH_OF_SPEED = 0.1
_FASTER = 1.5
_PULL_OF_PEAK = 0.01
In = TypeVar("In")
Out = TypeVar("Out")


@dataclass(frozen=True)
class Findings:
    """The answers to a question.

    Attributes
    ----------
    chart, sensitivity
        Largest moduli: by frequency and speed, and by factors on stiffness and on force.
    """

    question: Question
    work: LegWork
    recovery: Recovery
    postures: dict[str, PeriodicGait | None]
    branches: list[sweeps.Branch]
    chart: np.ndarray
    sensitivity: np.ndarray


def examine(question: Question, push_m_s: float | None, progress: Progress) -> Findings:
    """Do every analysis of the paper on one gait."""

    def each(stage: str, task: Callable[[In], Out], items: Sequence[In]) -> list[Out]:
        outcomes: list[Out] = []
        for item in items:
            progress(stage, len(outcomes), len(items))
            outcomes.append(task(item))
        return outcomes

    gait, own = question.gait, question.own
    at_frequency = partial(sweeps.moduli_at_frequency, own)
    at_stiffness = partial(sweeps.moduli_at_stiffness, gait)
    return Findings(
        question,
        leg_work(gait),
        push_sideways(gait, push_m_s or _PUSH_OF_SPEED * gait.speed_m_s),
        postures(gait),
        each("Following over speed", partial(sweeps.follow, own), sweeps.protocols_for(own)),
        np.array(each("Varying frequency", at_frequency, sweeps.FREQUENCIES.tolist())),
        np.array(each("Varying stiffness", at_stiffness, sweeps.FACTORS)),
    )


def postures(gait: PeriodicGait) -> dict[str, PeriodicGait | None]:
    """Give the gait beside those of upright forces, under both readings of the paper's words."""
    upright = gait.runner.upright(shared=True)
    found = {
        "Sprawled": gait,
        "Upright, as worded": find_gait(gait.runner.upright(shared=False)),
        "Upright, equal shares": (usual := find_gait(upright)),
    }
    faster = find_gait(upright, PeriodicGait(upright, _FASTER * designed_rates(upright)))
    if faster and usual and faster.speed_m_s > 1.01 * usual.speed_m_s:
        found["Upright, equal shares: a faster gait"] = faster
    return found


def record_of(findings: Findings) -> dict[str, Any]:
    """Give the content of `stability.json`."""
    question, recovery = findings.question, findings.recovery
    record = {
        "format": FORMAT,
        "written_by": f"napari-spiderpose {version('napari-spiderpose')}",
        "subject": question.subject,
        "summary": summarise(findings),
        **_gait_record(question.gait),
        "eigenvalues": [(value.real, value.imag) for value in question.gait.eigenvalues],
        "given": question.given,
        "assumed": question.assumed,
        "notes": [*question.notes, *_pulling(findings)],
        "model": asdict(question.gait.runner),
        "moments": _moments_record(findings),
        "push": {
            "velocity_m_s": recovery.push_m_s,
            "strides_to_recover": recovery.strides,
            "fell": recovery.fell,
            "turn_deg": recovery.turn_deg,
            "remaining": recovery.remaining,
        },
        "postures": {name: gait and _gait_record(gait) for name, gait in findings.postures.items()},
        "protocols": {branch.protocol.name: _branch_record(branch) for branch in findings.branches},
        "chart": {
            "design_speed_m_s": sweeps.CHART_SPEEDS * question.own.design_speed_m_s,
            "design_frequency_hz": sweeps.FREQUENCIES * question.own.design_frequency_hz,
            "largest_modulus": findings.chart,
        },
        "sensitivity": {"factors": sweeps.FACTORS, "largest_modulus": findings.sensitivity},
    }
    return _plain(record)


def summarise(findings: Findings) -> list[str]:
    """Give the verdict in a few sentences."""
    gait, recovery, moduli = findings.question.gait, findings.recovery, findings.sensitivity
    verdict = "stable" if gait.largest_modulus < 1 else "unstable"
    if recovery.fell:
        outcome = "it falls"
    elif recovery.strides is None:
        outcome = f"it has not regained this gait after {len(recovery.remaining) - 1} strides"
    else:
        outcome = (
            f"it recovers in {recovery.strides} strides, turned by {abs(recovery.turn_deg):.0f}°"
        )
    return [
        f"The model runs at {gait.speed_m_s:.4g} m/s and {gait.frequency_hz:.4g} Hz, and is "
        f"{verdict} without feedback: each stride multiplies the most lasting disturbance by "
        f"{gait.largest_modulus:.3f}.",
        f"After a sideways push of {recovery.push_m_s:.2g} m/s, {outcome}.",
        f"With stiffness and forces from half to twice these, {(moduli < 1).sum()} of "
        f"{moduli.size} combinations are stable.",
    ]


def _pulling(findings: Findings) -> list[str]:
    thrust, legs = findings.work.loads.thrust_n, findings.question.gait.runner.legs
    pulls = thrust.min(axis=0) < -_PULL_OF_PEAK * thrust.max()
    return [
        f"In this gait {leg.name} pulls on the ground after it lands, which takes a grip."
        for leg in compress(legs, pulls)
    ]


def _gait_record(gait: PeriodicGait) -> dict[str, Any]:
    return {
        "design_speed_m_s": gait.runner.design_speed_m_s,
        "mean_speed_m_s": gait.speed_m_s,
        "stride_frequency_hz": gait.frequency_hz,
        "yaw_amplitude_deg": gait.yaw_amplitude_deg,
        "lateral_velocity_amplitude_m_s": gait.lateral_velocity_amplitude_m_s,
        "eigenvalue_moduli": np.abs(gait.eigenvalues),
        "largest_modulus": gait.largest_modulus,
        "stable": gait.largest_modulus < 1,
    }


def _moments_record(findings: Findings) -> list[dict[str, Any]]:
    work = findings.work
    return [
        {
            "leg": leg.name,
            "peak_force_n": work.loads.thrust_n[:, at].max(),
            "peak_about_centre_n_m": np.abs(work.about_centre_n_m[:, at]).max(),
            "peak_about_joint_n_m": np.abs(work.about_joint_n_m[:, at]).max(),
        }
        for at, leg in enumerate(findings.question.gait.runner.legs)
    ]


def _branch_record(branch: sweeps.Branch) -> dict[str, Any]:
    pairs = list(zip(branch.runners, branch.gaits, strict=True))
    return {
        "about": branch.protocol.about,
        "unstable_speeds_m_s": branch.unstable_ranges(lambda gait: gait.speed_m_s),
        "unstable_design_speeds_m_s": branch.unstable_ranges(
            lambda gait: gait.runner.design_speed_m_s
        ),
        "no_gait_at_design_speeds_m_s": [r.design_speed_m_s for r, gait in pairs if gait is None],
        "gaits": [_gait_record(gait) for gait in branch.gaits if gait is not None],
    }


def _plain(value: Any) -> Any:
    """Turn numpy's types into JSON's, and NaN into null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.7g}") if np.isfinite(value) else None
    return value
