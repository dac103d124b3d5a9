"""A journey as its cameras record it, with hair, terrain and truth."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.simulation.clip import Clip
from napari_spiderpose.simulation.procedural.backdrop import Backdrop
from napari_spiderpose.simulation.procedural.framing import Lens
from napari_spiderpose.simulation.procedural.hair import HairySurface
from napari_spiderpose.simulation.procedural.journey import Journey
from napari_spiderpose.simulation.procedural.terrain import Part
from napari_spiderpose.simulation.renderer import Renderer
from napari_spiderpose.simulation.rigs import Filming
from napari_spiderpose.simulation.scene import Scene
from napari_spiderpose.simulation.surface import Outline, linearise

RENDERING = "Rendering"
_GRAZING = 0.03  # in leg lengths: a point no further behind a surface than this is on it


class JourneyClip(Clip):
    """One view. A point that the terrain hides is not `in_view`."""

    def __init__(
        self, scene: Scene, journey: Journey, drawn: Sequence[Part], camera: PinholeCamera
    ) -> None:
        super().__init__(scene, journey.creature.animal, journey, camera)
        self.journey, self.lens = journey, Lens(camera)
        self.backdrop = Backdrop(journey, drawn, camera) if drawn else None
        self.in_view = self.lens.shows(self.xyz_mm)
        if self.backdrop is not None:
            for frame, points in enumerate(self.xyz_mm):
                margin_mm = _GRAZING * self.leg_length_mm
                self.in_view[frame] &= ~self.backdrop.hides(points, frame, margin_mm)

    @property
    def px_per_mm(self) -> float:
        """The scale where the animal is seen, at the height of its feet."""
        is_foot = np.char.endswith(self.keypoints, "_tarsus")
        seen = self.xyz_mm[self.in_view & is_foot]
        stretch = linearise(self.camera.project, seen if len(seen) else self.xyz_mm[0])[1]
        return float(np.median(np.sqrt((stretch**2).sum(axis=(-2, -1)) / 2)))

    def facts(self) -> dict[str, Any]:
        """Give what `scene.json` holds."""
        return self.journey.facts() | {"px_per_mm": self.px_per_mm}

    @cached_property
    def _renderer(self) -> Renderer:
        return _JourneyRenderer(self)


class _JourneyRenderer(Renderer):
    def __init__(self, clip: JourneyClip) -> None:
        scene, attributes = clip.scene, clip.journey.creature.attributes
        super().__init__(clip.animal, clip.lens, *clip.lens.camera.size, scene.lighting, scene.seed)
        # Every view must see the same hair.
        rng = np.random.default_rng([clip.journey.creature.seed, 6])
        self._surface = HairySurface(self._surface, clip.animal, attributes, rng)
        self._clip, self._bare_floor = clip, self._floor
        self._cover: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def render(
        self, pose_at: Callable[[float], Pose], frame: int, *others: Callable[[float], Pose]
    ) -> np.ndarray:
        if (backdrop := self._clip.backdrop) is not None:
            shade, depth = backdrop.picture(frame)
            self._floor = self._bare_floor * shade
            points, margins = self._samples(pose_at(frame))
            is_partly_hidden = backdrop.hides(points, frame, margins).any()
            near = np.linalg.norm(points - self._clip.lens.camera.centre, axis=1) - margins
            self._cover = (self._camera.project(points), near, depth) if is_partly_hidden else None
        return super().render(pose_at, frame, *others)

    def _expose(
        self, outlines: list[Outline], blur_px: float
    ) -> tuple[tuple[slice, slice], np.ndarray]:
        """Blank the pixels where the terrain is before the part of the animal that is nearest."""
        window, layers = super()._expose(outlines, blur_px)
        if self._cover is not None:
            xy, near, depth = self._cover
            y, x = np.nonzero(layers[..., 0])
            nearest = KDTree(xy - [window[1].start, window[0].start]).query(np.c_[x, y])[1]
            layers[y, x] *= (depth[window][y, x] > near[nearest])[:, None]
        return window, layers

    def _samples(self, pose: Pose) -> tuple[np.ndarray, np.ndarray]:
        """Give points all along the animal, and how far before each its skin may be."""
        chains = self._clip.animal.chains
        nodes = np.dstack([joint_positions(chains, pose), chains.radius])
        samples = np.linspace(nodes[:, :-1], nodes[:, 1:], 4).reshape(-1, 4)
        return samples[:, :3], samples[:, 3] + _GRAZING * self._clip.leg_length_mm


@dataclass(frozen=True, eq=False)
class Film(Filming):
    """The clips of every view. Without `has_videos`, saving writes the truth alone."""

    has_videos: bool = True
    progress: Progress = quietly

    def videos(self) -> dict[str, Iterator[np.ndarray]]:
        """Give each video's name and frames. A lone one is called `video`."""
        videos = super().videos() if self.has_videos else {}
        names = ["video"] if len(videos) == 1 else list(videos)
        return {
            name: self._reported(frames, number, len(videos))
            for number, (name, frames) in enumerate(zip(names, videos.values(), strict=True))
        }

    def _reported(self, frames: Iterator[np.ndarray], number: int, of: int) -> Iterator[np.ndarray]:
        for done, frame in enumerate(frames, start=number * len(self.first)):
            self.progress(RENDERING, done, of * len(self.first))
            yield frame


def film(journey: Journey, drawn: Sequence[Part], calibration: Calibration, scene: Scene) -> Film:
    """Put a journey before cameras, with the scene's lighting. Frames are rendered when asked."""
    clips: dict[str, Clip] = {}
    for number, camera in enumerate(calibration.cameras):
        seen = replace(scene, width=camera.size[0], height=camera.size[1], seed=scene.seed + number)
        clips[camera.name] = JourneyClip(seen, journey, drawn, camera)
    return Film(calibration, clips)
