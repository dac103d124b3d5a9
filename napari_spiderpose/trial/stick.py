"""The stick spider that users place, and the pins that their placing it amounts to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import BodyPlan
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.view import Source

# Of the figure's span: how far off a figure that was moved as a whole may be.
_ROUGH = 0.06
# No one drags more points than this at once, one by one.
_MOST_DRAGGED = 2
# In leg lengths. From this far, perspective hardly shows.
_RESTING_DISTANCE = 20


@dataclass(frozen=True, eq=False)
class Stick:
    """A body's keypoints (n, 2) in one view and one frame of the trial, NaN for a missing leg.

    Attributes
    ----------
    tolerance_px
        For each point, NaN until the user moves it; then as in `Pin`.
    view
        The view's place in the rig. The first view keeps it when adding a mirror renames it.
    steepness
        How nearly from overhead the view looks, from 0 to 1.
    """

    plan: BodyPlan
    frame: int
    xy: np.ndarray
    tolerance_px: np.ndarray
    view: int = 0
    steepness: float = 1.0

    @classmethod
    def at(cls, plan: BodyPlan, frame: int, xy: np.ndarray, pins: Sequence[Pin] = ()) -> "Stick":
        """Make one that keeps those pins that are exact. Rough ones have served their turn."""
        xy, tolerance_px = xy.copy(), np.full(len(xy), np.nan)
        for pin in (pin for pin in pins if not pin.tolerance_px):
            i = plan.keypoints.index(pin.keypoint)
            xy[i], tolerance_px[i] = (pin.x, pin.y), 0.0
        return cls(plan, frame, xy, tolerance_px)

    @property
    def is_moved(self) -> bool:
        """Whether the user has moved any of it."""
        return bool(np.isfinite(self.tolerance_px).any())

    def edited(self, xy: np.ndarray) -> "Stick":
        """Take new places. A dragged point is exact; a moved, turned or scaled figure is rough."""
        # napari keeps vertices in single precision.
        moved = np.linalg.norm(xy - self.xy, axis=1) > 0.01
        tolerance = 0.0 if moved.sum() <= _MOST_DRAGGED else _ROUGH * _span(xy)
        return replace(self, xy=xy, tolerance_px=np.where(moved, tolerance, self.tolerance_px))

    def unpinned(self, frame: int) -> "Stick":
        """Give the same figure in a frame, as if the user had never touched it."""
        return replace(self, frame=frame, tolerance_px=np.full(len(self.xy), np.nan))

    def turned_round(self) -> "Stick":
        """Put the head where the tail was."""
        ends = self.xy[[0, len(self.plan.trunk_points) - 1]]
        return self.edited(ends.sum(axis=0) - self.xy)

    def pins(self, footage: Footage, view: str = "") -> list[Pin]:
        """List the points that the user has moved, but for those left outside the region."""
        points = zip(self.plan.keypoints, self.xy.tolist(), self.tolerance_px.tolist(), strict=True)
        frame = self.frame + footage.offset
        return [
            Pin(frame, name, round(x, 2), round(y, 2), view, round(tolerance, 1))
            for name, (x, y), tolerance in points
            if tolerance >= 0 and footage.has(self.frame) and footage.shows(x, y, -0.01)
        ]


def found_sticks(ready: Preparation) -> list[Stick]:
    """Draw the pose that tracking would start from, through the pins that led to it."""
    frame, pose = ready.start_frame, ready.start_pose
    return posed_sticks(ready, frame, pose, [source.pins_at(frame) for source in ready.sources])


def posed_sticks(
    ready: Preparation, frame: int, pose: Pose, pins: Sequence[Sequence[Pin]] = ()
) -> list[Stick]:
    """Draw a pose in each view that shows any of it. `pins` has a list for each view."""
    plan, world = ready.animal.plan, ready.animal.keypoint_positions(pose)
    sticks = []
    for view, source in enumerate(ready.sources):
        xy = source.camera.project(world)
        if source.footage.has(frame) and source.footage.shows(*xy.T).any():
            stick = Stick.at(plan, frame, xy, pins[view] if pins else ())
            sticks.append(replace(stick, view=view, steepness=source.steepness()))
    return sticks


def resting_sticks(animal: Individual, frame: int, sources: Sequence[Source]) -> list[Stick]:
    """Stand a figure in the middle of each view, for when no animal was found to put it on."""
    standing, sticks = animal.keypoint_positions(animal.standing()), []
    for view, source in enumerate(sources):
        low, high = np.reshape(source.footage.region, (2, 2))
        origin, direction = source.camera.ray((low + high) / 2)
        ahead = origin + _RESTING_DISTANCE * animal.leg_length * direction
        xy = source.camera.project(standing + ahead)
        xy = (xy - np.nanmean(xy, axis=0)) * 0.4 * (high - low).min() / _span(xy)
        stick = Stick.at(animal.plan, frame, xy + (low + high) / 2)
        sticks.append(replace(stick, view=view, steepness=source.steepness()))
    return sticks


def turned_round(sticks: Sequence[Stick]) -> list[Stick]:
    """Swap head and tail in the steepest view, and drop the other views' pins, which disagree."""
    top = max(sticks, key=lambda stick: stick.steepness)
    return [s.turned_round() if s is top else s.unpinned(s.frame) for s in sticks]


def pins_of(
    sticks: Sequence[Stick], footages: Mapping[str, Footage], animal: Individual
) -> list[Pin]:
    """List the pins of every view's figure, but for any on a leg that is now marked missing."""
    names = list(footages)
    views = ((stick, names[stick.view]) for stick in sticks if stick.view < len(names))
    pins = (pin for stick, name in views for pin in stick.pins(footages[name], name))
    return [pin for pin in pins if pin.keypoint in animal.nodes]


def _span(xy: np.ndarray) -> float:
    return float(np.max(np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0)))
