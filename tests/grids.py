"""Pictures of ruled grids through a known camera, and a made-up report."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

from napari_spiderpose.calibration.camera import point_at_height
from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.calibration.report import Detection, Picture, Report
from napari_spiderpose.calibration.rig import Calibration

SPACING_MM = 10.0


@dataclass(frozen=True)
class GridScene:
    size: tuple[int, int] = (400, 300)
    cell_px: float = 24.0
    cells: int = 10
    turn: float = 3.0
    tilt: float = 0.0
    tilt_towards: float = 0.0
    focal: float = 1.8  # diagonals
    k1: float = 0.0
    line: float = 0.06  # of a cell
    contrast: float = 0.7
    bright: bool = False
    noise: float = 2.0
    texture: float = 0.0
    uneven: float = 0.2
    blur: float = 0.6
    covers: int = 0
    bold_every: int = 0
    stretch: float = 1.0
    seed: int = 0

    @property
    def camera(self):
        focal = self.focal * np.hypot(*self.size)
        cx, cy = (np.array(self.size) - 1) / 2
        matrix = np.array([[focal, 0, cx], [0, focal, cy], [0, 0, 1]])
        towards = np.radians(self.tilt_towards)
        axis = np.array([np.cos(towards), np.sin(towards), 0])
        turn = Rotation.from_rotvec(np.radians(self.tilt) * axis) * Rotation.from_rotvec(
            [np.pi, 0, 0]
        )
        away = np.array([0, 0, focal * SPACING_MM / self.cell_px])
        bend = np.array([self.k1, 0, 0, 0, 0])
        return PinholeCamera("top", self.size, matrix, bend, turn.as_rotvec(), away)

    @property
    def px_per_mm(self):
        return self.cell_px / SPACING_MM * np.sqrt(np.cos(np.radians(self.tilt)))

    def render(self):
        rng = np.random.default_rng(self.seed)
        ink = self._ink(rng)
        paper = 0.15 + self.contrast * ink if self.bright else 0.8 * (1 - self.contrast * ink)
        paper = paper * (1 + self.texture * self._mottle(rng, rng.uniform(1, 3)))
        for _ in range(self.covers):
            self._cover(paper, rng)
        x, y = np.meshgrid(*(np.linspace(-1, 1, side) for side in self.size))
        light = 1 - self.uneven * ((x - rng.uniform(-1, 1)) ** 2 + y**2) / 5
        grey = 255 * cv2.GaussianBlur(paper * light, (0, 0), self.blur)
        return (grey + rng.normal(0, self.noise, grey.shape)).clip(0, 255).astype(np.uint8)

    def save(self, path):
        Image.fromarray(self.render()).save(path, quality=85)
        return path

    def _ink(self, rng):
        pixels = np.stack(np.meshgrid(*map(np.arange, self.size)), axis=-1).astype(float)
        floor = point_at_height(self.camera, pixels, 0)
        turned = Rotation.from_euler("z", self.turn, degrees=True).as_matrix()[:2]
        uv = (
            floor @ turned.T / SPACING_MM / [1, self.stretch]
            + self.cells / 2
            + rng.uniform(-1, 1, 2) / 2
        )
        on_sheet = (np.abs(uv - self.cells / 2) < self.cells / 2 + self.line).all(axis=-1)
        u, v = (self._lines(uv[..., axis]) for axis in range(2))
        return (u + v - u * v) * on_sheet

    def _lines(self, u):
        """The share of each pixel that the nearest line covers."""
        pixel, nearest = np.hypot(*np.gradient(u)), np.round(u)
        half = (
            self.line / 2 * (1 + 1.5 * (nearest % self.bold_every == 0) if self.bold_every else 1)
        )
        off = u - nearest
        return (np.minimum(off + pixel / 2, half) - np.maximum(off - pixel / 2, -half)).clip(
            0
        ) / pixel

    def _mottle(self, rng, sigma):
        field = cv2.GaussianBlur(rng.normal(size=self.size[::-1]), (0, 0), sigma)
        return field / field.std()

    def _cover(self, paper, rng):
        reach = min(self.cells * self.cell_px, *self.size)
        start, end = (np.array(self.size) / 2 + rng.uniform(-0.6, 0.6, (2, 2)) * reach).astype(int)
        thickness = int(reach * rng.uniform(0.02, 0.2)) + 1
        cv2.line(paper, start.tolist(), end.tolist(), rng.uniform(0, 1), thickness)


def varied_scene(seed, size=(400, 300)):
    rng = np.random.default_rng(seed)
    cell_px = np.exp(rng.uniform(np.log(11), np.log(min(size) / 9)))
    return GridScene(
        size=size,
        cell_px=cell_px,
        cells=int(min(size) / cell_px * rng.uniform(0.8, 1.6)) + 1,
        turn=rng.uniform(0, 90),
        tilt=rng.choice([0, rng.uniform(0, 45)]),
        tilt_towards=rng.uniform(0, 360),
        focal=rng.uniform(1, 4),
        k1=rng.choice([0, rng.uniform(-0.2, 0.05)]),
        line=rng.uniform(0.8 / cell_px, max(0.15, 2 / cell_px)),
        contrast=rng.uniform(0.35, 0.8),
        bright=rng.random() < 0.4,
        noise=rng.uniform(1, 8),
        texture=rng.choice([0, rng.uniform(0, 0.08)]),
        uneven=rng.uniform(0, 0.7),
        blur=rng.uniform(0.4, 1.2),
        covers=rng.integers(0, 3),
        seed=seed,
    )


def mirror_report(names=("a.png", "b.png")):
    """A made-up report of a mirror rig, whose one point in each view is missed by 0.4 px."""
    top = replace(GridScene(size=(110, 60)).camera, region=(0, 30, 110, 60))
    mirror = replace(top, name="mirror", region=(0, 0, 110, 30))
    found = {"top": np.array([[30.0, 45]]), "mirror": np.array([[80.0, 15]])}
    detections = [Detection(view, xy, xy + [0.4, 0]) for view, xy in found.items()]
    pictures = [Picture(name, lambda: np.zeros((60, 110), np.uint8), detections) for name in names]
    calibration = Calibration([top, mirror], {"error": 0.4})
    return Report(calibration, 0.4, 0.083, pictures, {"c.png": "no board"}, ["Mind the floor."])
