"""The surfaces that an animal walks on, and what they are made of."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_spiderpose.simulation.procedural.triangles import TriangleTree
from napari_spiderpose.simulation.procedural.vectors import cross, direction

# Friction coefficients under a foot. Claws hook into a rough surface, even from below.
MATERIALS = {"rough": math.inf, "paper": 1.5, "plastic": 0.5, "glass": 0.2}


@dataclass(frozen=True, eq=False)
class Part:
    """Triangles (n, 3, 3) of one material. With a mass, it is a convex object that lies loose."""

    name: str
    triangles: np.ndarray
    material: str = "rough"
    mass_g: float | None = None

    def moved(self, motion: np.ndarray) -> "Part":
        """Apply a 4×4 rigid motion."""
        return replace(self, triangles=self.triangles @ motion[:3, :3].T + motion[:3, 3])


@dataclass(frozen=True, eq=False)
class Contact:
    """A place on a triangle, and the normal on the side that it was touched from."""

    place: np.ndarray
    normal: np.ndarray
    triangle: int


class Terrain(TriangleTree):
    """Parts, in millimetres with z up, as one set of triangles.

    Attributes
    ----------
    spans, part_of
        Each part's triangles, and each triangle's part.
    """

    def __init__(self, parts: Sequence[Part]) -> None:
        super().__init__(np.concatenate([part.triangles for part in parts]))
        counts = [len(part.triangles) for part in parts]
        self.parts = list(parts)
        self.spans = [slice(end - n, end) for n, end in zip(counts, np.cumsum(counts), strict=True)]
        self.part_of = np.repeat(np.arange(len(parts)), counts)

    def first_contact(self, start: np.ndarray, end: np.ndarray) -> Contact | None:
        """Find where a segment first meets a surface."""
        (share,), (triangle,) = self.cast(start[None], end[None])
        return self._contact(start + share * (end - start), triangle, start - end)

    def nearest_contact(self, point: np.ndarray, within: float) -> Contact | None:
        """Find the surface nearest to a point. One that the point lies on is taken from above."""
        (place,), (triangle,) = self.nearest(point[None], within)
        return self._contact(place, triangle, point - place + [0, 0, 1e-6])

    def grips(self, contact: Contact) -> bool:
        """Tell whether friction holds a foot on this slope."""
        friction = MATERIALS[self.parts[self.part_of[contact.triangle]].material]
        rise = float(contact.normal[2])
        return math.isinf(friction) or friction * rise >= math.sqrt(max(1 - rise * rise, 0))

    def _contact(self, place: np.ndarray, triangle: int, side: np.ndarray) -> Contact | None:
        if triangle < 0:
            return None
        a, b, c = self.triangles[triangle]
        normal = direction(cross(direction(b - a), direction(c - a)))
        return Contact(place, normal if normal @ side >= 0 else -normal, int(triangle))
