"""A simulated clip: its frames, its truth, and their files."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.files import atomic_path, make_folder
from napari_spiderpose.formats.deeplabcut import write_pose2d
from napari_spiderpose.simulation.optics import Projector
from napari_spiderpose.simulation.renderer import Renderer
from napari_spiderpose.simulation.walker import Walk
from napari_spiderpose.video.writer import write_video

if TYPE_CHECKING:
    from napari_spiderpose.simulation.scene import Scene

VIEW = "top"


class Clip:
    """A walk seen through a camera.

    Attributes
    ----------
    xyz_mm, xy_px, in_view
        Shapes (n_frames, n_keypoints, 3), (..., 2) and (...), in the order of `keypoints`.
        A missing leg is NaN and never in view.
    stance
        Shape (n_frames, n_legs), in the order of `animal.leg_names`: whether the foot is planted.
    """

    def __init__(self, scene: "Scene", animal: Individual, walk: Walk, camera: Projector) -> None:
        self.scene, self.animal, self.walk, self.camera = scene, animal, walk, camera
        self.keypoints = animal.plan.keypoints
        self.leg_length_mm = animal.leg_length
        self.stance = walk.stance
        self.xyz_mm = np.array([animal.keypoint_positions(walk.pose(i)) for i in range(len(self))])
        self.xy_px = camera.project(self.xyz_mm)
        edge = np.array([scene.width, scene.height]) - 0.5
        self.in_view = ((self.xy_px >= -0.5) & (self.xy_px < edge)).all(axis=-1)

    def __len__(self) -> int:
        return len(self.stance)

    def frame(self, index: int) -> np.ndarray:
        """Render one frame as uint8, shaped (height, width), or RGB if the lighting has tints."""
        others = [] if self.scene.companion_mm is None else [self._companion]
        return self._renderer.render(self.walk.pose, range(len(self))[index], *others)

    def frames(self) -> Iterator[np.ndarray]:
        """Render every frame in turn."""
        return map(self.frame, range(len(self)))

    def save(self, folder: Path | str) -> Path:
        """Write `video.mp4`, `truth2d_top.csv` and `scene.json`, and return the video's path."""
        folder = Path(folder)
        make_folder(folder)
        video = folder / "video.mp4"
        write_video(video, self.frames())
        self.write_truth(folder, VIEW)
        with atomic_path(folder / "scene.json") as draft:
            draft.write_text(json.dumps(self.facts(), indent=2) + "\n", encoding="utf-8")
        return video

    def write_truth(self, folder: Path, view: str) -> None:
        """Write the true points, whose likelihood says whether they are in view."""
        # A missing leg's columns are wholly empty, which tells it from a leg out of view.
        likelihood = np.where(np.isnan(self.xy_px[..., 0]), np.nan, self.in_view)
        write_pose2d(folder / f"truth2d_{view}.csv", self.keypoints, self.xy_px, likelihood)

    def _companion(self, frame: float) -> Pose:
        pose = self.walk.pose(frame)
        x, y = self.scene.companion_mm or (0, 0)
        return Pose(pose.trunk * [-1, -1, 1, 1, 1, 1] + [x, y, 0, np.pi, 0, 0], pose.angles)

    @cached_property
    def _renderer(self) -> Renderer:
        scene = self.scene
        return Renderer(
            self.animal, self.camera, scene.width, scene.height, scene.lighting, scene.seed
        )

    def facts(self) -> dict[str, Any]:
        """Give what `scene.json` holds."""
        scene = self.scene
        facts = {
            "capture_fps": scene.capture_fps,
            "px_per_mm": scene.px_per_mm,
            "leg_length_mm": self.leg_length_mm,
            "stride_length_mm": self.walk.stride_mm,
            "duty_factor": scene.gait.duty_factor,
            "views": [VIEW],
        }
        start, stop = (scene.stop_frames or (0, 0)) if scene.speed_mm_s else (0, len(self))
        if still := range(len(self))[max(start, 0) : stop]:
            facts["still_frames"] = [still.start, still.stop]
        return facts | {"options": asdict(scene)}
