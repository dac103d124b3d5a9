"""`gait.json`: what was measured in one run. `docs/gait.md` defines each measure.

A key that names its unit is null when the run lacks the scale or the rate for it. All other
lengths and times are in the record's `length_unit` and `time_unit`.
"""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from napari_spiderpose.core.errors import SpiderPoseError, describe_invalid
from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.core.text import read_text

FORMAT = 1
GAIT_FILE = "gait.json"
_AGAIN = "Analyse the run again with `spiderpose gait`."

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Extent(_Stored):
    """The least and the greatest value in the analysed frames, and their difference."""

    min: float
    max: float
    range: float


class Spread(_Stored):
    """A measure's mean, sample deviation and extremes, and the number of values."""

    mean: float
    sd: float | None = None
    min: float
    max: float
    n: int


class PhaseLag(_Stored):
    """How long after one leg lands another does, in the first's periods: a lag for each stride."""

    mean: Share
    circular_sd: float | None = None
    resultant: Share = 1.0
    rayleigh_z: float | None = None
    rayleigh_p: float | None = None
    lags: tuple[Share, ...] = ()


class LegRecord(_Stored):
    """One leg's means over its strides.

    Attributes
    ----------
    phase
        When it lands after the reference leg does, in that leg's periods.
    touchdowns, liftoffs
        In frames, to a fraction of one. They include those that begin or end no whole stride.
    base_position, touchdown_position, liftoff_position
        Ahead of the trunk's centre, to its left and, in 3D, above it. The centre lies halfway
        between the trunk's two ends, and the axes turn with the heading but stay level.
    angular_velocity_swing, angular_acceleration_swing
        The mean velocity and the peak acceleration, in degrees and the record's unit of time.
    joints
        In degrees, by the name of the joint's angle, such as "coxa_swing".
    """

    n_strides: int = 0
    length: float | None = None
    phase: Share | None = None
    stride_period: float | None = None
    stride_length: float | None = None
    protraction: float | None = None
    retraction: float | None = None
    duty_factor: Share | None = None
    excursion_deg: float | None = None
    tibia_travel: float | None = None
    angular_velocity_swing: float | None = None
    angular_velocity_stance: float | None = None
    angular_acceleration_swing: float | None = None
    angular_acceleration_stance: float | None = None
    base_position: tuple[float, ...] | None = None
    touchdown_position: tuple[float, ...] | None = None
    liftoff_position: tuple[float, ...] | None = None
    touchdowns: tuple[float, ...] = ()
    liftoffs: tuple[float, ...] = ()
    joints: dict[str, Extent] = {}


class GaitRecord(_Stored):
    """Everything in `gait.json`.

    Attributes
    ----------
    phase_lags, phases
        By pair, such as "L2:R2": the circular mean, and the statistics with every lag.
    gait_fit
        From 0 to 1, by pattern: "alternating_tetrapod" or "tripod", and "metachronal_wave".
    measures
        The same measures as the keys above, and more, with their spreads and in the record's
        units: "speed", "stride_period", "stride_frequency", "stride_length", "protraction",
        "retraction", "duty_factor", "support_margin", "body_height", "pitch_deg", "roll_deg".
    legs_in_step
        Those whose strides make up the run's means.
    stretches
        The analysed frames, as pairs of the first and the one to stop before.
    not_measured
        The reason for each measure that is missing.
    """

    format: int = FORMAT
    written_by: str = ""
    name: str = ""
    body: str | None = None
    dimensions: Literal[2, 3] = 2
    fps: Positive | None = None
    px_per_mm: Positive | None = None
    length_unit: Literal["mm", "px"] = "mm"
    time_unit: Literal["s", "frame"] = "s"

    speed_mm_s: float | None = None
    speed_body_lengths_s: float | None = None
    stride_frequency_hz: float | None = None
    stride_period_s: float | None = None
    stride_length_mm: float | None = None
    protraction_s: float | None = None
    retraction_s: float | None = None
    duty_factor: Share | None = None
    longitudinal_stability_margin: float | None = None
    support_margin_mm: float | None = None
    body_length_mm: float | None = None
    leg_length_mm: float | None = None
    body_height_mm: float | None = None
    phase_lags: dict[str, Share] = {}
    gait_fit: dict[str, Share] = {}
    closest_gait: str | None = None

    n_strides: int = 0
    reference_leg: str | None = None
    legs_in_step: tuple[str, ...] = ()
    body_length: float | None = None
    leg_length: float | None = None
    measures: dict[str, Spread] = {}
    phases: dict[str, PhaseLag] = {}
    legs: dict[str, LegRecord] = {}
    stretches: tuple[tuple[int, int], ...] = ()
    quality: dict[str, float] = {}
    settings: dict[str, Any] = {}
    methods: str = ""
    notes: tuple[str, ...] = ()
    not_measured: dict[str, str] = {}


def write_gait(path: Path, record: GaitRecord) -> None:
    """Write the record atomically."""
    with atomic_path(path) as draft:
        draft.write_text(record.model_dump_json(indent=2) + "\n", encoding="utf-8")


def read_gait(path: Path) -> GaitRecord:
    """Read `gait.json`, given the file or its folder."""
    path = path / GAIT_FILE if path.is_dir() else path
    try:
        stored = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise SpiderPoseError(f"{path} is damaged or is not JSON ({error}). {_AGAIN}") from error
    if not isinstance(stored, dict) or "duty_factor" not in stored:
        raise SpiderPoseError(f"{path} is no gait record. Give a {GAIT_FILE} or its folder.")
    if isinstance(found := stored.get("format"), int) and found > FORMAT:
        raise SpiderPoseError(
            f"{path} has format {found}, and this version reads up to {FORMAT}. "
            "Update napari-spiderpose."
        )
    try:
        return GaitRecord.model_validate(stored)
    except ValidationError as error:
        raise SpiderPoseError(f"{path} is damaged: {describe_invalid(error)}. {_AGAIN}") from error
