"""Frames of a moving animal, as a high-speed camera would record them."""

from collections.abc import Callable

import cv2
import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.simulation.lighting import Lighting, empty_floor, illumination
from napari_spiderpose.simulation.optics import Projector
from napari_spiderpose.simulation.surface import Outline, Surface

_SMEAR_STEP_PX = 1.5
_MAX_INSTANTS = 10
_PENUMBRA = 0.02  # in leg lengths


class Renderer:
    """Draws frames in any order, each the same every time for one seed."""

    def __init__(
        self,
        animal: Individual,
        camera: Projector,
        width: int,
        height: int,
        light: Lighting,
        seed: int = 0,
    ) -> None:
        rng = np.random.default_rng(seed)
        self._camera, self._light, self._seed = camera, light, seed
        self._size = np.array([width, height])
        self._surface = Surface(animal, light.abdomen_shade, light.leg_bands, rng)
        self._illumination = illumination(width, height, light, rng)
        self._flicker_rate = rng.uniform(0.13, 0.45)
        self._floor = empty_floor(width, height, light, rng)
        self._leg_mm = animal.leg_length

    def render(
        self, pose_at: Callable[[float], Pose], frame: int, *others: Callable[[float], Pose]
    ) -> np.ndarray:
        """Expose one uint8 frame, centred in time on `pose_at(frame)`, and any other animals."""
        light, floor = self._light, self._floor.copy()
        if light.blink and frame % 5 < 2:
            floor[: len(floor) // 2, : floor.shape[1] // 3] *= 1 - light.blink
        if light.shadow:
            for animal in (pose_at, *others):
                self._cast_shadow(floor, animal(frame))
        floor_tint, tint = np.array(light.tints or [[1], [1]], np.float32)
        picture = floor[..., None] * floor_tint
        grey = light.animal_grey * tint
        fade = light.floor_grey * floor_tint - grey
        for animal in (pose_at, *others):
            images = [(animal, 1.0)]
            if light.reflection:
                images.insert(0, (self._reflected(animal), light.reflection))
            for image, strength in images:
                window, layers = self._expose(self._instants(image, frame), light.blur_px)
                covered, shade = np.split(strength * layers, 2, axis=-1)
                picture[window] += covered * (grey - picture[window]) + shade * fade
        return self._record(picture, frame)

    def _reflected(self, pose_at: Callable[[float], Pose]) -> Callable[[float], Pose]:
        shift = np.array([*self._light.reflection_shift, 0, 0, 0, 0]) * self._leg_mm
        return lambda time: Pose((pose := pose_at(time)).trunk + shift, pose.angles)

    def _instants(self, pose_at: Callable[[float], Pose], frame: int) -> list[Outline]:
        """Sample the exposure finely enough that the fastest foot leaves a smooth smear."""

        def outline(share: float) -> Outline:
            pose = pose_at(frame + (share - 0.5) * self._light.exposure)
            return self._surface.outline(pose, self._camera.project)

        smear_px = abs(outline(1).ends - outline(0).ends).max()
        n = min(int(smear_px / _SMEAR_STEP_PX) + 1, _MAX_INSTANTS)
        return [outline((i + 0.5) / n) for i in range(n)]

    def _cast_shadow(self, picture: np.ndarray, pose: Pose) -> None:
        slant = np.array([*self._light.shadow_slant, -1.0])

        def on_floor(xyz: np.ndarray) -> np.ndarray:
            return self._camera.project(xyz + xyz[..., 2:] * slant)

        probes = on_floor(pose.trunk[:3] + _PENUMBRA * self._leg_mm * np.eye(3) * [1, 1, 0])
        blur_px = float(np.linalg.norm(probes[:2] - probes[2], axis=1).max())
        window, layers = self._expose([self._surface.outline(pose, on_floor)], blur_px)
        picture[window] *= 1 - self._light.shadow * layers[..., 0]

    def _expose(
        self, outlines: list[Outline], blur_px: float
    ) -> tuple[tuple[slice, slice], np.ndarray]:
        """Average and blur the outlines, within the window of the picture that they touch."""
        corners = np.vstack([outline.corners() for outline in outlines])
        margin = 3 * blur_px + 2
        box = [corners.min(axis=0) - margin, corners.max(axis=0) + margin]
        low, high = np.clip(box, 0, self._size).astype(int)
        total = np.zeros((*(high - low)[::-1], 2), np.float32)
        for outline in outlines:
            canvas = np.zeros_like(total)
            outline.paint(canvas, low)
            total += canvas
        if total.size and blur_px:
            cv2.GaussianBlur(total, (0, 0), blur_px, dst=total)
        return np.s_[low[1] : high[1], low[0] : high[0]], total / len(outlines)

    def _record(self, picture: np.ndarray, frame: int) -> np.ndarray:
        lamp = 1 + self._light.flicker * float(np.sin(2 * np.pi * self._flicker_rate * frame))
        drift = np.linspace(0, self._light.drift * frame / 100, self._size[0], dtype=np.float32)
        picture *= (self._illumination * (lamp + drift))[..., None]
        noise = np.random.default_rng([self._seed, 1, frame]).standard_normal(
            picture.shape, np.float32
        )
        # At mid-grey, half the variance is read noise and half is shot noise.
        picture += self._light.noise_grey * np.sqrt(0.5 + abs(picture) / 256) * noise
        pixels = np.rint(picture).clip(0, 255).astype(np.uint8)
        pixels = pixels if self._light.tints else pixels[..., 0]
        if self._light.jpeg_quality is None:
            return pixels
        packed = cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, self._light.jpeg_quality])
        return np.asarray(cv2.imdecode(packed[1], cv2.IMREAD_UNCHANGED))
