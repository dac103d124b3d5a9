"""Bringing cameras and a course together: built-in rigs, and the way through a given one."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_spiderpose.calibration.camera import point_at_height
from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.calibration.rig import Calibration, triangulate
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.procedural.terrain import Terrain
from napari_spiderpose.simulation.procedural.vectors import UP, axes, direction
from napari_spiderpose.simulation.rigs import aimed_camera, mirror_rig, ring_rig
from napari_spiderpose.simulation.scene import Scene

_SIDE_VIEWS_DEG = ((-115, 28), (-105, 0), (-90, 55))  # azimuth and elevation, the best first
_USUAL_VIEW_MM = 256.0
_MIRRORED_FLOOR = 0.3  # how far up the mirror the runway is seen, in leg lengths
_LONGEST_CROSSING = 30  # from the middle, in the animal's own clearances


@dataclass(frozen=True, eq=False)
class Lens:
    """A camera that keeps what is beside or behind it out of its picture.

    Beyond the picture that it was fitted to, a distortion's polynomial may fold back into it.
    """

    camera: PinholeCamera

    @property
    def box(self) -> np.ndarray:
        """The corners (2, 2) of its part of the picture."""
        return np.reshape(self.camera.region or (0, 0, *self.camera.size), (2, 2)) - 0.5

    def project(self, xyz: np.ndarray) -> np.ndarray:
        """Give the pixels (..., 2) of points (..., 3): exact in the picture, else outside it."""
        camera = self.camera
        local = xyz @ camera.world_to_camera.T + camera.translation
        aside = np.hypot(local[..., :1], local[..., 1:2]) + 1e-9
        beyond = (aside / np.maximum(local[..., 2:], 1e-12) / self._widest).clip(min=1)
        local[..., 2:] = np.maximum(local[..., 2:], aside / self._widest)
        xy = camera.project((local - camera.translation) @ camera.world_to_camera)
        return camera.matrix[:2, 2] + (xy - camera.matrix[:2, 2]) * beyond.clip(max=3)

    def shows(self, xyz: np.ndarray) -> np.ndarray:
        """Tell which points (..., 3) are in its part of the picture."""
        xy = self.project(xyz)
        return ((xy >= self.box[0]) & (xy < self.box[1])).all(axis=-1)

    @cached_property
    def _widest(self) -> float:
        corners = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]]) * self.camera.size
        x, y, z = self.camera.world_to_camera @ self.camera.ray(corners)[1].T
        return float((np.hypot(x, y) / z).max())


def built_in_rig(
    name: str, scene: Scene, side_deg: tuple[float, float] = _SIDE_VIEWS_DEG[0]
) -> Calibration:
    """Aim a rig at the origin, with the scene's picture and scale."""
    # The rigs stand at a fixed distance, so they are built for a view of a fixed size.
    factor = float(scene.view_mm.max()) / _USUAL_VIEW_MM
    scene = replace(scene, size=scene.size / factor, px_per_mm=scene.px_per_mm * factor)
    if name == "mirror":
        strip = mirror_rig(scene).cameras[0].size[1] - scene.height
        if strip > scene.height / 2:
            raise SpiderPoseError(
                "The mirror would fill more than half of the picture. "
                "Lower the scale, or make the picture taller."
            )
        scene = replace(scene, height=scene.height - strip)
        # At just 45°, every planted foot would lie on the mirror's lower edge.
        rise = _MIRRORED_FLOOR * scene.individual().leg_length / (scene.view_mm[1] / 2)
        cameras = mirror_rig(scene, 45 + np.degrees(np.arcsin(rise)) / 2).cameras
    elif name == "ring":
        cameras = ring_rig(scene).cameras
    else:
        angles = side_deg if name == "side" else (-90, 90)
        cameras = [aimed_camera(name, scene, (scene.width, scene.height), *angles)]
    scaled = [replace(camera, translation=factor * camera.translation) for camera in cameras]
    return Calibration(scaled, {"floor": True})


