"""Every setting of a tracking run, declared once for the form, the command and the saved file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from napari_spiderpose.core.errors import SpiderPoseError, describe_invalid

MIN_REGION_PX = 16
Box = tuple[int, int, int, int]
Weight = Annotated[float, Field(ge=0, le=10)]


class Checked(BaseModel):
    """Settings that cannot change, and that refuse what they do not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def checked(cls, **values: Any) -> Self:
        """Build from a user's values, with a readable error for a wrong one."""
        try:
            return cls(**values)
        except ValidationError as error:
            raise SpiderPoseError(f"Wrong setting: {describe_invalid(error)}.") from error


class Weights(Checked):
    """Factors on the weights that the footage suggests for the energy's four terms."""

    likelihood: Annotated[float, Field(ge=0.1, le=10)] = Field(
        default=1.0, description="Trust in each pixel's difference from the background."
    )
    contrast: Weight = Field(
        default=1.0, description="Cost of an outline where the picture has no edge."
    )
    ising: Weight = Field(default=1.0, description="Cost of any outline. Raise it to drop specks.")
    shape: Weight = Field(default=1.0, description="Pull of the stick spider on the segmentation.")


class Settings(Checked):
    """What to track, and how."""

    body: str = Field(
        default="dolomedes", description="A built-in body, or the path of a body file."
    )
    fps: float | None = Field(
        default=None,
        gt=0,
        description="The rate at which the camera recorded, not the playback rate.",
    )
    px_per_mm: float | None = Field(
        default=None, gt=0, description="The picture's scale on the floor."
    )
    calibration: str | None = Field(default=None, description="The path of a calibration file.")
    offsets: tuple[int, ...] = Field(
        default=(), description="For each video, its frame that shows one and the same instant."
    )
    frames: tuple[int, int | None] = Field(
        default=(0, None), description="The first frame to track, and the one to stop before."
    )
    region: Box | None = Field(
        default=None, description="Look only inside x0, y0, x1, y1 (the last two excluded)."
    )
    view_regions: dict[str, Box] = Field(
        default={}, description="Regions for some views, in place of the calibration's."
    )
    near: tuple[float, float] | None = Field(
        default=None, description="Pick the animal closest to this pixel in the first frame."
    )
    missing_legs: tuple[str, ...] = Field(default=(), description="Legs that this animal has lost.")
    from_below: bool = Field(default=False, description="The camera sees the animal's underside.")
    reverse: bool = Field(default=False, description="Start at the end and work back.")
    method: Literal["posecut", "skeleton"] = Field(
        default="posecut",
        description="Fit to the pixels, or to the ends of the silhouettes' skeletons.",
    )
    weights: Weights = Weights()

    @model_validator(mode="after")
    def _ranges_are_not_empty(self) -> Self:
        start, stop = self.frames
        if start < 0 or (stop is not None and stop <= start):
            raise ValueError("frames must start at 0 or later, and stop after they start")
        for x0, y0, x1, y1 in filter(None, [self.region, *self.view_regions.values()]):
            if min(x1 - x0, y1 - y0) < MIN_REGION_PX:
                raise ValueError(f"the region must be at least {MIN_REGION_PX} pixels each way")
        return self

    @model_validator(mode="after")
    def _has_one_scale(self) -> Self:
        if self.calibration is not None and self.px_per_mm is not None:
            raise ValueError("a calibration has its own scale, so give no px_per_mm with it")
        return self
