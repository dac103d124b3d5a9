"""A view's labels in one frame: all that fitting a pose needs once the cut is made."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from napari_spiderpose.body.chains import Chains, Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.clutter import hide_broad_parts
from napari_spiderpose.engine.level import Level
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.shape_prior import Canvas
from napari_spiderpose.engine.strips import LabelStrips

LevelName = Literal["wide", "coarse", "fine"]

_COARSE_LEG_WIDTH_PX = 2.6
_WIDE_LEG_PX = 40


@dataclass(eq=False)
class Sight:
    """A window on the animal. Its coordinates are the window's pixels.

    Attributes
    ----------
    from_frame
        The 3×3 matrix that takes whole-frame pixels to the window's.
    scale, leg_px, leg_width_px
        The pixels that a unit of length, a leg's length and its width span.
    strips, fine
        The latest cut, softened along its outline by each pixel's coverage: in little memory,
        and as a picture.
    """

    pins: list[Pin]
    from_frame: np.ndarray
    scale: float
    leg_px: float
    leg_width_px: float
    strips: LabelStrips
    fine: Level

    @property
    def binning(self) -> float:
        """How many of the frame's pixels make up one of the window's, each way."""
        return 1 / self.from_frame[0, 0]

    @cached_property
    def coarse(self) -> Level:
        """The labels at a resolution that is just enough for judging candidates."""
        return self._shrunk(int(self.leg_width_px / _COARSE_LEG_WIDTH_PX))

    @cached_property
    def wide(self) -> Level:
        """The labels at a resolution low enough to draw in a pose from afar."""
        return self._shrunk(round(self.leg_px / _WIDE_LEG_PX)).fattened()

    def beside(self, level: Level, animal: Individual, which: np.ndarray, pose: Pose) -> Canvas:
        """Draw the chains `which`, beside which legs are to be tried."""
        canvas = level.drawn(animal.chains.take(which), Pose(pose.trunk, pose.angles[which]))
        if len(animal.wings):
            shrink = level.labels.shape[0] / self.fine.labels.shape[0]
            hide_broad_parts(
                canvas.distance, level.labels, self.leg_width_px * shrink + 2 * level.margin_px
            )
        return canvas

    def places(self, chains: Chains, pose: Pose) -> np.ndarray:
        """Give where the nodes appear, shaped (C, N, 2)."""
        return self.fine.discs(nodes_of(chains, pose))[0][..., :2]

    def to_window(self, xy_px: np.ndarray) -> np.ndarray:
        """Convert whole-frame pixels."""
        return xy_px @ self.from_frame[:2, :2].T + self.from_frame[:2, 2]

    def contains(self, xy: np.ndarray) -> np.ndarray:
        """Tell which points (..., 2) lie in the window."""
        size = np.array(self.fine.labels.shape[::-1])
        return np.all((xy > -0.5) & (xy < size - 0.5), axis=-1)

    def packed(self) -> "PackedSight":
        """Leave out the pictures, and whatever a kind of sight adds."""
        bare = replace(self.fine, labels=np.zeros((0, 0), np.float32))
        sizes = self.scale, self.leg_px, self.leg_width_px
        return PackedSight(Sight(self.pins, self.from_frame, *sizes, self.strips, bare))

    def _shrunk(self, factor: int) -> Level:
        return self.fine if factor <= 1 else self.fine.shrunk(factor, self.strips.binned(factor))


@dataclass(frozen=True, eq=False)
class PackedSight:
    """A sight in little memory, so that a stretch can be refitted without its video."""

    _bare: Sight

    def unpacked(self) -> Sight:
        """Give the sight back."""
        labels = self._bare.strips.binned(1)
        return replace(self._bare, fine=replace(self._bare.fine, labels=labels))
