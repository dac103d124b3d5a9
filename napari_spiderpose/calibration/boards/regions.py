"""Dividing the picture of a mirror rig among its views."""

import itertools
from collections.abc import Mapping

import numpy as np

from napari_spiderpose.calibration.boards.bundle import Scene

Region = tuple[int, int, int, int]
# The share of the free strip that a mirror gets beyond its floor, so that feet are not on its rim.
_MARGIN = 0.25


def propose_regions(scene: Scene, *, has_floor: bool) -> tuple[list[Region], float]:
    """Tile the picture with a rectangle for each view, and give the share of corners outside."""
    corners = {
        view: np.concatenate([scene.fitted_px(s) for s in scene.sightings if s.view == view])
        for view in range(len(scene.views))
    }
    floors = {view: _floor_px(scene, view) for view in corners if view and has_floor}
    regions = _tile((0, 0, *scene.views[0].lens.size), corners, floors)
    outside = [
        ((xy_px < regions[view][:2]) | (xy_px > regions[view][2:])).any(axis=1)
        for view, xy_px in corners.items()
    ]
    return [regions[view] for view in corners], float(np.concatenate(outside).mean())


def _floor_px(scene: Scene, view: int) -> np.ndarray:
    """Give the pixels (n, 2) at which a mirror shows the floor, from the boards to its own foot."""
    camera, image = (np.linalg.inv(scene.views[index].transform)[:3, 3] for index in (0, view))
    normal = (image - camera) / np.linalg.norm(image - camera)
    floor = np.array([pose[:3, 3] for pose in scene.poses.values()]) * [1, 1, 0]
    downhill = normal * [1, 1, 0]
    if downhill @ downhill > 0.01:
        gap = ((camera + image) / 2 - floor) @ normal
        floor = np.concatenate([floor, floor + np.outer(gap, downhill / (downhill @ downhill))])
    return scene.views[view].project(floor)


def _tile(
    region: Region, corners: Mapping[int, np.ndarray], floors: Mapping[int, np.ndarray]
) -> dict[int, Region]:
    """Cut off the mirror that separates most cleanly, and divide the rest in the same way."""
    mirrors = [view for view in corners if view]
    if not mirrors:
        return {0: region}
    cuts = {
        (view, axis, side): _cut(
            side * corners[view][:, axis],
            side * np.concatenate([xy[:, axis] for other, xy in corners.items() if other != view]),
            (side * floors[view][:, axis]).max() if view in floors else np.nan,
        )
        for view, axis, side in itertools.product(mirrors, (0, 1), (1, -1))
    }
    view, axis, side = best = min(cuts, key=cuts.__getitem__)
    # Each view that is still to be placed must keep a pixel.
    limits = region[axis] + len(mirrors), region[axis + 2] - len(mirrors)
    at = int(np.clip(round(side * cuts[best][2]), *limits))
    x0, y0, x1, y1 = region
    halves = [(x0, y0, at, y1), (at, y0, x1, y1)], [(x0, y0, x1, at), (x0, at, x1, y1)]
    own, rest = halves[axis][::side]
    others = {other: xy_px for other, xy_px in corners.items() if other != view}
    return {view: own, **_tile(rest, others, floors)}


def _cut(low: np.ndarray, high: np.ndarray, floor_end: float) -> tuple[float, float, float]:
    """Separate a mirror's coordinates from higher ones: share misplaced, overlap, and place."""
    overlap = low.max() - high.min()
    if overlap < 0:
        if not floor_end < high.min():
            return 0.0, overlap, high.min() + overlap / 2
        end = max(floor_end, low.max())
        return 0.0, overlap, end + _MARGIN * (high.min() - end)
    places = np.linspace(high.min(), low.max(), 200)[:, None]
    misplaced = (low > places).mean(axis=1) + (high < places).mean(axis=1)
    return misplaced.min(), overlap, places[misplaced.argmin(), 0]
