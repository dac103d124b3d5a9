"""Every option of a simulated walk, declared once for the command, the form and scripts."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from napari_spiderpose.core.errors import SpiderPoseError, describe_invalid

MAX_PIXELS = 4096 * 4096
_Mm = Annotated[float, Field(ge=-1e7, le=1e7)]
_Place = tuple[_Mm, _Mm, _Mm]
_Side = Annotated[int, Field(ge=64, le=8192)]


class WalkOptions(BaseModel):
    """What walks, where, and how it is filmed. `simulate_walk` explains each field."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    body: str | Path | None = None
    size: float | None = Field(default=None, ge=0.01, le=100)
    speed_mm_s: float | None = Field(default=None, gt=0)
    gait: Path | None = None
    attributes: dict[str, Any] | Path | None = None
    terrain: str | Path = "flat"
    terrain_scale: float = Field(default=1.0, gt=0, le=1e6)
    material: Literal["rough", "paper", "plastic", "glass"] | None = None
    start: _Place | None = None
    goals: tuple[_Place, ...] = Field(default=(), max_length=1000)
    loose_objects: int = Field(default=0, ge=0, le=30)
    loose_mass_g: float | None = Field(default=None, ge=1e-7, le=1e5)
    calibration: Path | None = None
    rig: Literal["top", "side", "mirror", "ring"] | None = None
    picture: tuple[_Side, _Side] | None = None
    px_per_mm: float | None = Field(default=None, ge=0.01, le=1e4)
    fps: float | None = Field(default=None, ge=1, le=1e6)
    exposure_us: float | None = Field(default=None, gt=0)
    lighting: Literal["back", "front", "dark-field"] = "back"
    seconds: float | None = Field(default=None, gt=0, le=1e6)
    seed: int = Field(default=0, ge=0)

    @classmethod
    def checked(cls, **values: Any) -> Self:
        """Build from a user's values, with a readable error for a wrong one."""
        try:
            return cls(**values)
        except ValidationError as error:
            raise SpiderPoseError(f"Wrong option: {describe_invalid(error)}.") from error

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.calibration is not None and (self.rig or self.px_per_mm):
            raise ValueError("a calibration has its own cameras, so give no rig or scale with it")
        if self.gait is not None and self.speed_mm_s is not None:
            raise ValueError("a gait has its own speed, so give no other with it")
        if self.loose_mass_g is not None and not self.loose_objects:
            raise ValueError("a mass for loose objects needs a number of them")
        if self.picture is not None and self.picture[0] * self.picture[1] > MAX_PIXELS:
            raise ValueError(f"give a picture of at most {MAX_PIXELS / 2**20:g} megapixels")
        return self
