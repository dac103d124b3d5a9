"""The poses of a whole video, with all that is needed to say where their points are."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from napari_spiderpose.body.chains import TRUNK_DOF, Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.engine.floor import levelled_trunks, levelling_by_feet
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.sweep import Step
from napari_spiderpose.video.base import Video

# In leg lengths. Further than this beyond the edge, a point would be a guess that looks measured.
_BEYOND_EDGE = 0.05


@dataclass(frozen=True, eq=False)
class Poses:
    """A row for every frame of the video, NaN where there is no animal."""

    preparation: Preparation
    settings: Settings
    pins: Sequence[Pin]
    videos: Sequence[Video]
    visited: np.ndarray  # (T,)
    trunk: np.ndarray  # (T, 6)
    angles: np.ndarray  # (T, C, A)
    likelihood: np.ndarray  # (T, n_keypoints), as are the next two; see `Rating`
    error_px: np.ndarray
    n_views: np.ndarray
    checks: list[str] = field(default_factory=list)

    @classmethod
    def empty(
        cls, ready: Preparation, settings: Settings, pins: Sequence[Pin], videos: Sequence[Video]
    ) -> "Poses":
        """Make room for a run."""
        n, animal = videos[0].n_frames, ready.animal
        trunk = np.full((n, TRUNK_DOF), np.nan)
        angles = np.full((n, *animal.chains.rest.shape), np.nan)
        likelihood, error_px, n_views = np.full((3, n, len(animal.plan.keypoints)), np.nan)
        visited = np.zeros(n, bool)
        return cls(
            ready, settings, pins, videos, visited, trunk, angles, likelihood, error_px, n_views
        )

    @property
    def animal(self) -> Individual:
        """The body, with the proportions that were fitted."""
        return self.preparation.animal

    @property
    def tracked(self) -> np.ndarray:
        """The frames that have a pose."""
        return np.flatnonzero(np.isfinite(self.trunk[:, 0]))

    def in_units(self, fps: float | None, px_per_mm: float | None) -> "Poses":
        """Give the same poses with another capture rate and scale."""
        units = {"fps": fps, "px_per_mm": px_per_mm}
        return replace(self, settings=self.settings.model_copy(update=units))

    def on_found_floor(self) -> "Poses":
        """Give the same poses in a world whose floor is the plane of their planted feet."""
        plan, legs = self.animal.plan, self.animal.leg_names
        tips = [plan.keypoints.index(plan.leg_points(leg)[-1]) for leg in legs]
        sure = (self.likelihood[:, tips] >= DOUBT) & (self.n_views[:, tips] > 1)
        if sure.sum() < len(legs):
            return self
        feet = np.where(sure[..., None], self.world_points()[:, tips], np.nan)
        levelling = levelling_by_feet(feet, self.animal.leg_length, in_order=True)
        trunk = self.trunk.copy()
        trunk[self.tracked] = levelled_trunks(trunk[self.tracked], levelling)
        return replace(self, preparation=self.preparation.levelled(levelling), trunk=trunk)

    def record(self, step: Step) -> None:
        """Keep one frame's outcome."""
        self.visited[step.frame] = True
        if step.pose is not None and step.rating is not None:
            for name, by_node in vars(step.rating).items():
                getattr(self, name)[step.frame] = self.animal.at_keypoints(by_node)
            self.angles[step.frame] = step.pose.angles
            # Last, because another thread takes a trunk as the sign that the row is whole.
            self.trunk[step.frame] = step.pose.trunk

    def pose(self, frame: int) -> Pose | None:
        """Give one frame's pose."""
        if not 0 <= frame < len(self.trunk) or np.isnan(self.trunk[frame, 0]):
            return None
        return Pose(self.trunk[frame], self.angles[frame])

    def world_points(self) -> np.ndarray:
        """Give every frame's keypoints, shaped (T, n_keypoints, 3)."""
        points = np.full((*self.likelihood.shape, 3), np.nan)
        for frame in self.tracked:
            pose = Pose(self.trunk[frame], self.angles[frame])
            points[frame] = self.animal.keypoint_positions(pose)
        return points

    def in_view(self, view: int, world: np.ndarray) -> np.ndarray:
        """Project keypoints (..., n_keypoints, 3) to whole-frame pixels; NaN out of sight."""
        seen = self.preparation.sources[view]
        xy = seen.camera.project(world)
        span = np.fmax.reduce(xy, axis=-2) - np.fmin.reduce(xy, axis=-2)
        margin = _BEYOND_EDGE * span.max(axis=-1, keepdims=True) / 2
        shown = seen.footage.shows(xy[..., 0], xy[..., 1], margin)
        return np.where(shown[..., None], xy, np.nan)
