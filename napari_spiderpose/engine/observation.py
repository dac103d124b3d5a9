"""One view of one frame near the animal: its evidence and its cut."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from napari_spiderpose.body.chains import Chains, Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.clutter import foreign_parts
from napari_spiderpose.engine.cut import DynamicCut
from napari_spiderpose.engine.evidence import Evidence, gather_evidence
from napari_spiderpose.engine.level import SOFTNESS_PX, Level
from napari_spiderpose.engine.projection import nodes_of, project_discs
from napari_spiderpose.engine.shape_prior import SHAPE_CAP, distances_at, shape_log_odds
from napari_spiderpose.engine.sight import Sight
from napari_spiderpose.engine.strips import LabelStrips
from napari_spiderpose.engine.view import View

LEG_WORTH = 300.0
"""The energy saved by explaining one whole leg. It sets the pixels against the priors."""

_MIN_WINDOW_PX = 8


class Observation(Sight):
    """A sight that can be cut again for another pose.

    Attributes
    ----------
    silhouette
        The cut without the shape term, which shows legs that the pose has missed.
    mask
        The latest cut.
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
        matrix = evidence.from_frame @ matrix
        scale = _disc_at(matrix, pose)[2]
        leg_px, radii = animal.leg_length * scale, animal.chains.radius[animal.legs] * scale
        weight = LEG_WORTH / (SHAPE_CAP * leg_px * max(2 * radii.mean(), 1.5))
        self._cut = DynamicCut(evidence, view.weights.shape * SHAPE_CAP)
        cut = self._cut.solve()
        discs = project_discs(matrix, nodes_of(animal.chains, pose), 0.0)[0]
        self._clutter = foreign_parts(cut, animal, discs, leg_px)
        self.silhouette = self.mask = self._without_clutter(cut)
        strips = LabelStrips.softened(self.mask, evidence.coverage)
        fine, sizes = Level(strips.binned(1), matrix, weight), (scale, leg_px, 2 * radii.mean())
        super().__init__(view.pins_at(frame), evidence.from_frame, *sizes, strips, fine)

    @cached_property
    def steepness(self) -> float:
        """How nearly from overhead this window is seen, from 0 to 1."""
        middle = [*np.divide(self.fine.labels.shape[::-1], 2), 1]
        return self.view.steepness(np.linalg.solve(self.from_frame, middle)[:2])

    def shape_term(self, chains: Chains, pose: Pose, pixels: np.ndarray | slice) -> np.ndarray:
        """Give the log odds of animal that a pose lends to some of the window's flat pixels."""
        # A stick model is no portrait, so the cut gives it a pixel's grace.
        discs = self.fine.discs(nodes_of(chains, pose))[0]
        distance = distances_at(pixels, self.mask.shape, discs, chains.solid, 2 * SOFTNESS_PX)
        return self.view.weights.shape * shape_log_odds(distance - SOFTNESS_PX, 2 * SOFTNESS_PX)

    def segment(self, chains: Chains, pose: Pose) -> None:
        """Cut again, with the shape prior of this pose."""
        self.mask = self._without_clutter(
            self._cut.solve(self.shape_term(chains, pose, self._cut.pixels))
        )
        self.strips = LabelStrips.softened(self.mask, self.evidence.coverage)
        self.fine = replace(self.fine, labels=self.strips.binned(1))

    def _without_clutter(self, mask: np.ndarray) -> np.ndarray:
        return mask if self._clutter is None else mask & ~self._clutter


def observe(
    view: View,
    frame: int,
    animal: Individual,
    pose: Pose,
    picture: np.ndarray | None = None,
    leeway: float = np.inf,
) -> Observation | None:
    """Look at all that the animal could reach from this pose; None if that is out of the view.

    Nothing is looked at that lies over `leeway` beyond the box around the pose.
    """
    chains = animal.chains
    reach = float((chains.length.sum(axis=1) + np.linalg.norm(chains.root, axis=1)).max())
    matrix = view.camera.matrix_near(pose.trunk[:3], reach)
    if not view.footage.has(frame) or matrix[2] @ [*pose.trunk[:3], 1] <= 0:
        return None
    x, y, scale = _disc_at(matrix, pose)
    corners = np.array([x, y]) + np.array([[-1], [1]]) * (1.05 * reach * scale + 4)
    if leeway < reach:
        xy = project_discs(matrix, nodes_of(chains, pose), 0.0)[0][..., :2]
        margin = leeway * scale + 4
        corners = np.clip([xy.min(axis=(0, 1)) - margin, xy.max(axis=(0, 1)) + margin], *corners)
    size = view.background.mean.shape[::-1]
    (x0, y0), (x1, y1) = np.clip(corners - view.footage.origin, 0, size).astype(int)
    if min(x1 - x0, y1 - y0) < _MIN_WINDOW_PX:
        return None
    box = np.s_[y0:y1, x0:x1]
    evidence = gather_evidence(view, frame, box, animal.leg_length * scale, picture)
    return Observation(view, frame, evidence, matrix, animal, pose)


def observe_all(
    views: Sequence[View],
    frame: int,
    animal: Individual,
    pose: Pose,
    pictures: Sequence[np.ndarray | None] | None = None,
    leeway: float = np.inf,
) -> list[Observation]:
    """Look through every view, steepest first, leaving out those that have lost the animal."""
    looks = zip(views, pictures or [None] * len(views), strict=True)
    seen = [
        o for view, picture in looks if (o := observe(view, frame, animal, pose, picture, leeway))
    ]
    if len(seen) > 1:
        filled = [np.count_nonzero(o.silhouette) / o.leg_px**2 for o in seen]
        seen = [o for o, f in zip(seen, filled, strict=True) if o.pins or f >= 0.2 * max(filled)]
        seen.sort(key=lambda o: -o.steepness)
    # One low view cannot stand in for the steep one: its legs are too crowded.
    for o in seen if len(seen) > 2 else seen[1:]:
        o.fine = replace(o.fine, may_lose_parts=True)
    return seen


def _disc_at(matrix: np.ndarray, pose: Pose) -> np.ndarray:
    """Give where the trunk's centre appears, and the pixels that a unit of length spans there."""
    return project_discs(matrix, np.array([[[*pose.trunk[:3], 1.0, 1.0]]]), 0.0)[0][0, 0]
