"""The poses of a whole video, with all that is needed to say where their points are."""

import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from napari_spiderpose.body.chains import TRUNK_DOF, Pose, unfold
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.pins import Pin, Remedy
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.engine.correcting.posing import source_of
from napari_spiderpose.engine.floor import levelled_trunks, levelling_by_feet
from napari_spiderpose.engine.footage import Footage
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.sweep import Step
from napari_spiderpose.engine.view import Source
from napari_spiderpose.trial.layout import POSE_ARRAYS
from napari_spiderpose.video.base import Video

# In leg lengths. Further than this beyond the edge, a point would be a guess that looks measured.
_BEYOND_EDGE = 0.05
_FRAMES_AT_ONCE = 500

_Source = TypeVar("_Source", bound=Source)


@dataclass(frozen=True, eq=False)
class Poses:
    """A row for every frame of the video, NaN where there is no animal.

    Attributes
    ----------
    pins, remedies
        Those that the poses obey.
    unspread
        The frames and chains that were corrected, but whose neighbours in time have yet to follow.
    run
        Tells this run's files from another's.
    calibration
        As it was given, before any floor was found.
    """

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
    remedies: tuple[Remedy, ...] = ()
    unspread: frozenset[tuple[int, int]] = frozenset()
    is_whole: bool = False
    run: str = field(default_factory=lambda: uuid.uuid4().hex)
    calibration: Calibration | None = None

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
        """The frames that have a pose, and are not marked unusable."""
        return np.flatnonzero(np.isfinite(self.trunk[:, 0]) & ~self.unusable)

    @cached_property
    def unusable(self) -> np.ndarray:
        """Marks (T,) the frames whose poses are kept, but neither shown nor reported."""
        marked = np.zeros(len(self.trunk), bool)
        for remedy in self.remedies:
            marked[remedy.start : remedy.stop] |= remedy.kind == "unusable"
        return marked

    @property
    def tips(self) -> list[int]:
        """The keypoints that are the tips of the animal's legs."""
        plan = self.animal.plan
        return [plan.keypoints.index(plan.leg_points(leg)[-1]) for leg in self.animal.leg_names]

    @property
    def footages(self) -> dict[str, Footage]:
        """By view, what was looked at."""
        return {source.name: source.footage for source in self.preparation.sources}

    def frame_of(self, pin: Pin) -> int:
        """Give the trial's frame of a pin, which counts its own video's."""
        return pin.frame - source_of(self.preparation, pin).footage.offset

    def with_pins(self, pins: Sequence[Pin]) -> "Poses":
        """Give the same poses, with these pins in the energy of any frame that is fitted again."""

        def pinned(source: _Source) -> _Source:
            return replace(source, pins=[pin for pin in pins if pin.view == source.name])

        ready = self.preparation
        ready = replace(
            ready, sources=[*map(pinned, ready.sources)], views=[*map(pinned, ready.views)]
        )
        return replace(self, preparation=ready, pins=list(pins))

    def in_units(self, fps: float | None, px_per_mm: float | None) -> "Poses":
        """Give the same poses with another capture rate and scale."""
        units = {"fps": fps, "px_per_mm": px_per_mm}
        return replace(self, settings=self.settings.model_copy(update=units))

    def on_found_floor(self) -> "Poses":
        """Give the same poses in a world whose floor is the plane of their planted feet."""
        tips = self.tips
        sure = (self.likelihood[:, tips] >= DOUBT) & (self.n_views[:, tips] > 1)
        if sure.sum() < len(tips):
            return self
        feet = np.where(sure[..., None], self.world_points()[:, tips], np.nan)
        levelling = levelling_by_feet(feet, self.animal.leg_length, in_order=True)
        trunk, known = self.trunk.copy(), np.isfinite(self.trunk[:, 0])
        trunk[known] = levelled_trunks(trunk[known], levelling)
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

    def amend(self, step: Step, chains: Collection[int] | None) -> None:
        """Keep a frame's new pose, and the new ratings of some chains, or with None of all."""
        assert step.pose is not None and step.rating is not None
        is_new = np.ones(step.rating.likelihood.shape)
        if chains is not None:
            is_new[np.setdiff1d(range(len(is_new)), list(chains))] = 0
        own = self.animal.at_keypoints(is_new) > 0
        for name, by_node in vars(step.rating).items():
            getattr(self, name)[step.frame, own] = self.animal.at_keypoints(by_node)[own]
        self.angles[step.frame], self.trunk[step.frame] = step.pose.angles, step.pose.trunk

    def rows(self, frames: np.ndarray | int) -> dict[str, np.ndarray]:
        """Copy all that is known of some frames."""
        return {name: getattr(self, name)[frames].copy() for name in POSE_ARRAYS}

    def put(self, frames: np.ndarray | int, rows: Mapping[str, np.ndarray]) -> None:
        """Put `rows` back, the trunk last, as in `record`."""
        self.visited[frames] = True
        for name in POSE_ARRAYS:
            getattr(self, name)[frames] = rows[name]

    def pose(self, frame: int) -> Pose | None:
        """Give one frame's pose."""
        if not 0 <= frame < len(self.trunk) or np.isnan(self.trunk[frame, 0]):
            return None
        return None if self.unusable[frame] else Pose(self.trunk[frame], self.angles[frame])

    def world_points(self, frames: np.ndarray | None = None) -> np.ndarray:
        """Give some frames' keypoints, by default every frame's, shaped (T, n_keypoints, 3)."""
        frames = np.arange(len(self.trunk)) if frames is None else frames
        points = np.full((len(frames), self.likelihood.shape[1], 3), np.nan)
        rows, animal = np.flatnonzero(np.isin(frames, self.tracked)), self.animal
        for some in np.array_split(rows, len(rows) // _FRAMES_AT_ONCE + 1) if len(rows) else ():
            poses = map(Pose, self.trunk[frames[some]], self.angles[frames[some]])
            nodes = np.stack([unfold(animal.chains, pose)[0] for pose in poses], axis=2)
            points[some] = animal.at_keypoints(nodes[..., :3]).swapaxes(0, 1)
        return points

    def in_view(self, view: int, world: np.ndarray) -> np.ndarray:
        """Project keypoints (..., n_keypoints, 3) to whole-frame pixels; NaN out of sight."""
        seen = self.preparation.sources[view]
        xy = seen.camera.project(world)
        span = np.fmax.reduce(xy, axis=-2) - np.fmin.reduce(xy, axis=-2)
        margin = _BEYOND_EDGE * span.max(axis=-1, keepdims=True) / 2
        shown = seen.footage.shows(xy[..., 0], xy[..., 1], margin)
        return np.where(shown[..., None], xy, np.nan)
