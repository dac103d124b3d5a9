"""Finding the animal with no pose to go on from, and learning its proportions."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.errors import NoAnimalError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.appearance import learn_look
from napari_spiderpose.engine.fit import TRUNK_LEVEL, Problem
from napari_spiderpose.engine.footage import Survey, evenly
from napari_spiderpose.engine.heading import advance, is_lopsided, learn_profile
from napari_spiderpose.engine.look import Look
from napari_spiderpose.engine.observation import LEG_WORTH, Observation, observe_all
from napari_spiderpose.engine.placement import Placement, leg_growth, place_on_blobs, place_on_pins
from napari_spiderpose.engine.posecut import FrameEnergy
from napari_spiderpose.engine.proportions import fit_proportions
from napari_spiderpose.engine.shape_prior import is_compiled
from napari_spiderpose.engine.sightings import Sighting
from napari_spiderpose.engine.support import body_support
from napari_spiderpose.engine.terms import AnglePrior, Pixels, pin_terms
from napari_spiderpose.engine.view import View
from napari_spiderpose.engine.wings import with_wings_placed

_MIN_SUPPORT = 0.6
_VOTERS = 3
# In the units of `Found.quality`: what always going one way says about the head.
_ADVANCE_WORTH = 0.5
# Pins that say where the head is outvote all else.
_PINS_WORTH = 100.0
_STAGE = "Fitting the body"


@dataclass(frozen=True, eq=False)
class Found:
    """A pose found from nothing. Its `quality` is about 1 if each leg explains one of its own."""

    frame: int
    seen: Sequence[Observation]
    pose: Pose
    quality: float

    @property
    def is_pinned(self) -> bool:
        """Whether the user has marked this frame."""
        return any(view.pins for view in self.seen)


def find_pose(views: Sequence[View], animal: Individual, sighting: Sighting) -> Found | None:
    """Try each placement of the trunk, arrange the legs around it, and keep the least energy."""
    found = _fits(views, animal, sighting, _placements(views, animal, sighting))
    return max(found, key=lambda f: f.quality, default=None)


def _fits(
    views: Sequence[View], animal: Individual, sighting: Sighting, placements: Sequence[Placement]
) -> list[Found]:
    rest = AnglePrior.at_rest(animal.chains)
    found = []
    for placement in placements:
        start = placement.pose(animal)
        if seen := observe_all(views, sighting.frame, animal, start, sighting.pictures):
            energy = FrameEnergy(seen, animal, rest)
            pose = energy.rearranged(_trunk_settled(energy, start)).pose
            found.append(rated(sighting.frame, energy, energy.minimise(pose).pose))
    return found


def is_plausible(found: Found, animal: Individual) -> bool:
    """Tell a pose on an animal from one that merely lies somewhere."""
    return min(body_support(found.seen, animal, found.pose)) > _MIN_SUPPORT and found.quality > 0.4


def learn_animal(
    views: Sequence[View],
    animal: Individual,
    sightings: Sequence[Sighting],
    surveys: Sequence[Survey],
    progress: Progress,
) -> tuple[Sequence[View], Individual, Mapping[int, Found]]:
    """Learn the animal's look and proportions, and give the frames whose poses can be trusted."""
    views = [replace(view, look=Look.guessed(view.background, animal)) for view in views]
    animal = _sized(views, animal, sightings)
    found: list[Found] = []
    marked = {s.frame for s in sightings if s.is_marked}
    # A few frames correct the proportions enough for all to be judged fairly.
    rounds = [sorted(sightings, key=lambda s: not _pinned(views, s))[:3], sightings]
    done, total = 0, sum(map(len, rounds))
    stage = _STAGE if is_compiled() else "Compiling, on first use only"
    progress(stage, 0, total)
    views = _with_profile(views, animal, sightings, surveys)
    for batch in rounds:
        attempts = []
        for sighting in batch:
            progress(_STAGE if done else stage, done, total)
            attempts.append(find_pose(views, animal, sighting))
            done += 1
        found = _best([attempt for attempt in attempts if attempt], marked)
        if found:
            animal, found = _refitted(animal, found)
            views = [_with_look(view, animal, found) for view in views]
    trusted = {f.frame: f for f in _best(found, marked) if f.is_pinned or is_plausible(f, animal)}
    if not trusted:
        raise NoAnimalError(
            f"No animal found: something stands out, but the body {animal.plan.name!r} does not "
            "fit it. Choose another body, narrow the region, or mark the animal with pins."
        )
    return views, animal, trusted


def _placements(views: Sequence[View], animal: Individual, sighting: Sighting) -> list[Placement]:
    return place_on_pins(views, animal, sighting.frame) + place_on_blobs(views, animal, sighting)


def _pinned(views: Sequence[View], sighting: Sighting) -> set[str]:
    return {pin.keypoint for view in views for pin in view.pins_at(sighting.frame)}


