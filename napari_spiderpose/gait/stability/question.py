"""From what the user gives to the periodic gait that is to be examined."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.gait import GaitRecord
from napari_spiderpose.gait.stability.animal import ASSUMED, misfits, runner_like
from napari_spiderpose.gait.stability.leg_table import read_legs
from napari_spiderpose.gait.stability.runner import COCKROACH, Runner
from napari_spiderpose.gait.stability.stance import ringing_rad_s
from napari_spiderpose.gait.stability.strides import PeriodicGait, find_gait, match_gait

# The time step follows the ringing, so this bounds the time that an analysis takes.
MAX_RINGING = 12


class Choices(BaseModel):
    """The values that replace the cockroach's, or those assumed for a trial."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    mass_g: Annotated[float, Field(ge=1e-6, le=1e5)] | None = None
    speed_m_s: Annotated[float, Field(ge=1e-4, le=100)] | None = None
    frequency_hz: Annotated[float, Field(ge=0.01, le=1000)] | None = None
    stiffness_n_m: Annotated[float, Field(ge=1e-9, le=1e6)] | None = None
    inertia_kg_m2: Annotated[float, Field(ge=1e-20, le=1e6)] | None = None
    push_m_s: Annotated[float, Field(ge=1e-5, le=100)] | None = None
    legs: Path | None = None


@dataclass(frozen=True)
class Question:
    """A gait, and where its numbers came from.

    Attributes
    ----------
    own
        The runner at the animal's own speed and frequency, from which the protocols start.
    """

    subject: str
    gait: PeriodicGait
    own: Runner
    given: list[str]
    assumed: list[str]
    notes: list[str]


def about_cockroach(choices: Choices) -> Question:
    """Pose the question for the paper's animal, with any of its values replaced."""
    mass_kg = choices.mass_g / 1000 if choices.mass_g else COCKROACH.mass_kg
    inertia = COCKROACH.inertia_kg_m2 * (mass_kg / COCKROACH.mass_kg)
    base = _chosen(replace(COCKROACH, mass_kg=mass_kg, inertia_kg_m2=inertia), choices)
    runner = base.designed_for(
        choices.speed_m_s or base.design_speed_m_s, choices.frequency_hz or base.design_frequency_hz
    )
    _check_mechanics(runner)
    if (gait := find_gait(runner)) is None:
        raise _no_gait(
            runner,
            "Try a speed and a frequency closer to the animal's own: the paper's cockroach runs at "
            "0.1 to 0.6 m/s, and 6 to 13 Hz.",
        )
    given = _given(choices)
    subject = "The cockroach Blaberus discoidalis" + ", with changes" * bool(given)
    rest = "All other values" if given else "Mass, inertia, foot positions and foot forces"
    assumed = [f"{rest}: those of Seipel, Holmes and Full (2004)."]
    if choices.legs is None:
        assumed.append("The positions of the joints, which affect only the joint moments.")
    own = base if base == replace(COCKROACH, stiffness_n_m=base.stiffness_n_m) else runner
    return Question(subject, gait, own, given, assumed, [])


def about_trial(record: GaitRecord, choices: Choices) -> Question:
    """Pose the question for a measured gait, whose speed and frequency the model must match."""
    if choices.speed_m_s or choices.frequency_hz:
        raise SpiderPoseError("A trial has its own speed and frequency. Give neither with it.")
    if choices.mass_g is None:
        raise SpiderPoseError(
            "The leg-spring model needs the animal's mass. Give it in grams (--mass-g, or mass_g "
            "in Python)."
        )
    runner = _chosen(runner_like(record, choices.mass_g / 1000), choices)
    _check_mechanics(runner)
    speed, frequency = runner.design_speed_m_s, runner.design_frequency_hz
    if (gait := match_gait(runner, speed, frequency)) is None:
        raise _no_gait(
            runner,
            "The model is one of running, and may not suit this run. Try a faster one, or another "
            "stiffness or other forces (--stiffness, --legs).",
        )
    feet = "" if choices.legs else ", and where each foot lands"
    measured = f"From the video: {speed:.3g} m/s, {frequency:.3g} strides a second{feet}."
    given = [measured, *_given(choices)]
    assumed = [text for name, text in ASSUMED.items() if not getattr(choices, name, None)]
    notes = misfits(record)
    if choices.legs is None or choices.stiffness_n_m is None:
        caveat = (
            "Video gives no forces and no stiffness. This result holds for the assumed values "
            "only: it does not show whether the animal itself is stable."
        )
        notes.insert(0, caveat)
    return Question(record.name or "A trial", gait, gait.runner, given, assumed, notes)


def _chosen(runner: Runner, choices: Choices) -> Runner:
    return replace(
        runner,
        stiffness_n_m=choices.stiffness_n_m or runner.stiffness_n_m,
        inertia_kg_m2=choices.inertia_kg_m2 or runner.inertia_kg_m2,
        legs=read_legs(choices.legs) if choices.legs else runner.legs,
    )


def _given(choices: Choices) -> list[str]:
    wording = {
        "Mass: {:g} g.": choices.mass_g,
        "Design speed: {:g} m/s.": choices.speed_m_s,
        "Design frequency: {:g} Hz.": choices.frequency_hz,
        "Stiffness: {:g} N/m.": choices.stiffness_n_m,
        "Moment of inertia: {:g} kg m².": choices.inertia_kg_m2,
        "Foot positions and forces: {.name}.": choices.legs,
    }
    return [sentence.format(value) for sentence, value in wording.items() if value]


def _check_mechanics(runner: Runner) -> None:
    if (ringing := ringing_rad_s(runner) / runner.clock_rad_s) > MAX_RINGING:
        raise SpiderPoseError(
            f"On legs this stiff the body would ring {ringing:.0f} times a stride, and the limit "
            f"is {MAX_RINGING}. Lower the stiffness, or raise the frequency, mass or inertia."
        )
    if abs(runner.sway_m) >= min(abs(leg.foot_m[0]) for leg in runner.legs):
        raise _no_gait(
            runner,
            f"These forces would sway the body by {1000 * abs(runner.sway_m):.3g} mm, over its own "
            "feet. Lower the forces, or raise the frequency or the mass.",
        )


def _no_gait(runner: Runner, remedy: str) -> SpiderPoseError:
    return SpiderPoseError(
        f"The leg-spring model has no periodic gait near {runner.design_speed_m_s:.3g} m/s and "
        f"{runner.design_frequency_hz:.3g} Hz. {remedy}"
    )
