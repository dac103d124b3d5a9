"""A tapering arm that bends in 3D, filmed by one camera, several, or one and a mirror."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal

import cv2
import numpy as np

from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.files import make_folder
from napari_spiderpose.formats.calibration import write_calibration
from napari_spiderpose.simulation.lighting import Lighting, empty_floor, illumination
from napari_spiderpose.simulation.raster import paint_capsules
from napari_spiderpose.simulation.rigs import mirror_rig, ring_rig
from napari_spiderpose.simulation.scene import Scene
from napari_spiderpose.video.writer import write_video

LENGTH_MM = 100.0
_ALONG = np.linspace(0, 1, 161)


@dataclass(frozen=True, eq=False)
class Arm:
    """A clip to simulate. The base stays put, and a bend travels from it to a curling tip.

    Attributes
    ----------
    period
        The frames that one reach takes.
    curl
        The most that the last third turns, in whole turns.
    radii
        At the base and at the tip, as shares of the length.
    mottle
        How far patches of skin fade towards the floor's grey, from 0 to 1.
    """

    seed: int = 0
    rig: Literal["single", "pair", "trio", "mirror"] = "pair"
    n_frames: int = 50
    width: int = 640
    height: int = 480
    period: float = 50.0
    curl: float = 0.6
    radii: tuple[float, float] = (0.04, 0.004)
    mottle: float = 0.2
    lighting: Lighting = Lighting(floor_grey=165, animal_grey=45, texture=0.12, texture_px=3)

    @cached_property
    def calibration(self) -> Calibration:
        """The cameras, each of which has the whole arm in view."""
        if self.rig == "mirror":
            half = self.height // 4 * 2
            scale = min(0.75 * self.width / LENGTH_MM, 0.85 * half / self._extent_mm[1:].max())
            # The rig makes its mirror as tall as a spider needs, so ask for a spider to suit.
            size = half / (1.1 * Scene().individual().leg_length * scale)
            return mirror_rig(Scene(width=self.width, height=half, px_per_mm=scale, size=size))
        scale = 0.92 * self.height / np.linalg.norm(self._extent_mm)
        scene = Scene(width=self.width, height=self.height, px_per_mm=scale)
        return ring_rig(scene, {"single": 0, "pair": 1, "trio": 2}[self.rig], elevation_deg=25)

    @cached_property
    def xyz_mm(self) -> np.ndarray:
        """The true centre line (n_frames, n_points, 3), from base to tip."""
        middle = self._shapes.min(axis=(0, 1)) + self._extent_mm / 2
        lift = 0.58 * self._extent_mm[1:].max() * (self.rig == "mirror")
        return self._shapes - middle + [0, 0, lift]

    def videos(self) -> dict[str, Iterator[np.ndarray]]:
        """Give each video's name and frames. A mirror rig has one."""
        cameras = self.calibration.cameras
        if self.rig == "mirror":
            return {"video": self._frames(list(cameras), 0)}
        return {camera.name: self._frames([camera], i) for i, camera in enumerate(cameras)}

    def save(self, folder: Path) -> list[Path]:
        """Write `calibration.toml` and the videos, and list the videos."""
        make_folder(folder)
        write_calibration(folder / "calibration.toml", self.calibration)
        for name, frames in self.videos().items():
            write_video(folder / f"{name}.mp4", frames)
        return [folder / f"{name}.mp4" for name in self.videos()]

    @cached_property
    def _extent_mm(self) -> np.ndarray:
        return np.ptp(self._shapes, axis=(0, 1)) + 2 * self.radii[0] * LENGTH_MM

    @cached_property
    def _shapes(self) -> np.ndarray:
        """Carry a direction along the arm, turning it by two curvatures at right angles."""
        rng = np.random.default_rng(self.seed)
        phases, planes = rng.uniform(0, 2 * np.pi, (2, 4))
        beat = 2 * np.pi * np.arange(self.n_frames)[:, None] / self.period + phases[:, None, None]
        place = 0.45 - 0.3 * np.cos(beat[0])
        bend = 6 * np.exp(-0.5 * ((_ALONG - place) / 0.08) ** 2) * np.exp(1j * planes[0])
        wave = 2.5 * np.sin(2 * np.pi * _ALONG - beat[1]) * np.exp(1j * (planes[1] + 2 * _ALONG))
        ramp = np.clip(3 * _ALONG - 2, 0, 1) * 12 * np.pi * self.curl
        curl = ramp * (0.6 + 0.4 * np.sin(beat[2])) * np.exp(1j * (planes[2] + np.sin(beat[3])))
        turns = (bend + wave + curl) * _ALONG[1]
        heading = np.tile([1.0, 0, 0], (self.n_frames, 1))
        side, headings = np.roll(heading, 1, axis=1), []
        for turn in turns.T[..., None]:
            headings.append(heading)
            heading = _unit(heading + turn.real * side + turn.imag * np.cross(heading, side))
            side = _unit(side - heading * (side * heading).sum(axis=1, keepdims=True))
        line = np.cumsum(headings, axis=0).swapaxes(0, 1) * LENGTH_MM * _ALONG[1]
        # On the whole the arm points along x, as one would arrange it before a mirror.
        forward = _unit(line[:, -len(_ALONG) // 3].mean(axis=0))
        left = _unit(np.cross([0, 0, 1], forward))
        return line @ np.column_stack([forward, left, np.cross(forward, left)])

    def _frames(self, cameras: list[PinholeCamera], number: int) -> Iterator[np.ndarray]:
        rng, light = np.random.default_rng([self.seed, number]), self.lighting
        floor, lamp = (make(*cameras[0].size, light, rng) for make in (empty_floor, illumination))
        skin = self.mottle * np.interp(_ALONG[1:], np.linspace(0, 1, 40), rng.random(40))
        for xyz in self.xyz_mm:
            canvas = np.zeros((*floor.shape, 2), np.float32)
            for camera in cameras:
                paint_capsules(canvas, self._capsules(camera, xyz), skin)
            blurred = cv2.GaussianBlur(canvas, (0, 0), light.blur_px)
            cover, fade = blurred[..., 0], blurred[..., 1]
            shade = np.roll(cv2.blur(cover, (11, 11)), (14, 10), axis=(0, 1))
            picture = floor * (1 - light.shadow * shade) * (1 - cover) + cover * light.animal_grey
            picture += fade * (light.floor_grey - light.animal_grey)
            picture *= lamp * (1 + light.flicker * rng.uniform(-1, 1))
            picture += light.noise_grey * rng.standard_normal(floor.shape, np.float32)
            yield np.rint(picture).clip(0, 255).astype(np.uint8)

    def _capsules(self, camera: PinholeCamera, xyz: np.ndarray) -> np.ndarray:
        px_per_mm = camera.matrix[1, 1] / np.linalg.norm(xyz - camera.centre, axis=1)
        radii = np.interp(_ALONG, [0, 1], self.radii) * LENGTH_MM * px_per_mm
        discs = np.column_stack([camera.project(xyz), radii])
        return np.stack([discs[:-1], discs[1:]], axis=1)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
