"""Frames that seem to show the animal, before any pose is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.calibration.rig import triangulate
from napari_spiderpose.core.cores import side_by_side
from napari_spiderpose.engine.blobs import Blob, pick_animal
from napari_spiderpose.engine.company import Company, find_company
from napari_spiderpose.engine.footage import Survey, evenly
from napari_spiderpose.engine.view import Source, View

_MOST_SIGHTINGS = 10

Marks = Mapping[int, np.ndarray]
"""By frame, the points (n, 2) of a view's region at which the user says the animal is."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """One frame's picture and the animal's blob in each view, or None where there is none."""

    frame: int
    pictures: Sequence[np.ndarray | None]
    blobs: Sequence[Blob | None]
    is_marked: bool = False

    def centre(self, views: Sequence[View]) -> np.ndarray:
        """Triangulate the middle of the trunk. It is NaN unless two views show it."""
        middles = [_middle(view, blob) for view, blob in zip(views, self.blobs, strict=True)]
        return triangulate([view.camera for view in views], np.array(middles))


def marks_of(source: Source, frames: range, near: tuple[float, float] | None = None) -> Marks:
    """Gather a view's pins, and the point to look near in the first frame."""
    points: dict[int, list[tuple[float, float]]] = {}
    for pin in source.pins:
        if (frame := pin.frame - source.footage.offset) in frames:
            points.setdefault(frame, []).append((pin.x, pin.y))
    if near is not None:
        points.setdefault(frames[0], [near])
    return {frame: np.array(xy) - source.footage.origin for frame, xy in points.items()}


def sight_animal(
    views: Sequence[View], frame: int, marks: Sequence[Marks], surveys: Sequence[Survey] = ()
) -> Sighting:
    """Pick the animal in the view that shows it best, and what lines up with it in the others."""
    stored = [survey.samples.get(frame) for survey in surveys] or [None] * len(views)
    pictures = [
        view.footage.grey(frame) if picture is None and view.footage.has(frame) else picture
        for view, picture in zip(views, stored, strict=True)
    ]
    options = [
        [] if picture is None else view.background.blobs(picture)
        for view, picture in zip(views, pictures, strict=True)
    ]
    for i in sorted(
        range(len(views)),
        key=lambda i: (frame not in marks[i], not views[i].company, -views[i].steepness()),
    ):
        near = marks[i][frame].mean(axis=0) if frame in marks[i] else None
        if (animal := _ours(views[i], options[i], frame, near)) is not None:
            blobs = [
                animal if view is views[i] else _in_line(views[i], animal, view, others)
                for view, others in zip(views, options, strict=True)
            ]
            return Sighting(frame, pictures, blobs, near is not None)
        if views[i].company:
            break
    return Sighting(frame, pictures, [None] * len(views))


def company_in(view: View, survey: Survey, marks: Marks) -> Company | None:
    """Follow any other animals from the first mark, or else from the first sight of a whole one."""
    near = marks[min(marks)].mean(axis=0) if marks else None
    sights: dict[int, Blob] = {}
    for frame in sorted(marks)[:1] or survey.samples:
        picture = survey.samples[frame] if frame in survey.samples else view.footage.grey(frame)
        if (animal := pick_animal(view.background.blobs(picture), near)) is not None:
            sights[frame] = animal
            if not animal.touches_border:
                break
    if not sights:
        return None
    # The legs of an animal that walks in would pass for a small one, and its trunk for another.
    frame = max(sights, key=lambda f: (not sights[f].touches_border, sights[f].bulk))
    return find_company(survey, view.background, frame, sights[frame], near)


def choose_sightings(
    views: Sequence[View], surveys: Sequence[Survey], marks: Sequence[Marks]
) -> list[Sighting]:
    """Choose frames to learn from: marked ones, and others that show one whole animal."""
    marked = sorted({frame for view in marks for frame in view})
    frames = evenly(np.array(marked, int), _MOST_SIGHTINGS // 2).tolist()
    # Each view adds as much to learn from, and as much work, as another frame.
    most = max(_MOST_SIGHTINGS - 2 * (len(views) - 1), 6) - len(frames)
    for i in sorted(range(len(views)), key=lambda i: -views[i].steepness()):
        if clear := _clear_frames(views[i], surveys[i], marked, most):
            frames += clear
            break
    return [sight_animal(views, frame, marks, surveys) for frame in frames]


def _ours(view: View, blobs: list[Blob], frame: int, near: np.ndarray | None) -> Blob | None:
    if near is None and view.company is not None:
        return view.company.ours(blobs, frame)
    picked = pick_animal(blobs, near)
    return view.company.own_part(picked, frame) if picked and view.company else picked


def _clear_frames(view: View, survey: Survey, marked: Sequence[int], most: int) -> list[int]:
    """Give frames from all through the clip, and of those the ones that show most legs."""
    samples = np.array(sorted(survey.samples.keys() - set(marked)), int)
    found: dict[int, Blob | None] = {}

    def ours_in(frame: int) -> Blob | None:
        return _ours(view, view.background.blobs(survey.samples[frame]), frame, None)

    for frames in (evenly(samples, 2 * most), samples):
        new = sorted(set(frames.tolist()) - found.keys())
        found |= zip(new, side_by_side(ours_in, new), strict=True)
        shown = {frame: blob for frame, blob in sorted(found.items()) if blob}
        whole = {frame: blob for frame, blob in shown.items() if not blob.touches_border}
        if len(whole) >= most:
            break
    choice = whole or shown
    stretches = np.array_split(list(choice), min(most, len(choice))) if choice else []
    return [max(part.tolist(), key=lambda f: choice[f].protrusions) for part in stretches]


def _in_line(lead: View, animal: Blob, view: View, blobs: Sequence[Blob]) -> Blob | None:
    """Choose, of the larger blobs, the one whose line of sight passes nearest to the animal's."""

    def miss(blob: Blob) -> float:
        middles = np.array([_middle(lead, animal), _middle(view, blob)])
        centre = triangulate([lead.camera, view.camera], middles)
        return float(np.linalg.norm(lead.camera.project(centre) - middles[0]))

    best = min((blob for blob in blobs if 3 * blob.area > blobs[0].area), key=miss, default=None)
    return best if best is not None and miss(best) < 0.15 * max(animal.mask.shape) else None


def _middle(view: View, blob: Blob | None) -> np.ndarray:
    if blob is None:
        return np.full(2, np.nan)
    return blob.trunk_points.mean(axis=0) + view.footage.origin
