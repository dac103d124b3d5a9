"""Choosing the animal, and how it walks: as its species does, or as one was measured to."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from napari_spiderpose.body.chains import joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import DEFAULT_BODY, BodyPlan, builtin_bodies, load_body
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.walk_options import WalkOptions
from napari_spiderpose.formats.gait import GaitRecord, read_gait
from napari_spiderpose.simulation.anatomy import draw_individual
from napari_spiderpose.simulation.procedural.attributes import attributes_of, read_attributes
from napari_spiderpose.simulation.procedural.creature import (
    Creature,
    alternating_phases,
    ready_to_walk,
)

_ENLARGEMENTS = (1.0, 1.1, 1.2, 1.35, 1.5)
_LIKELY_STRIDES, _USUAL_STRIDE = (0.4, 1.2), 0.8  # in leg lengths


def cast(options: WalkOptions, notes: list[str]) -> Creature:
    """Give the animal that the options describe, and note what had to be assumed."""
    given = options.attributes or {}
    changes = read_attributes(given) if isinstance(given, Path) else dict(given)
    if options.gait is not None:
        return _as_measured(read_gait(options.gait), options, changes, notes)
    animal = _individual(load_body(body_of(options)), options.size or 1, options.seed)
    attributes = attributes_of(animal.plan.name, changes)
    if options.speed_mm_s is not None:
        attributes = attributes.model_copy(update={"speed": options.speed_mm_s / animal.leg_length})
    return ready_to_walk(animal, attributes, exact_stride="stride" in changes, seed=options.seed)


def body_of(options: WalkOptions) -> str | Path:
    """Give the body that was asked for, or else the one that suits the gait."""
    if options.body or options.gait is None:
        return options.body or DEFAULT_BODY
    record = read_gait(options.gait)
    if record.body in builtin_bodies():
        return str(record.body).removesuffix("-planar")
    pairs = {name[1:] for name in [*record.legs, *":".join(record.phase_lags).split(":")]}
    return "cockroach" if "3" in pairs and "4" not in pairs else DEFAULT_BODY


def _individual(plan: BodyPlan, size: float, seed: int) -> Individual:
    return draw_individual(plan, np.random.default_rng([seed, 2]), size=size)


def _as_measured(
    record: GaitRecord, options: WalkOptions, changes: Mapping[str, Any], notes: list[str]
) -> Creature:
    speed_mm_s, stride_mm = _speed_and_stride(record, options)
    plan = load_body(body_of(options))
    if options.body is None and record.body and not record.body.startswith(plan.name):
        notes.append(f"The gait's body {record.body!r} is not built in, so a {plan.name} walks.")
    size = options.size or _size_of(record, _individual(plan, 1, options.seed), stride_mm)

    def walking(factor: float) -> Creature:
        animal = _individual(plan, factor * size, options.seed)
        speed, stride = speed_mm_s / animal.leg_length, stride_mm / animal.leg_length
        measured = {"speed": speed, "max_speed": speed, "stride": stride}
        attributes = attributes_of(
            plan.name, measured | {"duty_factor": record.duty_factor} | {**changes}
        )
        phases = _phases(record, animal, attributes.wave)
        return ready_to_walk(
            animal, attributes, phases=phases, exact_stride=True, seed=options.seed
        )

    for factor in () if options.size else _ENLARGEMENTS:
        with suppress(SpiderPoseError):
            creature = walking(factor)
            if factor > 1:
                notes.append(f"The animal was made {factor - 1:.0%} larger, to reach this stride.")
            return creature
    return walking(1)


def _speed_and_stride(record: GaitRecord, options: WalkOptions) -> tuple[float, float]:
    frequency = record.stride_frequency_hz or np.nan
    speed = record.speed_mm_s if record.speed_mm_s is not None else np.nan
    stride = record.stride_length_mm if record.stride_length_mm is not None else speed / frequency
    speed = stride * frequency if np.isnan(speed) else speed
    if not (speed > 0 and stride > 0 and record.duty_factor is not None):
        raise SpiderPoseError(
            f"{options.gait} lacks a speed in mm/s, a stride length in mm or a duty factor. "
            "Analyse a run of several strides, with its capture rate and its scale."
        )
    return speed, stride


def _size_of(record: GaitRecord, animal: Individual, stride_mm: float) -> float:
    if (record.leg_length_mm or 0) > 0:
        # A single view measured the legs as seen from above.
        legs = joint_positions(animal.chains, animal.standing())[
            animal.legs, :, : record.dimensions
        ]
        seen_mm = np.linalg.norm(np.diff(legs, axis=1), axis=-1).sum(axis=1).mean()
        return float(record.leg_length_mm / seen_mm)
    stride = stride_mm / animal.leg_length
    return 1.0 if _LIKELY_STRIDES[0] < stride < _LIKELY_STRIDES[1] else stride / _USUAL_STRIDE


def _phases(record: GaitRecord, animal: Individual, wave: float) -> np.ndarray:
    """Give the phases that best fit the measured lags. Legs without any alternate as usual."""
    legs, usual = animal.leg_names, np.exp(2j * np.pi * alternating_phases(animal, wave))
    agreement = 1e-3 * np.outer(usual, usual.conj())
    for pair, lag in record.phase_lags.items():
        first, _, second = pair.partition(":")
        if first in legs and second in legs:
            turn = np.exp(2j * np.pi * lag)
            agreement[legs.index(second), legs.index(first)] += turn
            agreement[legs.index(first), legs.index(second)] += turn.conjugate()
    disagreement = np.diag(abs(agreement).sum(axis=1)) - agreement
    return np.angle(np.linalg.eigh(disagreement)[1][:, 0]) / (2 * np.pi) % 1
