"""One view of one frame near the animal: its evidence, its cut, and how the body appears in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit
from scipy.special import expit

from napari_spiderpose.body.chains import Chains, Pose, joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.calibration.camera import Camera
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Weights
from napari_spiderpose.engine.background import Background
from napari_spiderpose.engine.blobs import distance_to, grown
from napari_spiderpose.engine.cut import DynamicCut
from napari_spiderpose.engine.evidence import Evidence, gather_evidence
from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.engine.quadratic import NODE_SIZE
from napari_spiderpose.engine.shape_prior import SHAPE_CAP, Canvas, shape_log_odds

LEG_WORTH = 300.0
"""The energy saved by explaining one whole leg. It sets the pixels against the priors."""

SHARP_PX = 0.45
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


def nodes_of(chains: Chains, pose: Pose) -> np.ndarray:
    """Give each node's place and half sizes, shaped (C, N, NODE_SIZE)."""
    nodes = np.empty((*chains.radius.shape, NODE_SIZE))
    nodes[..., :3] = joint_positions(chains, pose)
    nodes[..., 3] = chains.radius
    nodes[..., 4] = chains.radius * chains.flatness[:, None]
    return nodes


class Observation:
    """A window on the animal. Its coordinates are the window's pixels.

    Attributes
    ----------
    silhouette
        The cut without the shape term, which shows legs that the pose has missed.
    labels
        The latest cut, softened along its outline by each pixel's coverage.
    weight
        What the pixel costs are multiplied by, so that they mean the same at any resolution.
    """

    def __init__(
        self, view: View, frame: int, evidence: Evidence, matrix: np.ndarray, animal: Individual, scale: float
    ) -> None:
        self.view, self.evidence = view, evidence
        self.pins = view.pins_at(frame)
        self.shape = evidence.coverage.shape
        self.matrix = evidence.from_frame @ matrix
        self.scale = scale / evidence.binning
        self.leg_px = animal.leg_length * self.scale
        leg_width = 2 * animal.chains.radius[animal.legs].mean() * self.scale
        self.weight = LEG_WORTH / (SHAPE_CAP * self.leg_px * max(leg_width, 1.5))
        self._cut = DynamicCut(evidence, view.weights.shape * SHAPE_CAP)
        self.silhouette = self.mask = self._cut.solve()
        self.labels = self._softened(self.mask)

    def discs(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Project nodes to discs (C, N, 3), with their derivatives (C, N, 3, NODE_SIZE)."""
        return _project(self.matrix, nodes)

    def to_window(self, xy_px: np.ndarray) -> np.ndarray:
        """Convert whole-frame pixels."""
        matrix = self.evidence.from_frame
        return xy_px @ matrix[:2, :2].T + matrix[:2, 2]

    def contains(self, xy: np.ndarray) -> np.ndarray:
        """Tell which points (..., 2) lie in the window."""
        return np.all((xy > -0.5) & (xy < np.array(self.shape[::-1]) - 0.5), axis=-1)

    def drawn(self, chains: Chains, pose: Pose, softness: float = SHARP_PX) -> Canvas:
        """Give a canvas with these parts on it."""
        discs = self.discs(nodes_of(chains, pose))[0]
        return Canvas(self.shape, softness).draw(discs, chains.solid)

    def shape_odds(self, distance: np.ndarray) -> np.ndarray:
        """Give the shape term: the log odds of animal at these distances from the body."""
        # A stick model is no portrait, so the cut gives it a pixel's grace.
        return self.view.weights.shape * shape_log_odds(distance - SHARP_PX, 2 * SHARP_PX)

    def segment(self, chains: Chains, pose: Pose) -> Canvas:
        """Cut again with the shape prior of this pose, and give the canvas that it is drawn on."""
        canvas = self.drawn(chains, pose, 2 * SHARP_PX)
        self.mask = self._cut.solve(self.shape_odds(canvas.distance.flat[self._cut.pixels]))
        self.labels = self._softened(self.mask)
        return canvas

    @cached_property
    def blank(self) -> Canvas:
        """An empty canvas for the sharp prior."""
        return Canvas(self.shape, SHARP_PX)

    @cached_property
    def wide(self) -> tuple[Canvas, np.ndarray, float]:
        """An empty canvas for the wide prior, its labels, and what it adds to every radius.

        A prior wider than a leg would rather have no legs at all, unless model and silhouette
        are both fattened to match.
        """
        softness = max(0.01 * self.leg_px, 1.0)
        margin = 1.5 * softness
        labels = expit((margin + 0.5 - distance_to(self.silhouette)) / np.float32(softness / 2))
        return Canvas(self.shape, softness), labels.astype(np.float32), margin

    def _softened(self, mask: np.ndarray) -> np.ndarray:
        inner = ~grown(~mask, 3)
        return np.where(inner, np.float32(1), self.evidence.coverage * grown(mask, 3))


def observe(
    view: View, frame: int, animal: Individual, pose: Pose, picture: np.ndarray | None = None
) -> Observation | None:
    """Look at all that the animal could reach from this pose; None if that is out of the view."""
    chains = animal.chains
    reach = float((chains.length.sum(axis=1) + np.linalg.norm(chains.root, axis=1)).max())
    matrix = view.camera.matrix_near(pose.trunk[:3], reach)
    x, y, scale = _project(matrix, np.array([[[*pose.trunk[:3], 1.0, 1.0]]]))[0][0, 0]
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
    return Observation(view, frame, evidence, matrix, animal, scale)


@njit(cache=True, nogil=True, error_model="numpy")
def _project(matrix: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n_chains, n_nodes = nodes.shape[:2]
    discs, by_node = np.empty((n_chains, n_nodes, 3)), np.zeros((n_chains, n_nodes, 3, NODE_SIZE))
    for c in range(n_chains):
        for k in range(n_nodes):
            x, y, z, width, height = nodes[c, k]
            slope = by_node[c, k]
            depth = matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3]
            for a in range(2):
                pixel = (matrix[a, 0] * x + matrix[a, 1] * y + matrix[a, 2] * z + matrix[a, 3]) / depth
                discs[c, k, a] = pixel
                for i in range(3):
                    slope[a, i] = (matrix[a, i] - pixel * matrix[2, i]) / depth
            # The picture's two axes cross along the line of sight, by the scale squared.
            sx = slope[0, 1] * slope[1, 2] - slope[0, 2] * slope[1, 1]
            sy = slope[0, 2] * slope[1, 0] - slope[0, 0] * slope[1, 2]
            sz = slope[0, 0] * slope[1, 1] - slope[0, 1] * slope[1, 0]
            area = np.sqrt(sx * sx + sy * sy + sz * sz)
            # A flat trunk shows its width from above and its height from the side.
            from_above = (sz / area) ** 2
            radius = np.sqrt(from_above * width**2 + (1 - from_above) * height**2) + 1e-12
            discs[c, k, 2] = np.sqrt(area) * radius
            slope[2, 3] = np.sqrt(area) * from_above * width / radius
            slope[2, 4] = np.sqrt(area) * (1 - from_above) * height / radius
    return discs, by_node
