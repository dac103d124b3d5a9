"""What the user says about a limb, beyond the footage's settings."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from napari_spiderpose.core.settings import Checked

Point = tuple[float, float]


class _Placed(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    view: str
    frame: int = Field(ge=0)


class Pick(_Placed):
    """A click on the segment that holds a pixel at one level of aggregation."""

    level: int = Field(ge=0)
    xy: Point


class Correction(_Placed):
    """A curve that the user drew, from base to tip."""

    xy: Annotated[tuple[Point, ...], Field(min_length=3, max_length=1000)]


class Marks(Checked):
    """Which limb to follow, how, and where the user corrected it. Pixels are whole-frame."""

    base: Point | None = Field(
        default=None, description="The end at which the curve starts, in the first view and frame."
    )
    segmenter: Literal["aggregation", "cut"] = Field(
        default="cut", description="Find silhouettes by weighted aggregation, or by a graph cut."
    )
    picks: tuple[Pick, ...] = ()
    corrections: tuple[Correction, ...] = ()