def _sized(views: Sequence[View], animal: Individual, sightings: Sequence[Sighting]) -> Individual:
    """Set the size and the legs' length roughly, by the pins if they span the trunk."""
    ends = {animal.plan.trunk_points[0], animal.plan.trunk_points[-1]}
    marked = [s for s in sightings if ends <= _pinned(views, s)]
    with_blobs = [s for s in marked or sightings if any(s.blobs)]
    placed = [_placements(views, animal, s) for s in marked or with_blobs or sightings]
    growths = [p[0 if marked else -1].growth for p in placed if p]
    if not growths:
        raise NoAnimalError(
            "No animal found: nothing with legs stands out from the background. Check the video, "
            "the frames and the region, or pin both ends of the trunk in one frame."
        )
    animal = animal.varied({"size": np.log(np.median(growths))})
    reaches = [
        leg_growth(views, animal, placement.pose(animal), sighting)
        for sighting in with_blobs
        for placement in _placements(views, animal, sighting)
    ]
    return animal.varied({"leg_length": np.log(np.median(reaches or [1.0]))})


def _trunk_settled(energy: FrameEnergy, start: Pose) -> Pose:
    """Fit the trunk and its lobes before the legs, which at rest would only mislead it."""
    animal, core = energy.animal, energy.animal.broad
    start = with_wings_placed(energy.seen, animal, energy.rest, start)
    terms = [*(Pixels(view.wide) for view in energy.seen), *pin_terms(energy.seen, animal, core)]
    problem = Problem(animal.chains.take(core), terms, energy.rest.take(core), TRUNK_LEVEL)
    settled = problem.descend(Pose(start.trunk, start.angles[core]), 5)
    angles = start.angles.copy()
    angles[core] = settled.angles
    return Pose(settled.trunk, angles)


def rated(frame: int, energy: FrameEnergy, pose: Pose) -> Found:
    """Rate a pose by its whole energy, less what a perfect trunk would save."""
    animal = energy.animal
    core = animal.chains.take(animal.core), Pose(pose.trunk, pose.angles[animal.core])
    perfect = [
        Pixels(replace(v.fine, labels=(v.fine.drawn(*core).distance < 0).astype(np.float32)))
        for v in energy.seen
    ]
    trunk = Problem(core[0], perfect, energy.rest.take(animal.core), TRUNK_LEVEL).energy(core[1])
    saved = trunk.sum() - energy.problem().energy(pose).sum()
    return Found(
        frame, energy.seen, pose, saved / (0.5 * LEG_WORTH * len(animal.legs) * len(energy.seen))
    )


def _best(found: Sequence[Found], marked: Container[int]) -> list[Found]:
    """Drop the frames that fit clearly worse than the better ones: a leg is probably wrong."""
    if not found:
        return []
    qualities = [f.quality for f in found]
    bar = min(np.median(qualities), max(qualities) - 0.1)
    return [f for f in found if f.is_pinned or f.frame in marked or f.quality >= bar]


def _refitted(animal: Individual, found: Sequence[Found]) -> tuple[Individual, list[Found]]:
    frames, poses = [f.seen for f in found], [f.pose for f in found]
    for _ in range(2):
        animal, poses = fit_proportions(animal, frames, poses, steps=5)
        energies = [FrameEnergy(seen, animal, AnglePrior.at_rest(animal.chains)) for seen in frames]
        poses = [e.polished(e.rearranged(p).pose) for e, p in zip(energies, poses, strict=True)]
    return animal, [rated(f.frame, e, p) for f, e, p in zip(found, energies, poses, strict=True)]


def _with_look(view: View, animal: Individual, found: Sequence[Found]) -> View:
    fits = [(seen, f.pose) for f in found for seen in f.seen if seen.view.name == view.name]
    return replace(view, look=learn_look(view, animal, fits))


def _with_profile(
    views: Sequence[View],
    animal: Individual,
    sightings: Sequence[Sighting],
    surveys: Sequence[Survey],
) -> Sequence[View]:
    """Learn which end is the head, from how the body fits and from the way that it goes."""
    at = int(np.argmax([view.steepness() for view in views]))
    view = views[at]
    shown = [(s, blob) for s in sightings if (blob := s.blobs[at]) and not blob.touches_border]
    if len(shown) < _VOTERS or not is_lopsided([blob for _, blob in shown]):
        return views
    leads = np.array([advance(surveys[at], view.background, s.frame, b) for s, b in shown])
    leads *= _ADVANCE_WORTH / len(leads)
    for i in evenly(np.arange(len(shown)), _VOTERS):
        sighting = shown[i][0]
        fits = _fits(views, animal, sighting, place_on_blobs(views, animal, sighting)[:2])
        if len(fits) == 2:
            leads[i] += (fits[0].quality - fits[1].quality) / _VOTERS
    leads += [_PINS_WORTH * _pinned_lead(views, animal, sighting) for sighting, _ in shown]
    look = replace(view.look, profile=learn_profile([blob for _, blob in shown], leads))
    return [replace(view, look=look) if other is view else other for other in views]


def _pinned_lead(views: Sequence[View], animal: Individual, sighting: Sighting) -> float:
    """Give 1 if pins on the trunk put the head at the blob's axis's end, and -1 at its start."""
    if len(_pinned(views, sighting) & set(animal.plan.trunk_points)) < 2:
        return 0.0
    pinned = place_on_pins(views, animal, sighting.frame)
    along_axis = place_on_blobs(views, animal, sighting)
    return float(np.cos(pinned[0].yaw - along_axis[0].yaw)) if pinned and along_axis else 0.0
