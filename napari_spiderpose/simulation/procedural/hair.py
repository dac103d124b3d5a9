"""Hair: sparse bristles, which stand for the paper's fins, and fur, drawn as its shells."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions, trunk_rotation
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.simulation.procedural.attributes import Attributes
from napari_spiderpose.simulation.raster import paint_capsules, paint_ellipses
from napari_spiderpose.simulation.surface import Outline, Projection, Surface, linearise, unit

_SHELL_OPACITIES = (0.75, 0.5, 0.3, 0.12)  # from the skin outwards
_BRISTLE_LENGTHS, _BRISTLE_RADII = (0.025, 0.07), np.array([0.0022, 0.0008])  # in leg lengths


@dataclass(frozen=True, eq=False)
class HairyOutline(Outline):
    """An outline with bristles (n, 2, 3), and fur of some depth."""

    bristles: np.ndarray
    fur_px: float

    def corners(self) -> np.ndarray:
        """Give points (n, 2) whose bounding box holds the animal and its hair."""
        bare = super().corners()
        return np.vstack([bare - self.fur_px, bare + self.fur_px, self.bristles[:, 1, :2]])

    def paint(self, canvas: np.ndarray, origin: np.ndarray) -> None:
        """Paint the shells, ever fainter and further out, then the animal and its bristles."""
        for number, opacity in enumerate(_SHELL_OPACITIES if self.fur_px else (), start=1):
            depth, shell = self.fur_px * number / len(_SHELL_OPACITIES), np.zeros_like(canvas)
            squares, turns = np.linalg.eigh(self.shapes)
            shapes = turns * (np.sqrt(abs(squares[:, None])) + depth) ** 2 @ turns.mT
            paint_ellipses(shell, self.centres - origin, shapes, 0 * self.ellipse_shades)
            # Spines are hair themselves, and bear none.
            limbs = self.ends[self.ends[:, 0, 2] > 0.15 * self.fur_px] - [*origin, -depth]
            paint_capsules(shell, limbs, np.zeros(len(limbs)))
            np.maximum(canvas, opacity * shell, out=canvas)
        super().paint(canvas, origin)
        paint_capsules(canvas, self.bristles - [*origin, 0], np.zeros(len(self.bristles)))


class HairySurface(Surface):
    """A surface whose legs, appendages and trunk bear hair that moves with them."""

    def __init__(
        self, bare: Surface, animal: Individual, attributes: Attributes, rng: np.random.Generator
    ) -> None:
        self._bare, self._animal, chains = bare, animal, animal.chains
        self._fur_mm = attributes.fur * animal.leg_length
        radii = (chains.radius[:, 1:] + chains.radius[:, :-1]) / 2
        # Bristles grow by area, but the trunk's are fewer, or they would outnumber the legs'.
        areas = chains.length * np.sqrt(radii) * chains.solid
        n = round(attributes.bristles * len(animal.legs) * areas.sum() / areas[animal.legs].sum())
        drawn = rng.choice(areas.size, n, p=areas.ravel() / areas.sum())
        self._chain, self._segment = np.unravel_index(drawn, areas.shape)
        self._along, around = rng.random((n, 1)), rng.uniform(0, 2 * np.pi, (n, 1))
        self._sideways = np.cos(around)
        self._upwards = np.sin(around) * chains.flatness[self._chain, None]
        self._skin_mm = radii[self._chain, self._segment, None]
        self._lean = rng.uniform(0.3, 1.3, (n, 1))
        self._length_mm = self._fur_mm / 2 + animal.leg_length * rng.uniform(
            *_BRISTLE_LENGTHS, (n, 1)
        )

    def outline(self, pose: Pose, project: Projection) -> HairyOutline:
        """Project a pose with its hair."""
        nodes = joint_positions(self._animal.chains, pose)
        start = nodes[self._chain, self._segment]
        way = nodes[self._chain, self._segment + 1] - start
        # Square to the plane that a limb arches in, so that hair stays put as the limb bends.
        spans = nodes[self._chain, -1] - nodes[self._chain, 0]
        up = unit(np.cross(way, np.cross(trunk_rotation(pose.trunk)[:, 2], spans)))
        out = self._sideways * np.cross(up, unit(way)) + self._upwards * up
        roots = start + self._along * way + 0.9 * self._skin_mm * out
        tips = roots + self._length_mm * unit(unit(out) + self._lean * unit(way))
        px_per_mm = float(np.sqrt((linearise(project, pose.trunk[:3])[1] ** 2).sum() / 2))
        radii = np.tile(_BRISTLE_RADII * self._animal.leg_length * px_per_mm, (len(roots), 1))
        bristles = np.dstack([project(np.stack([roots, tips], axis=1)), radii])
        bare = vars(self._bare.outline(pose, project))
        return HairyOutline(**bare, bristles=bristles, fur_px=self._fur_mm * px_per_mm)
