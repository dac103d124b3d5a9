"""All that is learned from the footage before the first frame is tracked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.calibration.camera import Camera
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine.background import Hint, estimate_background, frames_with_animal
from napari_spiderpose.engine.blobs import pick_animal
from napari_spiderpose.engine.first_pose import Sighting, learn_animal
from napari_spiderpose.engine.footage import Footage, Survey, evenly, survey
from napari_spiderpose.engine.observation import View

_MOST_SIGHTINGS = 10


@dataclass(frozen=True, eq=False)
class Source:
    """A view before anything is known of its pictures."""

    name: str
    footage: Footage
    camera: Camera
    pins: Sequence[Pin]


@dataclass(frozen=True, eq=False)
class Preparation:
    """The views, the animal, and the frame and pose from which tracking spreads both ways.

    Attributes
    ----------
    frames
        In the order of tracking, so descending for a reverse run.
    occupied
        The frames in which some view differs from its background.
    """

    views: Sequence[View]
    animal: Individual
    frames: range
    occupied: frozenset[int]
    start_frame: int
    start_pose: Pose


def survey_sources(sources: Sequence[Source], frames: range, progress: Progress) -> list[Survey]:
    """Read through every view. This is the slow part, and no pin or body affects it."""
    return [survey(source.footage, frames, progress) for source in sources]


def prepare(
    sources: Sequence[Source],
    surveys: Sequence[Survey],
    animal: Individual,
    frames: range,
    settings: Settings,
    progress: Progress,
) -> Preparation:
    """Learn the backgrounds, find the animal, and fit its proportions."""
    views, occupied = [], np.zeros(len(frames), bool)
    marks = [_marks(s, frames, settings.near if s is sources[0] else None) for s in sources]
    for source, seen, marked in zip(sources, surveys, marks, strict=True):
        progress("Learning the background", len(views), len(sources))
        first = min(marked, default=None)
        hint = None if first is None else Hint(source.footage.grey(first), marked[first])
        background = estimate_background(seen, hint)
        occupied |= frames_with_animal(seen, background, frames)
        views.append(
            View(
                source.name,
                source.footage,
                source.camera,
                background,
                settings.weights,
                source.pins,
            )
        )
    sightings = _sightings(views, surveys, marks[0])
    learned, animal, found = learn_animal(views, animal, sightings, progress)
    order = frames[::-1] if settings.reverse else frames
    marked_frames = [frame for frame in found if frame in marks[0]]
    start = min(marked_frames or found, key=order.index)
    with_animal = frozenset(np.array(frames)[occupied].tolist())
    return Preparation(learned, animal, order, with_animal, start, found[start].pose)


def _marks(
    source: Source, frames: range, near: tuple[float, float] | None
) -> dict[int, np.ndarray]:
    """Gather, by frame, the points of the region at which the user says the animal is."""
    points: dict[int, list[tuple[float, float]]] = {}
    for pin in source.pins:
        if pin.frame in frames:
            points.setdefault(pin.frame, []).append((pin.x, pin.y))
    if near is not None:
        points.setdefault(frames[0], [near])
    return {frame: np.array(xy) - source.footage.origin for frame, xy in points.items()}


def _sightings(
    views: Sequence[View], surveys: Sequence[Survey], marked: dict[int, np.ndarray]
) -> list[Sighting]:
    """Choose frames to learn from: marked ones, and others that show one whole animal."""
    background = views[0].background

    def pictures(frame: int) -> list[np.ndarray]:
        return [
            seen.samples[frame] if frame in seen.samples else view.footage.grey(frame)
            for view, seen in zip(views, surveys, strict=True)
        ]

    chosen = []
    for frame in sorted(marked)[: _MOST_SIGHTINGS // 2]:
        shown = pictures(frame)
        blob = pick_animal(background.blobs(shown[0]), marked[frame].mean(axis=0))
        chosen.append(Sighting(frame, shown, blob))
    others = {}
    for frame in sorted(surveys[0].samples.keys() - marked.keys()):
        animals = [blob for blob in background.blobs(surveys[0].samples[frame]) if blob.has_legs]
        # Among several of a size, nothing says which is the one that the user means.
        if animals and not (marked and any(2 * b.area > animals[0].area for b in animals[1:])):
            others[frame] = animals[0]
    whole = [frame for frame, blob in others.items() if not blob.touches_border] or list(others)
    for frame in evenly(np.array(whole, int), _MOST_SIGHTINGS - len(chosen)).tolist():
        chosen.append(Sighting(frame, pictures(frame), others[frame]))
    return chosen
