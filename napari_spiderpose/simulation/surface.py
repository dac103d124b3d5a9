"""An animal's surface as solids, and their outlines in a picture."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions, trunk_rotation
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.simulation.raster import paint_capsules, paint_ellipses

Projection = Callable[[np.ndarray], np.ndarray]

_SPINES_PER_LEG = 10
_PROBE_MM = 0.01
_WING_SHADE = 0.6


@dataclass(frozen=True, eq=False)
class Outline:
    """One pose in one view, in pixels, as `raster` paints it."""

    centres: np.ndarray
    shapes: np.ndarray
    ellipse_shades: np.ndarray
    ends: np.ndarray
    capsule_shades: np.ndarray

    def corners(self) -> np.ndarray:
        """Give points (n, 2) whose bounding box holds the whole animal."""
        half = np.sqrt(np.diagonal(self.shapes, axis1=1, axis2=2))
        xy, radius = np.split(self.ends.reshape(-1, 3), [2], axis=1)
        return np.vstack([self.centres - half, self.centres + half, xy - radius, xy + radius])

    def paint(self, canvas: np.ndarray, origin: np.ndarray) -> None:
        """Paint on a canvas whose top-left pixel is at `origin` in the picture."""
        paint_ellipses(canvas, self.centres - origin, self.shapes, self.ellipse_shades)
        paint_capsules(canvas, self.ends - [*origin, 0], self.capsule_shades)


class Surface:
    """Ellipsoids for the trunk and lobes, and tapered capsules for limbs and their spines."""

    def __init__(
        self, animal: Individual, lobe_shade: float, band_shade: float, rng: np.random.Generator
    ) -> None:
        self._animal, chains = animal, animal.chains
        limb, segment = np.nonzero(chains.solid[animal.limbs])
        self._limbs = animal.limbs[limb, None], np.column_stack([segment, segment + 1])

        lengths = chains.length[animal.legs]
        weights = (lengths**2).ravel() / (lengths**2).sum()
        n = _SPINES_PER_LEG * len(lengths)
        leg, bearer = np.unravel_index(rng.choice(lengths.size, n, p=weights), lengths.shape)
        self._bearers = animal.legs[leg], bearer
        self._spine_places = rng.random((n, 1))
        self._spine_sides = rng.choice([-1, 1], (n, 1))
        spine_mm = animal.leg_length * rng.uniform(0.035, 0.065, n)
        self._spine_mm = (chains.radius[self._bearers] + spine_mm)[:, None]

        spine_radii = np.tile(animal.leg_length * np.array([0.003, 0.001]), (n, 1))
        self._radii = np.vstack([chains.radius[self._limbs], spine_radii])
        shades = band_shade * (segment % 2) * (segment > 1)
        shades = np.where(np.isin(animal.limbs[limb], animal.wings), _WING_SHADE, shades)
        self._capsule_shades = np.append(shades, np.zeros(n))
        self._ellipse_shades = lobe_shade * (animal.core > 0).astype(float)

    def outline(self, pose: Pose, project: Projection) -> Outline:
        """Project a pose, taking each solid to be small beside its distance from the camera."""
        nodes = joint_positions(self._animal.chains, pose)
        up = trunk_rotation(pose.trunk)[:, 2]
        centres, axes = self._ellipsoids(nodes, up)
        centres_px, stretch = linearise(project, centres)
        axes_px = stretch @ axes
        ends = np.vstack([nodes[self._limbs], self._spines(nodes, up)])
        ends_px, stretch = linearise(project, ends)
        radii_px = self._radii * np.sqrt((stretch**2).sum(axis=(-2, -1)) / 2)
        return Outline(
            centres_px,
            axes_px @ axes_px.mT,
            self._ellipse_shades,
            np.dstack([ends_px, radii_px]),
            self._capsule_shades,
        )

    def _ellipsoids(self, nodes: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give centres (n, 3), and half-axes as the columns of (n, 3, 3)."""
        core, chains = self._animal.core, self._animal.chains
        long = (nodes[core, -1] - nodes[core, 0]) / 2
        wide = unit(np.cross(up, long)) * chains.radius[core].max(axis=1, keepdims=True)
        tall = np.cross(unit(long), wide) * chains.flatness[core, None]
        return nodes[core, 0] + long, np.stack([long, wide, tall], axis=-1)

    def _spines(self, nodes: np.ndarray, up: np.ndarray) -> np.ndarray:
        chain, segment = self._bearers
        along = nodes[chain, segment + 1] - nodes[chain, segment]
        root = nodes[chain, segment] + self._spine_places * along
        lean = unit(along) + self._spine_sides * np.cross(up, unit(along)) + 0.4 * up
        return np.stack([root, root + self._spine_mm * unit(lean)], axis=1)


def linearise(project: Projection, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give pixels (..., 2) and their derivatives (..., 2, 3) by the world's axes."""
    xy = project(xyz[..., None, :] + _PROBE_MM * np.eye(4, 3, k=-1))
    return xy[..., 0, :], (xy[..., 1:, :] - xy[..., :1, :]).mT / _PROBE_MM


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors (..., 3) to a length of 1."""
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)
