"""One view of one frame near the animal: its evidence, its cut, and how the body appears in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from napari_spiderpose.body.chains import Chains, Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.calibration.camera import Camera
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Weights
from napari_spiderpose.engine.background import Background
from napari_spiderpose.engine.clutter import thick_clutter
from napari_spiderpose.engine.cut import DynamicCut
from napari_spiderpose.engine.evidence import Evidence, gather_evidence
from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.engine.level import SOFTNESS_PX, Level
from napari_spiderpose.engine.projection import nodes_of, project_discs
from napari_spiderpose.engine.shape_prior import SHAPE_CAP, shape_log_odds

LEG_WORTH = 300.0
"""The energy saved by explaining one whole leg. It sets the pixels against the priors."""

_COARSE_LEG_WIDTH_PX = 2.6
_WIDE_LEG_PX = 40
_MIN_WINDOW_PX = 8


@dataclass(frozen=True, eq=False)
class View:
    """One camera's, or one mirror's, sight of the animal. Its pins have its name or none."""

    name: str
    footage: Footage
    camera: Camera
    background: Background
    weights: Weights
    pins: Sequence[Pin] = ()
    faintest_leg: float = 0.45

    def pins_at(self, frame: int) -> list[Pin]:
        """List this view's pins in one frame."""
        return [pin for pin in self.pins if pin.frame == frame]


class Observation:
    """A window on the animal. Its coordinates are the window's pixels.

    Attributes
    ----------
    silhouette
        The cut without the shape term, which shows legs that the pose has missed.
    mask, fine
        The latest cut, and the same softened along its outline by each pixel's coverage.
    coarse, wide
        The silhouette at two lower resolutions: for judging candidates, and for drawing a pose in.
    """

    def __init__(
        self,
        view: View,
        frame: int,
        evidence: Evidence,
        matrix: np.ndarray,
        animal: Individual,
        pose: Pose,
    ) -> None:
        self.view, self.evidence = view, evidence
        self.pins = view.pins_at(frame)
        self.scale = _disc_at(matrix, pose)[2] / evidence.binning
        self.leg_px = animal.leg_length * self.scale
        leg_width = 2 * animal.chains.radius[animal.legs].mean() * self.scale
        weight = LEG_WORTH / (SHAPE_CAP * self.leg_px * max(leg_width, 1.5))
        self._cut = DynamicCut(evidence, view.weights.shape * SHAPE_CAP)
        self.mask = self._cut.solve()
        matrix = evidence.from_frame @ matrix
        self._clutter = thick_clutter(
            self.mask,
            _disc_at(matrix, pose)[:2],
            max(animal.chains.length[animal.core].sum(), 0.5 * animal.leg_length) * self.scale,
            animal.chains.radius[animal.legs].max() * self.scale,
        )
        self.silhouette = self.mask = self._without_clutter(self.mask)
        self.fine = Level(self._softened(self.mask), matrix, weight)
        self.coarse = self.fine.shrunk(int(leg_width / _COARSE_LEG_WIDTH_PX))
        self.wide = self.fine.shrunk(round(self.leg_px / _WIDE_LEG_PX)).fattened()

    def places(self, chains: Chains, pose: Pose) -> np.ndarray:
        """Give where the nodes appear, shaped (C, N, 2)."""
        return self.fine.discs(nodes_of(chains, pose))[0][..., :2]

    def to_window(self, xy_px: np.ndarray) -> np.ndarray:
        """Convert whole-frame pixels."""
        matrix = self.evidence.from_frame
        return xy_px @ matrix[:2, :2].T + matrix[:2, 2]

    def contains(self, xy: np.ndarray) -> np.ndarray:
        """Tell which points (..., 2) lie in the window."""
        return np.all((xy > -0.5) & (xy < np.array(self.mask.shape[::-1]) - 0.5), axis=-1)

    def shape_term(self, chains: Chains, pose: Pose, pixels: np.ndarray | slice) -> np.ndarray:
        """Give the log odds of animal that a pose lends to some of the window's flat pixels."""
        # A stick model is no portrait, so the cut gives it a pixel's grace.
        distance = self.fine.drawn(chains, pose, 2 * SOFTNESS_PX).distance.ravel()[pixels]
        return self.view.weights.shape * shape_log_odds(distance - SOFTNESS_PX, 2 * SOFTNESS_PX)

    def segment(self, chains: Chains, pose: Pose) -> None:
        """Cut again, with the shape prior of this pose."""
        self.mask = self._without_clutter(
            self._cut.solve(self.shape_term(chains, pose, self._cut.pixels))
        )
        self.fine = replace(self.fine, labels=self._softened(self.mask))

    def _without_clutter(self, mask: np.ndarray) -> np.ndarray:
        return mask if self._clutter is None else mask & ~self._clutter

    def _softened(self, mask: np.ndarray) -> np.ndarray:
        square, pixels = np.ones((3, 3), np.uint8), mask.view(np.uint8)
        labels = self.evidence.coverage * cv2.dilate(pixels, square)
        return np.maximum(labels, cv2.erode(pixels, square), out=labels)


def observe(
    view: View, frame: int, animal: Individual, pose: Pose, picture: np.ndarray | None = None
) -> Observation | None:
    """Look at all that the animal could reach from this pose; None if that is out of the view."""
    chains = animal.chains
    reach = float((chains.length.sum(axis=1) + np.linalg.norm(chains.root, axis=1)).max())
    matrix = view.camera.matrix_near(pose.trunk[:3], reach)
    x, y, scale = _disc_at(matrix, pose)
    centre, half = np.array([x, y]) - view.footage.origin, 1.05 * reach * scale + 4
    size = view.background.mean.shape[::-1]
    (x0, y0), (x1, y1) = np.clip([centre - half, centre + half], 0, size).astype(int)
    if min(x1 - x0, y1 - y0) < _MIN_WINDOW_PX:
        return None
    evidence = gather_evidence(
        view.footage.grey(frame) if picture is None else picture,
        view.background,
        np.s_[y0:y1, x0:x1],
        origin=view.footage.origin,
        leg_px=animal.leg_length * scale,
        faintest_leg=view.faintest_leg,
        weights=view.weights,
    )
    return Observation(view, frame, evidence, matrix, animal, pose)


def _disc_at(matrix: np.ndarray, pose: Pose) -> np.ndarray:
    """Give where the trunk's centre appears, and the pixels that a unit of length spans there."""
    return project_discs(matrix, np.array([[[*pose.trunk[:3], 1.0, 1.0]]]), 0.0)[0][0, 0]
