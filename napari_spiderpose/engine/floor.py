"""Finding the floor where a calibration does not say where it is.

A *levelling* is the 4×4 rigid motion from a world to one with the floor at z = 0 and z up.
scipy is imported where it is used: it is slow to import, and most runs know their floor.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.engine.blobs import grown
from napari_spiderpose.engine.sightings import Sighting
from napari_spiderpose.engine.view import Source, View

_VOXELS = 40
_CUBE = np.stack(np.meshgrid(*[np.linspace(-1, 1, _VOXELS)] * 3), axis=-1).reshape(-1, 3)
# In leg lengths: how high a trunk rides, and how far a planted foot seems to move in a frame.
_TRUNK_HEIGHT = 0.2
_PLANTED = 0.015

SomeSource = TypeVar("SomeSource", bound=Source)


def rough_levelling(
    views: Sequence[View], sightings: Sequence[Sighting], *, from_below: bool
) -> np.ndarray | None:
    """Take the thinnest direction of the animal's visual hull as up: legs spread along a floor."""
    hulls = [hull for s in sightings[:5] if len(hull := _visual_hull(views, s)) > 20]
    if not hulls:
        return None
    centres = np.array([hull.mean(axis=0) for hull in hulls])
    spread = np.mean([np.cov(hull.T) for hull in hulls], axis=0)
    leg_length = 2.5 * np.sqrt(np.linalg.eigvalsh(spread)[-1])
    if len(centres) > 1:
        # The path lies along the floor too, and counts for at most as much as the body.
        path = np.cov(centres.T)
        spread += path * min(1.0, np.trace(spread) / (np.trace(path) + 1e-9))
    up, centre = np.linalg.eigh(spread)[1][:, 0], centres.mean(axis=0)
    sight_lines = [view.camera.ray(view.camera.project(centre))[1] for view in views]
    if (np.sum(sight_lines @ up) > 0) != from_below:
        up = -up
    return _levelling(up, centre - _TRUNK_HEIGHT * leg_length * up)


def stands_on_own_floor(
    views: Sequence[View], sightings: Sequence[Sighting], rough: np.ndarray
) -> bool:
    """Tell whether the world as it is agrees with a rough levelling, as far as that can say."""
    centre = np.nanmean([sighting.centre(views) for sighting in sightings], axis=0)
    height = rough[2] @ [*centre, 1]
    return bool(rough[2, 2] > np.cos(np.radians(25)) and 0 < centre[2] < 3 * height)


def levelling_by_feet(feet: np.ndarray, leg_length: float, *, in_order: bool) -> np.ndarray:
    """Fit a plane to the planted ones among feet (frames, legs, 3), which may be NaN.

    Feet of frames `in_order` are planted if they stay put. Otherwise the lower half are taken.
    """
    from scipy.optimize import least_squares

    points = feet.reshape(-1, 3)
    planted = np.isfinite(points[:, 0])
    if in_order:
        moved = np.linalg.norm(np.diff(feet, axis=0, prepend=np.nan), axis=-1).ravel()
        if (still := moved < _PLANTED * leg_length).sum() >= 3 * feet.shape[1]:
            planted = still
    points = points[planted]
    middle = points.mean(axis=0)
    design = np.column_stack([(points - middle)[:, :2], np.ones(len(points))])

    def heights(plane: np.ndarray) -> np.ndarray:
        above = (points[:, 2] - design @ plane) / leg_length
        # A foot may be lifted, but never sunk.
        return np.where(above < 0, above, above if in_order else 0.3 * above)

    plane = least_squares(heights, [0, 0, middle[2]], loss="soft_l1", f_scale=0.01).x
    return _levelling(np.array([-plane[0], -plane[1], 1]), np.array([*middle[:2], plane[2]]))


def levelled_source(source: SomeSource, levelling: np.ndarray) -> SomeSource:
    """Give the same view of the levelled world."""
    assert isinstance(source.camera, PinholeCamera)
    return replace(source, camera=source.camera.in_world(levelling))


def levelled_trunks(trunks: np.ndarray, levelling: np.ndarray) -> np.ndarray:
    """Give the same trunks (n, 6) in the levelled world, with no jumps in their yaw."""
    from scipy.spatial.transform import Rotation

    nose_up = np.array([1, -1, 1])
    turns = Rotation.from_euler("ZYX", trunks[:, 3:] * nose_up)
    angles = (Rotation.from_matrix(levelling[:3, :3]) * turns).as_euler("ZYX") * nose_up
    angles[:, 0] = np.unwrap(angles[:, 0])
    return np.column_stack([trunks[:, :3] @ levelling[:3, :3].T + levelling[:3, 3], angles])


def _levelling(up: np.ndarray, on_floor: np.ndarray) -> np.ndarray:
    """Turn by the least angle that makes `up` vertical, then shift in height only."""
    from scipy.spatial.transform import Rotation

    motion = np.eye(4)
    motion[:3, :3] = Rotation.align_vectors([[0, 0, 1]], [up])[0].as_matrix()
    motion[2, 3] = -motion[2, :3] @ on_floor
    return motion


def _visual_hull(views: Sequence[View], sighting: Sighting) -> np.ndarray:
    """List the points of a grid around the animal that fall on its blob in every view."""
    centre = sighting.centre(views)
    shown = [(view, blob) for view, blob in zip(views, sighting.blobs, strict=True) if blob]
    if np.isnan(centre).any():
        return np.zeros((0, 3))
    scales = [
        np.linalg.norm(view.camera.project(centre + np.eye(3)) - view.camera.project(centre))
        / np.sqrt(2)
        for view, _ in shown
    ]
    half = 0.6 * max(max(blob.mask.shape) / s for (_, blob), s in zip(shown, scales, strict=True))
    points = centre + half * _CUBE
    for (view, blob), scale in zip(shown, scales, strict=True):
        margin = int(half * scale / _VOXELS) + 1
        mask = grown(np.pad(blob.mask, margin + 1), 2 * margin + 1)
        xy = view.camera.project(points) - view.footage.origin - blob.corner + margin + 1
        x, y = np.clip(xy.round().astype(int), 0, np.array(mask.shape[::-1]) - 1).T
        points = points[mask[y, x]]
    return points
