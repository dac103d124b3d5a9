"""The terrain as one camera sees it, and what it hides."""

from collections.abc import Sequence
from functools import cached_property

import cv2
import numpy as np

from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.simulation.procedural.journey import Journey
from napari_spiderpose.simulation.procedural.terrain import Part, Terrain
from napari_spiderpose.simulation.surface import unit

_LIGHT = unit(np.array([-0.15, -0.5, 0.85]))
# Shares of the empty picture's brightness.
_DARKEST, _BRIGHTEST, _LOOSE, _GLASS = 0.5, 0.92, 0.8, 0.93
_ROWS_AT_ONCE = 64

_Window = tuple[slice, slice]


class Backdrop:
    """Draws some parts of a journey's course. Glass tints what is behind it, and hides nothing."""

    def __init__(self, journey: Journey, drawn: Sequence[Part], camera: PinholeCamera) -> None:
        self._camera = camera
        opaque = [part for part in drawn if part.material != "glass"]
        clear = [part for part in drawn if part.material == "glass"]
        self._opaque, self._clear = (Terrain(parts) if parts else None for parts in (opaque, clear))
        every = list(journey.course.parts)
        self._motions = {opaque.index(every[k]): m for k, m in journey.motions.items()}
        corners = np.concatenate([part.triangles for part in drawn])
        self._far_mm = 2 * float(np.linalg.norm(corners - camera.centre, axis=-1).max())

    def hides(self, points: np.ndarray, frame: int, margin_mm: float | np.ndarray) -> np.ndarray:
        """Tell which points (n, 3) lie behind a surface by more than a margin."""
        if self._opaque is None:
            return np.zeros(len(points), bool)
        self._arrange(frame)
        centre = np.broadcast_to(self._camera.centre, points.shape)
        ends = points - unit(points - centre) * np.reshape(margin_mm, (-1, 1))
        return self._opaque.cast(centre, ends)[1] >= 0

    def picture(self, frame: int) -> tuple[np.ndarray, np.ndarray]:
        """Give each pixel's share of the brightness, and its distance to an opaque surface."""
        shade, depth = (image.copy() for image in self._first_picture)
        self._arrange(frame)
        for part, motions in self._motions.items():
            window = self._around(part, motions[[0, frame]])
            shade[window], depth[window] = self._look(window)
        return cv2.GaussianBlur(shade, (0, 0), 0.8), depth

    @cached_property
    def _first_picture(self) -> tuple[np.ndarray, np.ndarray]:
        self._arrange(0)
        width, height = self._camera.size
        tops = range(0, height, _ROWS_AT_ONCE)
        bands = [self._look(np.s_[y : min(y + _ROWS_AT_ONCE, height), 0:width]) for y in tops]
        shades, depths = zip(*bands, strict=True)
        return np.vstack(shades), np.vstack(depths)

    def _arrange(self, frame: int) -> None:
        for k, motions in self._motions.items():
            assert self._opaque is not None
            moved = self._opaque.parts[k].moved(motions[frame])
            self._opaque.move(self._opaque.spans[k], moved.triangles)

    def _around(self, part: int, motions: np.ndarray) -> _Window:
        assert self._opaque is not None
        places = np.vstack([self._opaque.parts[part].moved(m).triangles for m in motions])
        xy = self._camera.project(places.reshape(-1, 3))
        low, high = np.clip([xy.min(axis=0), xy.max(axis=0) + 2], 0, self._camera.size).astype(int)
        return np.s_[low[1] : high[1], low[0] : high[0]]

    def _look(self, window: _Window) -> tuple[np.ndarray, np.ndarray]:
        y, x = np.mgrid[window].astype(float)
        starts, ways = self._camera.ray(np.column_stack([x.ravel(), y.ravel()]))
        shade, shares = np.ones(len(starts), np.float32), np.ones(len(starts))
        if self._opaque is not None:
            shares, met = self._opaque.cast(starts, starts + self._far_mm * ways)
            shade[met >= 0] = self._shades(self._opaque, met[met >= 0], ways[met >= 0])
        depth = self._far_mm * shares
        if self._clear is not None:
            shade[self._clear.cast(starts, starts + depth[:, None] * ways)[1] >= 0] *= _GLASS
        return shade.reshape(x.shape), np.where(shares < 1, depth, np.inf).reshape(x.shape)

    def _shades(self, terrain: Terrain, met: np.ndarray, ways: np.ndarray) -> np.ndarray:
        a, b, c = terrain.triangles[met].swapaxes(0, 1)
        normals = unit(np.cross(unit(b - a), unit(c - a)))
        lit = -np.sign((normals * ways).sum(axis=1)) * (normals @ _LIGHT)
        is_loose = np.isin(terrain.part_of[met], list(self._motions))
        return np.interp(lit, [-1, 1], [_DARKEST, _BRIGHTEST]) * np.where(is_loose, _LOOSE, 1)
