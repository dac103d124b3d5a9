"""Dividing the picture of a mirror rig among its views."""

import itertools
from collections.abc import Mapping

import numpy as np

from napari_spiderpose.calibration.boards.bundle import Scene

Region = tuple[int, int, int, int]


def propose_regions(scene: Scene, *, has_floor: bool) -> tuple[list[Region], float]:
    """Tile the picture with a rectangle for each view, and give the share of corners outside."""
    corners = {
        view: np.concatenate([scene.fitted_px(s) for s in scene.sightings if s.view == view])
        for view in range(len(scene.views))
    }
    edges = {view: _edge_px(scene, view) for view in corners if view and has_floor}
    regions = _tile((0, 0, *scene.views[0].lens.size), corners, edges)
    outside = [
        ((xy_px < regions[view][:2]) | (xy_px > regions[view][2:])).any(axis=1)
        for view, xy_px in corners.items()
    ]
    return [regions[view] for view in corners], float(np.concatenate(outside).mean())


def _edge_px(scene: Scene, view: int) -> np.ndarray:
    """Give the pixel at which a mirror's plane meets the floor, nearest to the boards."""
    camera, image = (np.linalg.inv(scene.views[index].transform)[:3, 3] for index in (0, view))
    normal = (image - camera) / np.linalg.norm(image - camera)
    downhill = normal * [1, 1, 0]
    if downhill @ downhill < 0.01:
        return np.full(2, np.nan)
    middle = np.mean([pose[:3, 3] for pose in scene.poses.values()], axis=0) * [1, 1, 0]
    edge = middle + downhill * (((camera + image) / 2 - middle) @ normal) / (downhill @ downhill)
    return scene.views[0].project(edge[None])[0]


def _tile(
    region: Region, corners: Mapping[int, np.ndarray], edges: Mapping[int, np.ndarray]
) -> dict[int, Region]:
    """Cut off the mirror that separates most cleanly, and divide the rest in the same way."""
    mirrors = [view for view in corners if view]
    if not mirrors:
        return {0: region}
    cuts = {
        (view, axis, side): _cut(
            side * corners[view][:, axis],
            side * np.concatenate([xy[:, axis] for other, xy in corners.items() if other != view]),
            side * edges[view][axis] if view in edges else np.nan,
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
    return {view: own, **_tile(rest, others, edges)}


def _cut(low: np.ndarray, high: np.ndarray, edge: float) -> tuple[float, float, float]:
    """Separate two sets of coordinates: the share misplaced, their overlap, and the place."""
    overlap = low.max() - high.min()
    if overlap < 0:
        # A raised board can lean over the mirror's foot; a foot far beyond it is out of sight.
        is_in_sight = np.median(low) < edge < np.median(high)
        place = np.clip(edge, low.max(), high.min()) if is_in_sight else high.min() + overlap / 2
        return 0.0, overlap, place
    places = np.linspace(high.min(), low.max(), 200)[:, None]
    misplaced = (low > places).mean(axis=1) + (high < places).mean(axis=1)
    return misplaced.min(), overlap, places[misplaced.argmin(), 0]
