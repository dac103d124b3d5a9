"""Following the animal from frame to frame, and finding it again when it was lost."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.engine.confidence import likelihoods
from napari_spiderpose.engine.first_pose import Found, find_pose, is_plausible, rated
from napari_spiderpose.engine.motion import Forecast, forecast
from napari_spiderpose.engine.observation import Observation, observe_all
from napari_spiderpose.engine.posecut import FrameEnergy
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.sightings import marks_of, sight_animal
from napari_spiderpose.engine.support import body_support
from napari_spiderpose.engine.terms import AnglePrior

_MIN_TRUNK_SUPPORT = 0.5
# A search costs several frames' tracking, and the frames between are filled in afterwards.
_SEARCH_EVERY = 4


@dataclass(frozen=True, eq=False)
class Step:
    """One frame's outcome: its pose and each node's likelihood, or None without an animal."""

    frame: int
    pose: Pose | None = None
    likelihood: np.ndarray | None = None
    seen: Sequence[Observation] = ()


class Tracker:
    """Tracks the frames of one preparation."""

    def __init__(self, preparation: Preparation) -> None:
        self._ready = preparation
        self._animal = preparation.animal
        self._rest = AnglePrior.at_rest(self._animal.chains)

    def steps(self) -> Iterator[Step]:
        """Work from the start frame back to the first frame, then on to the last.

        Every frame comes at least once. One that came without a pose comes again if the animal,
        found later, can be followed back into it.
        """
        frames, start = self._ready.frames, self._ready.start_frame
        first = self._fitted(start, self._ready.start_pose, None)
        yield first
        at = frames.index(start)
        yield from self._sweep(frames[:at][::-1], first.pose)
        yield from self._sweep(frames[at + 1 :], first.pose)

    def _sweep(self, frames: range, pose: Pose | None) -> Iterator[Step]:
        done = 0
        while done < len(frames):
            for step in self._follow(frames[done:], pose):
                done += 1
                yield step
            lost_at, pose = done, None
            while pose is None and done < len(frames):
                step = self._search(frames[done], due=(done - lost_at) % _SEARCH_EVERY == 0)
                done, pose = done + 1, step.pose
                yield step
            yield from self._follow(frames[lost_at : done - 1][::-1], pose)

    def _follow(self, frames: Iterable[int], pose: Pose | None) -> Iterator[Step]:
        """Go on from a pose until the animal is lost."""
        if pose is None:
            return
        before = last = pose
        for frame in frames:
            expected = forecast(self._animal, self._rest, last, before)
            step = self._fitted(frame, expected.pose, expected)
            if step.pose is None:
                return
            before, last = last, step.pose
            if self._is_pinned(frame) and (placed := self._placed_better(step)):
                # A jump to the user's placement is no speed to carry on with.
                step = self._fitted(frame, placed.pose, None)
                before = last = placed.pose
            yield step

    def _fitted(self, frame: int, start: Pose, expected: Forecast | None) -> Step:
        animal = self._animal
        seen = observe_all(self._ready.views, frame, animal, start)
        if not seen:
            return Step(frame)
        solution = FrameEnergy(seen, animal, self._rest, expected).minimise(start)
        trunk_support = body_support(seen, animal, solution.pose)[0]
        if trunk_support < _MIN_TRUNK_SUPPORT and not self._is_pinned(frame):
            return Step(frame)
        return Step(frame, solution.pose, likelihoods(seen, animal, solution), seen)

    def _search(self, frame: int, *, due: bool) -> Step:
        pinned = self._is_pinned(frame)
        found = self._find(frame) if pinned or (due and frame in self._ready.occupied) else None
        if found is None or not (pinned or is_plausible(found, self._animal)):
            return Step(frame)
        return self._fitted(frame, found.pose, None)

    def _find(self, frame: int) -> Found | None:
        views = self._ready.views
        marks = [marks_of(view, range(frame, frame + 1)) for view in views]
        return find_pose(views, self._animal, sight_animal(views, frame, marks))

    def _placed_better(self, step: Step) -> Found | None:
        """Start afresh from a frame's pins, in case they say that the whole pose is wrong."""
        assert step.pose is not None
        tracked = rated(step.frame, FrameEnergy(step.seen, self._animal, self._rest), step.pose)
        placed = self._find(step.frame)
        return placed if placed and placed.quality > tracked.quality + 0.1 else None

    def _is_pinned(self, frame: int) -> bool:
        return any(view.pins_at(frame) for view in self._ready.views)
