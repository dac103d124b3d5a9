"""All that is learned from the footage before the first frame is tracked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.errors import NoAnimalError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine import floor
from napari_spiderpose.engine.background import Hint, estimate_background, frames_with_animal
from napari_spiderpose.engine.first_pose import learn_animal
from napari_spiderpose.engine.footage import Survey, survey
from napari_spiderpose.engine.sightings import (
    Marks,
    Sighting,
    choose_sightings,
    company_in,
    marks_of,
)
from napari_spiderpose.engine.view import Source, View


@dataclass(frozen=True, eq=False)
class Preparation:
    """The views, the animal, and the frame and pose from which tracking spreads both ways.

    Attributes
    ----------
    sources, views
        Every view, and those of them that show the animal.
    frames
        In the order of tracking, so descending for a reverse run.
    occupied
        The frames in which some view differs from its background.
    levelling
        From the calibration's world to ours, if its floor had to be found (see `floor`).
    """

    sources: Sequence[Source]
    views: Sequence[View]
    animal: Individual
    frames: range
    occupied: frozenset[int]
    start_frame: int
    start_pose: Pose
    levelling: np.ndarray | None = None

    def levelled(self, levelling: np.ndarray) -> "Preparation":
        """Give the same in a world whose floor is better known."""
        trunk = floor.levelled_trunks(self.start_pose.trunk[None], levelling)[0]
        return replace(
            self,
            sources=[floor.levelled_source(source, levelling) for source in self.sources],
            views=[floor.levelled_source(view, levelling) for view in self.views],
            start_pose=Pose(trunk, self.start_pose.angles),
            levelling=levelling if self.levelling is None else levelling @ self.levelling,
        )


def survey_sources(sources: Sequence[Source], frames: range, progress: Progress) -> list[Survey]:
    """Read through every view. This is the slow part, and no pin or body affects it."""
    return survey([source.footage for source in sources], frames, progress)


def prepare(
    sources: Sequence[Source],
    surveys: Sequence[Survey],
    animal: Individual,
    frames: range,
    settings: Settings,
    progress: Progress,
    *,
    has_floor: bool | None = True,
) -> Preparation:
    """Learn the backgrounds, find the animal, and fit its proportions.

    `has_floor` says whether the cameras' world has the floor at z = 0; None if nobody knows.
    """
    if settings.reverse and not all(seen.is_whole for seen in surveys):
        # The opening is no place to start a reverse run from.
        surveys = survey([source.footage for source in sources], frames, progress, whole=True)
    marks = [marks_of(s, frames, settings.near if s is sources[0] else None) for s in sources]
    sources = [
        replace(source, footage=replace(source.footage, mix=seen.mix))
        for source, seen in zip(sources, surveys, strict=True)
    ]
    usable = _with_backgrounds(sources, surveys, marks, settings, progress)
    views, marks = list(usable.values()), [marks[i] for i in usable]
    surveys = [surveys[i] for i in usable]
    sightings = choose_sightings(views, surveys, marks)
    levelling = None if has_floor else _first_levelling(views, sightings, settings, has_floor)
    if levelling is not None:
        views = [floor.levelled_source(view, levelling) for view in views]
        sources = [floor.levelled_source(source, levelling) for source in sources]
    learned, animal, found = learn_animal(views, animal, sightings, surveys, progress)
    order = frames[::-1] if settings.reverse else frames
    marked = [frame for frame in found if any(frame in view for view in marks)]
    start = min(marked or found, key=order.index)
    occupied = _occupied(views, surveys, frames)
    ready = Preparation(
        sources, learned, animal, order, occupied, start, found[start].pose, levelling
    )
    if levelling is None:
        return ready
    feet = [joint_positions(animal.chains, f.pose)[animal.legs, -1] for f in found.values()]
    return ready.levelled(
        floor.levelling_by_feet(np.array(feet), animal.leg_length, in_order=False)
    )


def _with_backgrounds(
    sources: Sequence[Source],
    surveys: Sequence[Survey],
    marks: Sequence[Marks],
    settings: Settings,
    progress: Progress,
) -> dict[int, View]:
    """Give, by their place among the sources, the views in which anything shows."""
    views, errors = {}, []
    for i, (source, marked) in enumerate(zip(sources, marks, strict=True)):
        progress("Learning the background", i, len(sources))
        first = min(marked, default=None)
        hint = None if first is None else Hint(source.footage.grey(first), marked[first])
        try:
            background = estimate_background(surveys[i], hint)
        except NoAnimalError as error:
            errors.append(error)
        else:
            views[i] = View(**vars(source), background=background, weights=settings.weights)
            # Without a mark, each of several views might choose another animal.
            if marked or len(sources) == 1:
                views[i] = replace(views[i], company=company_in(views[i], surveys[i], marked))
    if not views:
        raise errors[0]
    return views


def _occupied(views: Sequence[View], surveys: Sequence[Survey], frames: range) -> frozenset[int]:
    pairs = zip(views, surveys, strict=True)
    busy = np.any([frames_with_animal(seen, view.background, frames) for view, seen in pairs], 0)
    return frozenset(np.array(frames)[busy].tolist())


def _first_levelling(
    views: Sequence[View], sightings: Sequence[Sighting], settings: Settings, has_floor: bool | None
) -> np.ndarray | None:
    """Guess the floor, unless the animal seems to stand on the calibration's own."""
    levelling = floor.rough_levelling(views, sightings, from_below=settings.from_below)
    if levelling is None:
        if has_floor is None:
            return None
        raise NoAnimalError(
            "The calibration has no floor, and no two views agree on an animal to find it from. "
            "Check that the videos belong to this calibration and are in step, or calibrate "
            "with a picture of the board lying flat (--floor)."
        )
    if has_floor is None and floor.stands_on_own_floor(views, sightings, levelling):
        return None
    return levelling
