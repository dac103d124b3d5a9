"""How a species walks, and how hairy it is."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from napari_spiderpose.core.errors import SpiderPoseError, describe_invalid
from napari_spiderpose.core.toml import read_toml

_SPECIES = Path(__file__).with_name("species.toml")


class Attributes(BaseModel):
    """Lengths are in leg lengths. `docs/simulation.md` explains each field."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    speed: float = Field(default=6.0, ge=0.01, le=200)
    max_speed: float = Field(default=25.0, ge=0.01, le=200)
    stride: float = Field(default=0.8, ge=0.1, le=4)
    duty_factor: float = Field(default=0.55, ge=0.15, le=0.92)
    wave: float = Field(default=0.0, ge=0, le=1)
    step_height: float = Field(default=0.12, ge=0.02, le=0.5)
    swing_path: Literal["bezier", "ellipse"] = "bezier"
    elevation: float = Field(default=1.0, ge=0.3, le=3)
    sensitivity: float = Field(default=10.0, ge=1, le=20)
    frontal_bias: float = Field(default=1.0, ge=0, le=5)
    turn_deg: float = Field(default=30.0, ge=1, le=90)
    sway: float = Field(default=1.0, ge=0, le=3)
    mass_g: float = Field(default=1.0, ge=1e-5, le=1e4)
    bristles: int = Field(default=12, ge=0, le=1000)
    fur: float = Field(default=0.0, ge=0, le=0.15)

    @field_validator("swing_path", mode="before")
    @classmethod
    def _however_spelt(cls, name: Any) -> str:
        return str(name).strip().casefold().replace("é", "e")


def attributes_of(species: str, changes: Mapping[str, Any]) -> Attributes:
    """Give a body's attributes, or the defaults for an unknown one, with a user's changes."""
    if unknown := [name for name in changes if name not in Attributes.model_fields]:
        raise SpiderPoseError(
            f"There is no attribute {unknown[0]!r}. "
            f"Choose from {', '.join(Attributes.model_fields)}."
        )
    usual = tomllib.loads(_SPECIES.read_text(encoding="utf-8")).get(species, {})
    try:
        return Attributes(**usual | dict(changes))
    except ValidationError as error:
        raise SpiderPoseError(
            f"Impossible attribute: {describe_invalid(error)}. Change it, or leave it out."
        ) from error


def read_attributes(path: Path) -> dict[str, Any]:
    """Read the changes in a TOML file."""
    remedy = "Write one attribute a line, such as stride = 0.7."
    if not (changes := read_toml(path, dict[str, Any], remedy)):
        raise SpiderPoseError(f"{path} holds no attributes. {remedy}")
    return changes
