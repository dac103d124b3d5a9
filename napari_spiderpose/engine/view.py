"""One camera's, or one mirror's, sight of the animal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.calibration.camera import Camera
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Weights
from napari_spiderpose.engine.background import Background
from napari_spiderpose.engine.company import Company
from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.engine.look import Look


@dataclass(frozen=True, eq=False)
class Source:
    """A view before anything is known of its pictures. Its pins count its video's own frames."""

    name: str
    footage: Footage
    camera: Camera
    pins: Sequence[Pin]

    def pins_at(self, frame: int) -> list[Pin]:
        """List this view's pins in one frame of the trial."""
        return [pin for pin in self.pins if pin.frame == frame + self.footage.offset]

    def steepness(self, xy_px: np.ndarray | None = None) -> float:
        """Give the sine of the angle between the floor and the line of sight: 1 from overhead."""
        if xy_px is None:
            xy_px = np.reshape(self.footage.region, (2, 2)).mean(axis=0)
        return float(abs(self.camera.ray(xy_px)[1][2]))


@dataclass(frozen=True, eq=False)
class View(Source):
    """A source whose background is known, with the animal's look and any others' whereabouts."""

    background: Background
    weights: Weights
    look: Look = Look()
    company: Company | None = None
