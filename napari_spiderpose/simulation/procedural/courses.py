"""Terrains with a way across them. The built-in ones are laid out in leg lengths, along x."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import trimesh

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.procedural.terrain import Part, Terrain
from napari_spiderpose.simulation.procedural.vectors import turn

_HALF_WIDTH = 2.0


@dataclass(frozen=True, eq=False)
class Course:
    """Parts, and a route (n, 3): a place just off the surface to start from, then the goals."""

    parts: Sequence[Part]
    route: np.ndarray

    def moved(self, motion: np.ndarray) -> "Course":
        """Apply a 4×4 motion."""
        route = self.route @ motion[:3, :3].T + motion[:3, 3]
        return Course([part.moved(motion) for part in self.parts], route)


def built_in_course(name: str, leg_mm: float) -> Course:
    """Give a course to the scale of an animal."""
    return COURSES[name]().moved(np.diag([leg_mm, leg_mm, leg_mm, 1]))


def level_floor(route: np.ndarray, margin: float) -> Course:
    """Put a floor at z = 0 under a route."""
    (x0, y0, _), (x1, y1, _) = route.min(axis=0) - margin, route.max(axis=0) + margin
    return Course([_strip("floor", [(x0, 0), (x1, 0)], y0, y1)], route)


def course_across(parts: Sequence[Part], leg_mm: float) -> Course:
    """Find a way over any mesh: along its longer side, on the surfaces seen from above."""
    terrain = Terrain(parts)
    low, high = terrain.triangles.min(axis=(0, 1)), terrain.triangles.max(axis=(0, 1))
    if (high - low).max() < 2 * leg_mm:
        raise SpiderPoseError(
            f"The terrain is {(high - low).max():.3g} mm across, too small for legs of "
            f"{leg_mm:.3g} mm. If its units are not millimetres, give the terrain's scale."
        )
    along = int(np.argmax((high - low)[:2]))
    margin = min(1.3 * leg_mm, (high - low)[along] / 4)
    above = np.tile([*(low + high)[:2] / 2, high[2] + leg_mm], (64, 1))
    above[:, along] = np.linspace(low[along] + margin, high[along] - margin, len(above))
    drop = np.array([0, 0, low[2] - high[2] - 2 * leg_mm])
    shares, met = terrain.cast(above, above + drop)
    places = (above + shares[:, None] * drop)[met >= 0] if (met >= 0).sum() > 1 else above
    return Course(parts, places[[0, -1]] + [0, 0, 0.01 * leg_mm])


def with_loose_objects(
    course: Course, count: int, leg_mm: float, mass_g: float, seed: int
) -> Course:
    """Strew flat pebbles where the feet will pass, between the start and the first goal."""
    if not count:
        return course
    rng, terrain, pebbles = np.random.default_rng([seed, 5]), Terrain(course.parts), []
    start, way = course.route[0], course.route[1] - course.route[0]
    aside = np.cross([0, 0, leg_mm], way) / (np.linalg.norm(way[:2]) + 1e-9)
    ball = trimesh.creation.icosphere(1).triangles
    for i, share in enumerate(np.linspace(0.3, 0.75, count)):
        over = start + share * way + (-1) ** i * rng.uniform(0.5, 0.7) * aside + [0, 0, leg_mm]
        if (ground := terrain.first_contact(over, over - [0, 0, 4 * leg_mm])) is not None:
            half = leg_mm * rng.uniform([0.22, 0.18, 0.06], [0.32, 0.26, 0.08])
            # Askew, or it would balance on a corner until the lightest touch tipped it.
            pebble = ball * half @ turn(np.array([0.1, 0.07, rng.uniform(0, 1.5)])).T
            triangles = pebble + ground.place - [0, 0, 1.1 * pebble[..., 2].min()]
            pebbles.append(Part(f"pebble{i + 1}", triangles, mass_g=mass_g))
    return replace(course, parts=[*course.parts, *pebbles])


def _strip(
    name: str,
    profile: Sequence[tuple[float, float]],
    y0: float = -_HALF_WIDTH,
    y1: float = _HALF_WIDTH,
) -> Part:
    """Draw a line of (x, z) out sideways."""
    near, far = (np.insert(np.array(profile, float), 1, y, axis=1) for y in (y0, y1))
    halves = [near[:-1], near[1:], far[1:]], [near[:-1], far[1:], far[:-1]]
    return Part(name, np.concatenate([np.stack(half, axis=1) for half in halves]))


def _route(*places: tuple[float, float]) -> np.ndarray:
    return np.insert(np.array(places, float), 1, 0, axis=1)


def _steps() -> Course:
    edges, levels = [-5, -2.2, -1, 1, 2.2, 5], [0, 0.25, 0.5, 0.25, 0]
    profile = [(x, z) for i, z in enumerate(levels) for x in edges[i : i + 2]]
    return Course([_strip("steps", profile)], _route((-3.6, 0.01), (3.8, 0)))


def _wall() -> Course:
    profile = [(-4, 0), (0, 0), (0, 3), (4, 3)]
    return Course([_strip("wall", profile)], _route((-2.6, 0.01), (0, 0), (0, 3), (2.6, 3)))


def _ceiling() -> Course:
    profile = [(-3, 0), (2.5, 0), (2.5, 3.5), (-3, 3.5)]
    return Course(
        [_strip("room", profile)], _route((-1.6, 0.01), (2.5, 0), (2.5, 3.5), (-1.6, 3.5))
    )


def _torus() -> Course:
    """Stand a ring on its edge, and go once around its outside."""
    ring = trimesh.creation.torus(2.0, 1.3, major_sections=48, minor_sections=24).triangles
    angles = np.linspace(0, 2 * np.pi, 9)
    route = _route(*zip(3.31 * np.sin(angles), 4.5 + 3.31 * np.cos(angles), strict=True))
    return Course([Part("torus", ring[..., [0, 2, 1]] * [1, -1, 1] + [0, 0, 4.5])], route)


def _gap() -> Course:
    banks = [_strip("near", [(-4, 0), (-0.3, 0)]), _strip("far", [(0.3, 0), (4, 0)])]
    return Course(banks, _route((-2.6, 0.01), (2.8, 0)))


def _glass() -> Course:
    pane = replace(_strip("pane", [(1.5, 0), (1.5, 3)]), material="glass")
    return Course([_strip("floor", [(-3, 0), (1.5, 0)]), pane], _route((-1.6, 0.01), (1.6, 2.5)))


COURSES: dict[str, Callable[[], Course]] = {
    "flat": lambda: level_floor(_route((-4, 0.01), (4, 0)), 2.0),
    "steps": _steps,
    "wall": _wall,
    "ceiling": _ceiling,
    "torus": _torus,
    "gap": _gap,
    "glass": _glass,
}
