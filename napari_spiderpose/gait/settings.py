"""Every setting of a gait analysis, declared once for the form, the command and the record."""

from typing import Literal, Self

from pydantic import Field, model_validator

from napari_spiderpose.core.settings import Checked


class GaitSettings(Checked):
    """How to smooth, how to find footfalls, and which strides to use."""

    footfalls: Literal["contact", "extremes"] = Field(
        default="contact",
        description="Stance is while the foot stands still, or between the leg's extreme angles.",
    )
    smoothing: Literal["butterworth", "spline", "none"] = Field(
        default="butterworth", description="How positions are smoothed before they are measured."
    )
    cutoff: float | None = Field(
        default=None,
        gt=0,
        description="In Hz, or in cycles a frame without a rate. By default the data decide.",
    )
    frames: Literal["steady", "all"] | tuple[tuple[int, int | None], ...] = Field(
        default="steady", description="The steady and straight parts, all, or ranges START:STOP."
    )
    min_likelihood: float = Field(
        default=0.5, ge=0, le=1, description="Points that are less likely count as missing."
    )
    max_gap: int = Field(
        default=2, ge=0, le=1000, description="The most missing frames in a row that are bridged."
    )
    speed_tolerance: float = Field(
        default=0.2, gt=0, description="How far a steady speed strays from the usual, as a share."
    )
    max_turn_deg: float = Field(
        default=15, gt=0, description="How far the heading turns in one straight stride."
    )

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.smoothing == "none" and self.cutoff is not None:
            raise ValueError("a cutoff needs smoothing, so leave out one of them")
        if not self.frames:
            raise ValueError("frames needs at least one range")
        for start, stop in () if isinstance(self.frames, str) else self.frames:
            if start < 0 or (stop is not None and stop <= start):
                raise ValueError("frames must start at 0 or later, and stop after they start")
        return self