def rig_around(
    name: str, scene: Scene, terrain: Terrain, points: np.ndarray, *, fit: bool
) -> Calibration:
    """Aim a rig at the points (n, 3) of a walk, and perhaps change its scale to just hold them."""
    shift = np.eye(4)
    shift[:3, 3] = (points.min(axis=0) + points.max(axis=0)) / 2
    if name == "mirror":
        shift[2, 3] = points[:, 2].min()  # A mirror stands on the ground.

    def aimed(scene: Scene, side_deg: tuple[float, float]) -> Calibration:
        return _moved(built_in_rig(name, scene, side_deg), shift)

    def hidden_share(side_deg: tuple[float, float]) -> float:
        centre = aimed(scene, side_deg).cameras[0].centre
        shares = terrain.cast(np.broadcast_to(centre, points.shape), points)[0]
        return round(float(np.mean(shares < 0.998)), 1)

    if fit:
        span_mm = float(np.linalg.norm(np.ptp(points, axis=0)))
        scene = replace(scene, px_per_mm=scene.height / span_mm)
    side_deg = min(_SIDE_VIEWS_DEG, key=hidden_share)
    if fit:
        lens = Lens(aimed(scene, side_deg).cameras[0])
        filled = 2 * abs(lens.project(points) - lens.box.mean(axis=0)) / np.ptp(lens.box, axis=0)
        filled = max(float(filled.max()), 0.5 * (name == "mirror"))
        scene = replace(scene, px_per_mm=0.85 * scene.px_per_mm / filled)
    return aimed(scene, side_deg)


def with_floor(calibration: Calibration) -> Calibration:
    """Give a calibration whose floor is at z = 0, laying one where the cameras look if need be."""
    cameras, has_floor = calibration.cameras, calibration.metadata.get("floor")
    if has_floor or (has_floor is None and len(cameras) == 1):
        return calibration
    focus = triangulate(cameras, np.array([Lens(c).box.mean(axis=0) for c in cameras]))
    if not np.isfinite(focus).all():
        raise SpiderPoseError(
            "The calibration has no floor, which one camera cannot give. "
            "Calibrate with a picture of the board lying flat (--floor)."
        )
    ways = np.array([camera.centre - focus for camera in cameras])
    if has_floor is None and abs(focus[2]) < 0.1 * np.linalg.norm(ways, axis=1).min():
        return calibration
    up = direction(ways[0] if calibration.is_mirror_rig else sum(map(direction, ways), 0 * UP))
    motion = np.eye(4)
    motion[:3, :3] = axes(cameras[0].world_to_camera[0], up).T
    motion[:3, 3] = -motion[:3, :3] @ focus
    return _moved(calibration, motion)


def runway(calibration: Calibration) -> np.ndarray:
    """Give the motion that lays the x axis along the patch of floor that most views share."""
    lenses = [Lens(camera) for camera in calibration.cameras]
    low, high = lenses[0].box
    grid = np.stack(np.meshgrid(*np.linspace(low, high, 42)[1:-1].T), axis=-1).reshape(-1, 2)
    with np.errstate(all="ignore"):
        floor = point_at_height(lenses[0].camera, grid, 0)
        floor = floor[lenses[0].shows(floor)]
    if len(floor) < 20:
        raise SpiderPoseError(
            f"The camera {lenses[0].camera.name!r} does not see the floor, which is at z = 0. "
            "Calibrate with a picture of the board lying flat (--floor)."
        )
    n_views = sum((lens.shows(floor) for lens in lenses), np.zeros(len(floor)))
    shared = floor[n_views >= np.sort(n_views)[-20]]
    along = np.linalg.svd(shared - shared.mean(axis=0), full_matrices=False)[2][0]
    motion = np.eye(4)
    motion[:3, :3] = axes(along if along[np.argmax(abs(along))] > 0 else -along, UP)
    motion[:2, 3] = np.median(shared[:, :2], axis=0)
    return motion


def route_through(calibration: Calibration, clearance_mm: float) -> np.ndarray:
    """Give a start and a goal on the runway, both out of the first view's sight."""
    motion, lens = runway(calibration), Lens(calibration.cameras[0])
    reach = clearance_mm * np.linspace(0, _LONGEST_CROSSING, 600)
    ends = []
    for way in (-motion[:3, 0], motion[:3, 0]):
        shown = lens.shows(motion[:3, 3] + reach[:, None] * way)
        edge_mm = reach[-1] if shown.all() else reach[shown.argmin()]
        ends.append(motion[:3, 3] + (edge_mm + 1.4 * clearance_mm) * way)
    return np.array(ends)


def _moved(calibration: Calibration, motion: np.ndarray) -> Calibration:
    return Calibration([camera.in_world(motion) for camera in calibration.cameras], {"floor": True})
