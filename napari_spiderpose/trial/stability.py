"""Asking whether a gait is stable without feedback."""

import os
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from napari_spiderpose.core.errors import SpiderPoseError, describe_invalid
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.formats.gait import GAIT_FILE, GaitRecord, read_gait
from napari_spiderpose.gait.stability import report
from napari_spiderpose.gait.stability.findings import examine, record_of
from napari_spiderpose.gait.stability.question import Choices, about_cockroach, about_trial
from napari_spiderpose.trial.gait import analyse_gait


def analyse_stability(
    trial: str | os.PathLike[str] | GaitRecord | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    mass_g: float | None = None,
    speed_m_s: float | None = None,
    frequency_hz: float | None = None,
    stiffness_n_m: float | None = None,
    inertia_kg_m2: float | None = None,
    legs: str | os.PathLike[str] | None = None,
    push_m_s: float | None = None,
    overwrite: bool = False,
    progress: Progress = quietly,
) -> dict[str, Any]:
    """Run the leg-spring model of Seipel, Holmes and Full (2004).

    Parameters
    ----------
    trial
        A run's folder, a `gait.json`, or the `record` of `analyse_gait`'s result. A folder
        without a `gait.json` is analysed first. With no trial, the model is the paper's cockroach.
    out
        A folder for `stability.json`, the report and its figures. Without one, nothing is written.
    mass_g
        Needed with a trial.
    speed_m_s, frequency_hz
        The gait that the legs' inputs are designed for. A trial has its own.
    stiffness_n_m, inertia_kg_m2
        Of one leg, and of the body about the vertical.
    legs
        A table of foot positions and forces, laid out as `stability_legs.csv` is.
    push_m_s
        The sideways push; a tenth of the speed unless given.
    overwrite
        Replace an analysis that is already in `out`.
    progress
        Called with a stage's name, the steps done and the steps in all. It may raise to cancel.

    Returns
    -------
    dict
        The content of `stability.json`.

    Raises
    ------
    SpiderPoseError
        If a value is impossible, or the model has no periodic gait.
    """
    try:
        choices = Choices(
            mass_g=mass_g,
            speed_m_s=speed_m_s,
            frequency_hz=frequency_hz,
            stiffness_n_m=stiffness_n_m,
            inertia_kg_m2=inertia_kg_m2,
            push_m_s=push_m_s,
            legs=None if legs is None else Path(legs),
        )
    except ValidationError as error:
        raise SpiderPoseError(f"Wrong setting: {describe_invalid(error)}.") from error
    if out is not None and not overwrite:
        report.check_vacant(Path(out))
    question = about_cockroach(choices) if trial is None else about_trial(_gait_of(trial), choices)
    findings = examine(question, choices.push_m_s, progress)
    record = record_of(findings)
    if out is not None:
        progress("Drawing the report", 0, 1)
        report.save(findings, record, Path(out), choices.legs)
    return record


def _gait_of(trial: str | os.PathLike[str] | GaitRecord) -> GaitRecord:
    if isinstance(trial, GaitRecord):
        return trial
    path = Path(trial)
    if path.suffix.casefold() == ".json" or (path / GAIT_FILE).is_file():
        return read_gait(path)
    return analyse_gait(path).record
