"""A view's labels in one frame: all that fitting a pose needs once the cut is made."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import cv2
import numpy as np

from napari_spiderpose.body.chains import Chains, Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.clutter import hide_broad_parts
from napari_spiderpose.engine.level import Level
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.shape_prior import Canvas
from napari_spiderpose.engine.view import View

LevelName = Literal["wide", "coarse", "fine"]

_COARSE_LEG_WIDTH_PX = 2.6
_WIDE_LEG_PX = 40
# As many grey levels as make up one 64-bit word, which is tested for emptiness at once.
_STRIP = 8


@dataclass(eq=False)
class Sight:
    """A window on the animal. Its coordinates are the window's pixels.

    Attributes
    ----------
    from_frame
        The 3×3 matrix that takes whole-frame pixels to the window's.
    scale, leg_px, leg_width_px
        The pixels that a unit of length, a leg's length and its width span.
    fine
        The latest cut, softened along its outline by each pixel's coverage.
    """

    view: View
    pins: list[Pin]
    from_frame: np.ndarray
    scale: float
    leg_px: float
    leg_width_px: float
    fine: Level

    @property
    def binning(self) -> float:
        """How many of the frame's pixels make up one of the window's, each way."""
        return 1 / self.from_frame[0, 0]

    @cached_property
    def coarse(self) -> Level:
        """The labels at a resolution that is just enough for judging candidates."""
        return self.fine.shrunk(int(self.leg_width_px / _COARSE_LEG_WIDTH_PX))

    @cached_property
    def wide(self) -> Level:
        """The labels at a resolution low enough to draw in a pose from afar."""
        return self.fine.shrunk(round(self.leg_px / _WIDE_LEG_PX)).fattened()

    @cached_property
    def steepness(self) -> float:
        """How nearly from overhead this window is seen, from 0 to 1."""
        middle = [*np.divide(self.fine.labels.shape[::-1], 2), 1]
        return self.view.steepness(np.linalg.solve(self.from_frame, middle)[:2])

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


class PackedSight:
    """A sight in a tenth of the memory, so that a stretch can be refitted without its video."""

    def __init__(self, sight: Sight) -> None:
        labels = sight.fine.labels
        self._shape = labels.shape
        flat = cv2.convertScaleAbs(labels, alpha=255).ravel()
        strips = np.concatenate([flat, np.zeros(-len(flat) % _STRIP, np.uint8)]).reshape(-1, _STRIP)
        self._kept = np.flatnonzero(strips.view(np.uint64))
        self._values = strips.take(self._kept, axis=0)
        bare = replace(sight.fine, labels=np.zeros((0, 0), np.float32))
        sizes = (sight.scale, sight.leg_px, sight.leg_width_px)
        self._bare = Sight(sight.view, sight.pins, sight.from_frame, *sizes, bare)

    def unpacked(self) -> Sight:
        """Give the sight back."""
        size = self._shape[0] * self._shape[1]
        strips = np.zeros((size // _STRIP + 1, _STRIP), np.float32)
        strips[self._kept] = self._values * np.float32(1 / 255)
        labels = strips.ravel()[:size].reshape(self._shape)
        return replace(self._bare, fine=replace(self._bare.fine, labels=labels))
