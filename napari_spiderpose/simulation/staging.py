"""Laying a path on the patch of floor that the camera sees, which is centred on the origin."""

from dataclasses import replace

import numpy as np

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.route import Arc


def clearance_mm(animal: Individual) -> float:
    """Give a distance from the trunk's centre that no part of the animal goes beyond."""
    chains = animal.chains
    return float((np.linalg.norm(chains.root, axis=1) + chains.length.sum(axis=1)).max())


def crossing(path: Arc, view_mm: np.ndarray, clearance: float) -> tuple[Arc, float]:
    """Start a path through the view's centre just out of sight, and give its length to leave."""
    half = view_mm / 2 + clearance
    along = np.linspace(0, 2 * np.hypot(*half), 500)
    outside = (abs(path.at(np.array([-along, along]))[..., :2]) > half).any(axis=-1)
    if not outside.any(axis=1).all():
        raise SpiderPoseError(
            "The path turns too tightly to leave the picture. "
            "Lower turn_deg_s, or set enters_and_leaves=False."
        )
    before, after = along[outside.argmax(axis=1)]
    return advanced(path, -before), float(before + after)


def advanced(path: Arc, distance_mm: float) -> Arc:
    """Move a path's start along it."""
    x, y, heading = path.at(np.array(distance_mm)).tolist()
    return Arc(heading, path.curvature_per_mm, (x, y))


def confined(path: Arc, along_mm: np.ndarray, view_mm: np.ndarray, clearance: float) -> Arc:
    """Centre a path in the view, and bend it further if the animal would not stay in sight."""
    hand = np.copysign(1, path.curvature_per_mm)
    for extra in np.linspace(0, 1.5 / clearance, 150):
        bent = Arc(path.heading_rad, path.curvature_per_mm + hand * float(extra))
        bent = advanced(bent, -(along_mm.min() + along_mm.max()) / 2)
        xy = bent.at(along_mm)[:, :2]
        if (np.ptp(xy, axis=0) + 2 * clearance <= view_mm).all():
            x, y = bent.origin_mm - (xy.min(axis=0) + xy.max(axis=0)) / 2
            return replace(bent, origin_mm=(x, y))
    raise SpiderPoseError(
        f"An animal that spans {2 * clearance:.0f} mm cannot stay within a view of "
        f"{view_mm[0]:.0f} × {view_mm[1]:.0f} mm. Enlarge the picture, or lower px_per_mm, "
        "the speed or n_frames."
    )
