"""A study's measures, their units, and its tables of trials and of animals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_spiderpose.formats.gait import GaitRecord


@dataclass(frozen=True)
class StudyTrial:
    """One run's record, and what is known of its animal."""

    name: str
    record: GaitRecord
    animal: str | None = None
    mass_g: float | None = None
    body_length_mm: float | None = None


@dataclass(frozen=True)
class Variable:
    """A measure. In its unit, L stands for the study's length and T for its time."""

    label: str
    unit: str = ""
    record_key: str | None = None


VARIABLES = {
    "mass": Variable("Mass", "g"),
    "body_length": Variable("Body length", "L", "body_length_mm"),
    "leg_length": Variable("Leg length", "L", "leg_length_mm"),
    "speed": Variable("Speed", "L/T", "speed_mm_s"),
    "relative_speed": Variable("Relative speed", "body lengths/T", "speed_body_lengths_s"),
    "stride_frequency": Variable("Stride frequency", "1/T", "stride_frequency_hz"),
    "stride_period": Variable("Stride period", "T", "stride_period_s"),
    "stride_length": Variable("Stride length", "L", "stride_length_mm"),
    "protraction": Variable("Protraction", "T", "protraction_s"),
    "retraction": Variable("Retraction", "T", "retraction_s"),
    "duty_factor": Variable("Duty factor", "", "duty_factor"),
    "stability_margin": Variable("Stability margin", "", "longitudinal_stability_margin"),
    "support_margin": Variable("Support margin", "L", "support_margin_mm"),
    "body_height": Variable("Body height", "L", "body_height_mm"),
}
LEG_VARIABLES = {
    "excursion": Variable("Excursion", "deg", "excursion_deg"),
    "tibia_travel": Variable("Tibia travel", "L", "tibia_travel"),
    "swing_velocity": Variable("Angular velocity in swing", "deg/T", "angular_velocity_swing"),
    "stance_velocity": Variable("Angular velocity in stance", "deg/T", "angular_velocity_stance"),
}
SIZES = ("mass", "body_length")
SCALED = ("speed", "relative_speed", "stride_frequency", "stride_length")
STATISTICS = ("mean", "min", "max")
DOUBTFUL = "feet_doubtful_share"


@dataclass(frozen=True)
class Units:
    """A study's units: millimetres and seconds, unless no trial at all has them."""

    length: str
    time: str

    @classmethod
    def of(cls, records: Sequence[GaitRecord]) -> "Units":
        """Choose the units for some records."""
        lengths, times = {r.length_unit for r in records}, {r.time_unit for r in records}
        return cls("mm" if "mm" in lengths else "px", "s" if "s" in times else "frame")

    def unit(self, name: str) -> str:
        """Write a variable's unit."""
        unit = _variable(name).unit.replace("L", self.length).replace("T", self.time)
        return unit.replace("1/s", "Hz").replace("1/frame", "per frame")

    def label(self, name: str) -> str:
        """Write a variable's name and unit for people."""
        unit = self.unit(name)
        return _variable(name).label + f" ({unit})" * bool(unit)

    def column(self, name: str, statistic: str = "mean") -> str:
        """Name a variable's column, such as `speed_max_mm_s`."""
        unit = self.unit(name).lower().replace("/", "_").replace(" ", "_")
        return "_".join(filter(None, [name, statistic * (statistic != "mean"), unit]))

    def fit(self, name: str, record: GaitRecord) -> bool:
        """Tell whether a record has a variable in these units."""
        unit = _variable(name).unit
        return ("L" not in unit or record.length_unit == self.length) and (
            "T" not in unit or record.time_unit == self.time
        )


def trial_table(trials: Sequence[StudyTrial], units: Units) -> pd.DataFrame:
    """Give a row for each trial, NaN for what it lacks in the study's units."""
    about = [
        {"name": t.name, "animal": t.animal, "body": t.record.body, "n_strides": t.record.n_strides}
        for t in trials
    ]
    measured = pd.DataFrame([dict(_cells(trial, units)) for trial in trials], dtype=float)
    return pd.concat([pd.DataFrame(about), measured], axis=1)


def animal_table(trials: pd.DataFrame, units: Units) -> pd.DataFrame:
    """Give a row for each animal: the mean of its trials' means, and the extremes of them all."""
    rules = {units.column(name): "mean" for name in VARIABLES}
    rules |= {units.column(name, end): end for name in SCALED for end in ("min", "max")}
    groups = trials.groupby(animal_names(trials), sort=False)
    return pd.concat([groups.size().rename("n_trials"), groups.agg(rules)], axis=1).reset_index()


def animal_names(trials: pd.DataFrame) -> pd.Series:
    """Give each trial's animal. If none is named, each trial stands for one of its own."""
    return trials["animal" if trials["animal"].notna().any() else "name"].rename("animal")


def leg_pairs(records: Sequence[GaitRecord]) -> list[str]:
    """Give the numbers of the pairs of legs that any record has."""
    return sorted({leg[1:] for record in records for leg in record.legs})


def _variable(name: str) -> Variable:
    return VARIABLES.get(name) or LEG_VARIABLES[name.partition("_")[2]]


def _cells(trial: StudyTrial, units: Units) -> Iterator[tuple[str, float | None]]:
    record = trial.record
    means = {name: _mean(name, record, units) for name in VARIABLES} | {"mass": trial.mass_g}
    length = record.body_length or record.body_length_mm
    if trial.body_length_mm and units.length == "mm":
        means["body_length"] = trial.body_length_mm
        length = trial.body_length_mm if record.length_unit == "mm" else length
    # A speed in body lengths needs no scale, so it is worked out in the record's own unit.
    speeds = _extremes("speed", record, _mean("speed", record, Units.of([record])))
    relative = dict.fromkeys(STATISTICS, means["relative_speed"])
    if length and speeds["mean"] is not None and units.fit("relative_speed", record):
        relative = {statistic: (speed or 0) / length for statistic, speed in speeds.items()}
    for name, mean in means.items():
        values = relative if name == "relative_speed" else _extremes(name, record, mean)
        for statistic in STATISTICS if name in SCALED else ["mean"]:
            yield units.column(name, statistic), values[statistic]
    for pair, lag in record.phase_lags.items():
        yield f"phase_{pair}", lag
    for pair in leg_pairs([record]):
        legs = [leg for name, leg in record.legs.items() if name[1:] == pair]
        for name, variable in LEG_VARIABLES.items():
            sides = [getattr(leg, variable.record_key or name) for leg in legs]
            known = [v for v in sides if v is not None and units.fit(f"leg_{name}", record)]
            yield units.column(f"leg{pair}_{name}"), float(np.mean(known)) if known else None
    yield DOUBTFUL, record.quality.get(DOUBTFUL)


def _mean(name: str, record: GaitRecord, units: Units) -> float | None:
    key = VARIABLES[name].record_key
    if key is None or not units.fit(name, record):
        return None
    stated = getattr(record, key)
    if stated is None:  # Keys that name a unit are null in pixels and frames.
        return (
            record.measures[name].mean if name in record.measures else getattr(record, name, None)
        )
    return stated


def _extremes(name: str, record: GaitRecord, mean: float | None) -> dict[str, float | None]:
    spread = record.measures.get(name)
    if spread is None or mean is None:
        return dict.fromkeys(STATISTICS, mean)
    return {"mean": mean, "min": spread.min, "max": spread.max}
