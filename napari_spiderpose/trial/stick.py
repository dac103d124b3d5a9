"""The stick spider that users place, and the pins that their placing it amounts to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import BodyPlan
from napari_spiderpose.calibration.camera import OverheadCamera
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.engine.preparation import Preparation

# Of the figure's span: how far off a figure that was moved as a whole may be.
_ROUGH = 0.06
# No one drags more points than this at once, one by one.
_MOST_DRAGGED = 2


@dataclass(frozen=True, eq=False)
class Stick:
    """A body's keypoints (n, 2) in one frame, NaN for a missing leg.

    Attributes
    ----------
    tolerance_px
        For each point, NaN until the user moves it; then as in `Pin`.
    """

    plan: BodyPlan
    frame: int
    xy: np.ndarray
    tolerance_px: np.ndarray

    @classmethod
    def at(cls, plan: BodyPlan, frame: int, xy: np.ndarray, pins: Sequence[Pin] = ()) -> "Stick":
        """Make one that keeps any exact pins of its frame. Rough ones have served their turn."""
        xy, tolerance_px = xy.copy(), np.full(len(xy), np.nan)
        for pin in (pin for pin in pins if pin.frame == frame and not pin.tolerance_px):
            i = plan.keypoints.index(pin.keypoint)
            xy[i], tolerance_px[i] = (pin.x, pin.y), 0.0
        return cls(plan, frame, xy, tolerance_px)

    @classmethod
    def found(cls, ready: Preparation, pins: Sequence[Pin]) -> "Stick":
        """Make one in the pose that tracking would start from."""
        xy = ready.views[0].camera.project(ready.animal.keypoint_positions(ready.start_pose))
        return cls.at(ready.animal.plan, ready.start_frame, xy, pins)

    @classmethod
    def resting(
        cls, animal: Individual, frame: int, footage: Footage, *, from_below: bool
    ) -> "Stick":
        """Make one in the middle of the region, for when no animal was found to put it on."""
        xy = OverheadCamera(from_below).project(animal.keypoint_positions(animal.standing()))
        low, high = np.reshape(footage.region, (2, 2))
        xy *= 0.4 * (high - low).min() / _span(xy)
        return cls.at(animal.plan, frame, xy + (low + high) / 2)

    def edited(self, xy: np.ndarray) -> "Stick":
        """Take new places. A dragged point is exact; a moved, turned or scaled figure is rough."""
        # napari keeps vertices in single precision.
        moved = np.linalg.norm(xy - self.xy, axis=1) > 0.01
        tolerance = 0.0 if moved.sum() <= _MOST_DRAGGED else _ROUGH * _span(xy)
        return replace(self, xy=xy, tolerance_px=np.where(moved, tolerance, self.tolerance_px))

    def turned_round(self) -> "Stick":
        """Put the head where the tail was."""
        ends = self.xy[[0, len(self.plan.trunk_points) - 1]]
        return self.edited(ends.sum(axis=0) - self.xy)

    def pins(self, footage: Footage) -> list[Pin]:
        """List the points that the user has moved, but for those left outside the region."""
        points = zip(self.plan.keypoints, self.xy.tolist(), self.tolerance_px.tolist(), strict=True)
        return [
            Pin(self.frame, name, round(x, 2), round(y, 2), tolerance_px=round(tolerance, 1))
            for name, (x, y), tolerance in points
            if tolerance >= 0 and footage.shows(x, y, -0.01)
        ]


def _span(xy: np.ndarray) -> float:
    return float(np.max(np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0)))
