"""One walk filmed by several cameras, or by one camera and a mirror."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.files import atomic_path, make_folder
from napari_spiderpose.formats.anipose import write_pose3d
from napari_spiderpose.formats.calibration import write_calibration
from napari_spiderpose.simulation.clip import Clip
from napari_spiderpose.simulation.scene import Scene, simulate
from napari_spiderpose.video.writer import write_video

_DISTANCE_MM = 600.0
_BARREL = np.array([-0.08, 0, 0, 0, 0])
_EDGE_GREY = 40


def mirror_rig(scene: Scene, tilt_deg: float = 45.0) -> Calibration:
    """Look down on the scene's floor, with a mirror along its far side in a strip above it."""
    strip = 2 * round(0.55 * scene.individual().leg_length * scene.px_per_mm)
    size = (scene.width, scene.height + strip)
    top = aimed_camera("top", scene, size, azimuth_deg=-90, elevation_deg=90)
    # The camera is over the mirror's edge, so that the mirror shows the animal from the side.
    edge_mm = scene.view_mm[1] / 2
    top.matrix[1, 2] = strip - 0.5
    top = replace(top, translation=top.translation + [0, edge_mm, 0], region=(0, strip, *size))
    normal = np.array([0, -np.sin(np.radians(tilt_deg)), np.cos(np.radians(tilt_deg))])
    flip = np.diag([-1.0, 1, 1])
    reflection = np.eye(3) - 2 * np.outer(normal, normal)
    shift = 2 * edge_mm * normal[1] * normal
    mirror = replace(
        top,
        name="mirror",
        matrix=top.matrix @ flip,
        rotation=Rotation.from_matrix(flip @ top.world_to_camera @ reflection).as_rotvec(),
        translation=flip @ (top.world_to_camera @ shift + top.translation),
        region=(0, 0, scene.width, strip),
    )
    return Calibration([top, mirror], {"floor": True})


def ring_rig(scene: Scene, n_around: int = 4, elevation_deg: float = 35.0) -> Calibration:
    """Put one camera overhead, and others evenly around."""
    size = (scene.width, scene.height)
    directions = [(-90.0, 90.0)] + [
        (30 + 360 * i / n_around, elevation_deg) for i in range(n_around)
    ]
    cameras = [aimed_camera(f"cam{i}", scene, size, *angles) for i, angles in enumerate(directions)]
    return Calibration(cameras, {"floor": True})


def aimed_camera(
    name: str, scene: Scene, size: tuple[int, int], azimuth_deg: float, elevation_deg: float
) -> PinholeCamera:
    """Make a camera that looks at the world's origin from this direction."""
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    level = np.array([np.cos(azimuth), np.sin(azimuth), 0])
    forward = -(np.cos(elevation) * level + [0, 0, np.sin(elevation)])
    right = np.array([-level[1], level[0], 0])
    rotation = Rotation.from_matrix([right, np.cross(forward, right), forward]).as_rotvec()
    focal, (x, y) = _DISTANCE_MM * scene.px_per_mm, (np.array(size) - 1) / 2
    matrix = np.array([[focal, 0, x], [0, focal, y], [0, 0, 1]])
    return PinholeCamera(name, size, matrix, _BARREL, rotation, np.array([0, 0, _DISTANCE_MM]))


@dataclass(frozen=True, eq=False)
class Filming:
    """A clip for each view of a calibration, all of the same walk."""

    calibration: Calibration
    clips: dict[str, Clip]

    @classmethod
    def of(cls, scene: Scene, calibration: Calibration) -> "Filming":
        """Walk the scene's animal before these cameras."""
        walked, clips = simulate(scene), {}
        for number, camera in enumerate(calibration.cameras):
            width, height = camera.size
            seen = replace(scene, width=width, height=height, seed=scene.seed + number)
            clips[camera.name] = Clip(seen, walked.animal, walked.walk, camera)
        return cls(calibration, clips)

    @property
    def first(self) -> Clip:
        """The first view's clip. Its `xyz_mm` is the truth for all."""
        return next(iter(self.clips.values()))

    def videos(self) -> dict[str, Iterator[np.ndarray]]:
        """Give each video's name and frames. A mirror rig has one."""
        if self.calibration.is_mirror_rig:
            return {"video": map(self._shared_frame, range(len(self.first)))}
        return {name: clip.frames() for name, clip in self.clips.items()}

    def save(self, folder: Path) -> list[Path]:
        """Write the videos, the calibration, the truth and `scene.json`, and list the videos."""
        make_folder(folder)
        write_calibration(folder / "calibration.toml", self.calibration)
        for name, clip in self.clips.items():
            clip.write_truth(folder, name)
        ones = np.ones(self.first.in_view.shape)
        truth = (self.first.keypoints, self.first.xyz_mm, 0 * ones, len(self.clips) * ones, ones)
        write_pose3d(folder / "truth3d.csv", *truth)
        with atomic_path(folder / "scene.json") as draft:
            facts = self.first.facts() | {"views": list(self.clips)}
            draft.write_text(json.dumps(facts, indent=2) + "\n", encoding="utf-8")
        for name, frames in self.videos().items():
            write_video(folder / f"{name}.mp4", frames)
        return [folder / f"{name}.mp4" for name in self.videos()]

    def _shared_frame(self, index: int) -> np.ndarray:
        picture = self.first.frame(index)
        for camera in self.calibration.cameras[1:]:
            assert camera.region is not None
            x0, y0, x1, y1 = camera.region
            picture[y0:y1, x0:x1] = self.clips[camera.name].frame(index)[y0:y1, x0:x1]
            picture[y1 - 2 : y1, x0:x1] = _EDGE_GREY
        return picture
