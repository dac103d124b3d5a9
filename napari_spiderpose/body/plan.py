"""Body plans: what a body file may say, checked as it is read."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from napari_spiderpose.body.faults import describe_faults
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.toml import read_toml

PLANS = Path(__file__).with_name("plans")
DEFAULT_BODY = "dolomedes"
SIDES = {"L": 1.0, "R": -1.0}
FORMAT = 1
_REMEDY = f"Mend it, or start from a copy of {PLANS / DEFAULT_BODY}.toml."

Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9]*$", max_length=32)]
Size = Annotated[float, Field(gt=0, le=1e4)]
Angle = Annotated[float, Field(ge=-180, le=180)]
Range = Annotated[float, Field(ge=0, le=360)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Trunk(_Part):
    """The ellipsoid that bears the legs, between two named points."""

    front: Name
    back: Name
    length_mm: Size
    width_mm: Size
    height_mm: Size


class Lobe(_Part):
    """An ellipsoid hinged to one end of the trunk, such as an abdomen."""

    name: Name
    hinge: Annotated[Literal["front", "back"], BeforeValidator(lambda word: str(word).lower())]
    end: Name
    length_mm: Size
    width_mm: Size
    height_mm: Size
    swing_range_deg: Range = 0
    lift_range_deg: Range = 0


class LimbPair(_Part):
    """A left and a right limb. Lists run outwards, an entry for the joint before each segment."""

    name: Name | None = None
    base: tuple[float, float, float]
    direction_deg: Angle
    length_mm: list[Size] = Field(min_length=1, max_length=12)
    radius_mm: list[Size]
    swing_range_deg: list[Range]
    lift_deg: list[Angle] = []
    lift_range_deg: list[Range] = []
    roll_range_deg: Range = 0

    @model_validator(mode="after")
    def _lists_match(self) -> Self:
        n = len(self.length_mm)
        if len(self.radius_mm) != n + 1:
            raise ValueError(f"radius_mm needs {n + 1} values: the base and each segment's end")
        if len(self.swing_range_deg) != n:
            raise ValueError(f"swing_range_deg needs {n} values, one for each segment")
        if not {len(self.lift_deg), len(self.lift_range_deg)} <= {0, n}:
            raise ValueError(f"lift_deg and lift_range_deg need {n} values each, or none")
        return self


class BodyPlan(_Part):
    """A species' proportions and joint limits. `docs/bodies.md` explains each field."""

    format: Literal[1]
    name: str
    source: str = ""
    segments: list[Name]
    trunk: Trunk
    lobes: list[Lobe] = Field([], max_length=4)
    legs: list[LimbPair] = Field(min_length=1, max_length=8)
    appendages: list[LimbPair] = Field([], max_length=4)

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        if self.segments[-1:] != ["tarsus"]:
            raise ValueError("the last of `segments` must be 'tarsus'")
        for number, pair in enumerate(self.legs, 1):
            if len(pair.length_mm) != len(self.segments):
                raise ValueError(
                    f"every leg needs {len(self.segments)} lengths, as in `segments`, but "
                    f"[[legs]] number {number} has {len(pair.length_mm)}"
                )
        if len({point.lower() for point in self.keypoints}) != len(self.keypoints):
            raise ValueError("two points or segments have the same name")
        return self

    @property
    def leg_names(self) -> list[str]:
        """The left legs from the front, then the right ones."""
        return [f"{side}{i + 1}" for side in SIDES for i in range(len(self.legs))]

    @property
    def trunk_points(self) -> list[str]:
        """The named points along the midline, from front to back."""
        ahead = [lobe.end for lobe in self.lobes if lobe.hinge == "front"]
        behind = [lobe.end for lobe in self.lobes if lobe.hinge == "back"]
        return [*ahead, self.trunk.front, self.trunk.back, *behind]

    def is_broad(self, pair: LimbPair) -> bool:
        """Tell a wing from a palp or an antenna: it is over twice as wide as any leg."""
        return max(pair.radius_mm) > 2 * max(max(leg.radius_mm) for leg in self.legs)

    def leg_points(self, leg: str) -> list[str]:
        """Name one leg's points from base to tip."""
        return [f"{leg}_{segment}" for segment in ["base", *self.segments]]

    @property
    def keypoints(self) -> list[str]:
        """Every reported point, in the order of the output tables."""
        return self.trunk_points + [p for leg in self.leg_names for p in self.leg_points(leg)]


def builtin_bodies() -> list[str]:
    """Name the bodies that come with the package."""
    return sorted(path.stem for path in PLANS.glob("*.toml"))


def load_body(name_or_path: str | Path) -> BodyPlan:
    """Read a built-in body by name, or a body file."""
    name = str(name_or_path).strip().lower()
    path = PLANS / f"{name}.toml" if name in builtin_bodies() else Path(name_or_path)
    if not path.is_file():
        raise SpiderPoseError(
            f"Unknown body {str(name_or_path)!r}. Choose one of {', '.join(builtin_bodies())}, "
            "or give the path of a body file."
        )
    return read_toml(path, lambda tables: _checked_plan(path, tables), _REMEDY)


def _checked_plan(path: Path, tables: dict[str, Any]) -> BodyPlan:
    if isinstance(version := tables.get("format"), int) and version > FORMAT:
        raise SpiderPoseError(
            f"{path} is a body file of format {version}, and this version reads up to {FORMAT}. "
            "Update napari-spiderpose."
        )
    if _is_capitalised(tables):
        parts = {key: value for key, value in tables.items() if key not in ("name", "source")}
        tables = tables | _in_lower_case(parts)
    try:
        return BodyPlan.model_validate(tables)
    except ValidationError as error:
        keys = [key for part in (BodyPlan, Trunk, Lobe, LimbPair) for key in part.model_fields]
        raise SpiderPoseError(
            f"{path} is not a body file as it stands:{describe_faults(error, keys)}\n{_REMEDY}"
        ) from error


def _is_capitalised(tables: dict[str, Any]) -> bool:
    """Tell by the one name that is not the user's to choose whether capitals mean nothing."""
    segments = tables.get("segments")
    return isinstance(segments, list) and segments[-1:] != ["tarsus"]


def _in_lower_case(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _in_lower_case(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_in_lower_case(item) for item in value]
    return value.lower() if isinstance(value, str) else value
