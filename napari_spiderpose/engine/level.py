"""A window's labels at one resolution, and how the body appears there."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from napari_spiderpose.body.chains import Chains, Pose
from napari_spiderpose.engine.projection import nodes_of, project_discs
from napari_spiderpose.engine.shape_prior import Canvas

SOFTNESS_PX = 0.45
"""The prior's width in a level's own pixels, so a coarser level is a wider prior."""


@dataclass(frozen=True, eq=False)
class Level:
    """Soft labels from 0 to 1, and the 3×4 projection of the world onto them.

    Attributes
    ----------
    weight
        What a pixel's cost is multiplied by, so that energies mean the same at any resolution.
    margin_px
        Added to every radius, because the labels were fattened by as much.
    may_lose_parts
        Whether other views can stand in for a part that this one does not show.
    """

    labels: np.ndarray
    matrix: np.ndarray
    weight: float
    margin_px: float = 0.0
    may_lose_parts: bool = False

    def discs(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Project nodes to discs (C, N, 3), with their derivatives (C, N, 3, NODE_SIZE)."""
        return project_discs(self.matrix, nodes, self.margin_px)

    @cached_property
    def blank(self) -> Canvas:
        """An empty canvas of the labels' size."""
        return Canvas(self.labels.shape, SOFTNESS_PX)

    def drawn(self, chains: Chains, pose: Pose, softness: float = SOFTNESS_PX) -> Canvas:
        """Give a canvas with these parts on it."""
        discs = self.discs(nodes_of(chains, pose))[0]
        return Canvas(self.labels.shape, softness).draw(discs, chains.solid)

    def shrunk(self, factor: int, labels: np.ndarray) -> "Level":
        """Take the labels of blocks of pixels, `factor` wide."""
        shift = (1 - factor) / 2
        to_coarse = np.array([[1, 0, shift], [0, 1, shift], [0, 0, factor]]) / factor
        matrix = to_coarse @ self.matrix
        return replace(self, labels=labels, matrix=matrix, weight=self.weight * factor**2)

    def fattened(self) -> "Level":
        """Grow labels and model alike by a pixel, or a wide prior would rather have no legs."""
        cross = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
        labels = cv2.dilate(np.minimum(1.5 * self.labels, 1), cross)
        return replace(self, labels=labels, margin_px=self.margin_px + 1.0)


def binned(picture: np.ndarray, factor: int) -> np.ndarray:
    """Average blocks of pixels, dropping the rows and columns left over."""
    if factor == 1:
        return picture
    rows, columns = (max(1, side // factor) for side in picture.shape)
    whole = picture[: rows * factor, : columns * factor]
    return cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA)
