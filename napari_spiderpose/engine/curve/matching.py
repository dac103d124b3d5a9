"""From a curve in each view to one in space, by epipolar matching."""

from collections.abc import Sequence

import numpy as np

from napari_spiderpose.calibration.camera import Camera
from napari_spiderpose.calibration.rig import triangulate
from napari_spiderpose.core.compiling import kernel
from napari_spiderpose.engine.curve import lines

# Nearer than this to an epipolar line, a curve does not say where along it a point lies.
LEAST_CROSSING = np.sin(np.radians(10))
_N_POINTS = 120


def reconstruct(cameras: Sequence[Camera], curves: Sequence[np.ndarray]) -> np.ndarray:
    """Give points (n, 3) on the rays through the first curve. All curves run from base to tip.

    Stretches that run along an epipolar line in every other view are bridged: their depth is
    interpolated between the points on either side.
    """
    xy = np.array([lines.resampled(curve, _N_POINTS) for curve in curves])
    origin, rays = cameras[0].ray(xy[0])
    for view in range(1, len(xy)):
        xy[view] = _partners(origin[0], rays, cameras[view], xy[view])
    depth = ((triangulate(cameras, xy) - origin) * rays).sum(axis=1)
    known = np.flatnonzero(np.isfinite(depth))
    depth = np.interp(np.arange(_N_POINTS), known, depth[known])
    return origin + rays * lines.smoothed(depth[:, None], 1.0)


def is_bridged(cameras: Sequence[Camera], xyz: np.ndarray, is_seen: np.ndarray) -> np.ndarray:
    """Mark the points (n, 3) that no two of the views that see them (n_views, n) can place.

    A view puts a stretch of curve in a plane. Along an epipolar line, two views' planes are one.
    """
    heading = lines.tangents(xyz)
    planes = np.array([np.cross(camera.ray(camera.project(xyz))[1], heading) for camera in cameras])
    planes *= is_seen[..., None]
    crossing = np.linalg.norm(np.cross(planes[:, None], planes[None]), axis=-1)
    return crossing.max(axis=(0, 1)) < LEAST_CROSSING


def _partners(origin: np.ndarray, rays: np.ndarray, camera: Camera, xy: np.ndarray) -> np.ndarray:
    """Find the point of a curve that each ray meets, in order, or NaN where that is ill defined."""
    other_origin, other_rays = camera.ray(xy)
    baseline = lines.unit(other_origin[0] - origin)
    # Matching points lie in one plane through both cameras, so they share its angle.
    zero = lines.unit(np.cross(baseline, rays.mean(axis=0)))
    turned = np.cross(zero, baseline)
    ours, theirs = (np.arctan2(r @ zero, r @ turned) for r in (rays, other_rays))
    miss = np.abs(ours[:, None] - theirs)
    place = _in_order(miss + 0.1 * np.abs(np.diff(ours)).mean())
    steps = np.linalg.norm(np.gradient(rays, axis=0), axis=1)
    is_clear = np.abs(np.gradient(ours)) > LEAST_CROSSING * steps
    is_clear[[0, -1]], place[[0, -1]] = True, [0, len(xy) - 1]
    matched = lines.points_at(xy, place * lines.length_of(xy) / (len(xy) - 1))
    return np.where(is_clear[:, None], matched, np.nan)


def _in_order(cost: np.ndarray) -> np.ndarray:
    """Give each row's best column on the cheapest path between corners that never turns back."""
    total, place = np.full(np.add(cost.shape, 1), np.inf), np.zeros(len(cost))
    _cheapest_path(cost, total, place, np.full(len(cost), np.inf))
    return place


@kernel
def _cheapest_path(
    cost: np.ndarray, total: np.ndarray, place: np.ndarray, least: np.ndarray
) -> None:
    rows, columns = cost.shape
    total[0, 0] = 0.0
    for i in range(rows):
        for j in range(columns):
            total[i + 1, j + 1] = cost[i, j] + min(total[i, j], total[i, j + 1], total[i + 1, j])
    i, j = rows - 1, columns - 1
    while i >= 0 and j >= 0:
        if cost[i, j] < least[i]:
            place[i], least[i] = j, cost[i, j]
        if total[i, j] <= min(total[i, j + 1], total[i + 1, j]):
            i, j = i - 1, j - 1
        elif total[i, j + 1] < total[i + 1, j]:
            i -= 1
        else:
            j -= 1
