"""Going through the frames with any method of following, and finding an animal that was lost."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.engine.confidence import Rating
from napari_spiderpose.engine.first_pose import Found, find_pose, is_plausible, rated
from napari_spiderpose.engine.observation import Observation
from napari_spiderpose.engine.posecut import FrameEnergy
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.proposals import Candidates
from napari_spiderpose.engine.sightings import marks_of, sight_animal
from napari_spiderpose.engine.terms import AnglePrior

# A search costs several frames' tracking, and the frames between are filled in afterwards.
_SEARCH_EVERY = 4


@dataclass(frozen=True, eq=False)
class Step:
    """One frame's outcome. Without an animal it has no pose and no rating."""

    frame: int
    pose: Pose | None = None
    rating: Rating | None = None
    seen: Sequence[Observation] = ()
    tried: Candidates | None = None


class Follower(Protocol):
    """A method of getting from one frame's pose to the next."""

    def follow(self, frame: int, last: Pose, before: Pose | None) -> Step:
        """Go on from the last two poses. With none `before`, `last` is a guess for this frame."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """Tracks the frames of one preparation."""

    ready: Preparation
    follower: Follower

    def steps(self) -> Iterator[Step]:
        """Work from the start frame back to the first frame, then on to the last.

        Every frame comes at least once. One that came without a pose comes again if the animal,
        found later, can be followed back into it.
        """
        frames, start = self.ready.frames, self.ready.start_frame
        first = self.follower.follow(start, self.ready.start_pose, None)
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
            step = self.follower.follow(frame, last, before)
            if step.pose is None:
                return
            before, last = last, step.pose
            if self._is_pinned(frame) and (placed := self._placed_better(step)):
                # A jump to the user's placement is no speed to carry on with.
                step = self.follower.follow(frame, placed.pose, None)
                before = last = placed.pose
            yield step

    def _search(self, frame: int, *, due: bool) -> Step:
        pinned = self._is_pinned(frame)
        found = self._find(frame) if pinned or (due and frame in self.ready.occupied) else None
        if found is None or not (pinned or is_plausible(found, self.ready.animal)):
            return Step(frame)
        return self.follower.follow(frame, found.pose, None)

    def _find(self, frame: int) -> Found | None:
        views = self.ready.views
        marks = [marks_of(view, range(frame, frame + 1)) for view in views]
        return find_pose(views, self.ready.animal, sight_animal(views, frame, marks))

    def _placed_better(self, step: Step) -> Found | None:
        """Start afresh from a frame's pins, in case they say that the whole pose is wrong."""
        assert step.pose is not None
        placed, animal = self._find(step.frame), self.ready.animal
        if placed is None:
            return None
        energy = FrameEnergy(step.seen or placed.seen, animal, AnglePrior.at_rest(animal.chains))
        return (
            placed if placed.quality > rated(step.frame, energy, step.pose).quality + 0.1 else None
        )

    def _is_pinned(self, frame: int) -> bool:
        return any(view.pins_at(frame) for view in self.ready.views)
