"""Going through the frames with any method of following, and finding an animal that was lost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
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


@dataclass(eq=False)
class Stint:
    """Frames still to be followed in one direction, and the last two poses before them.

    Attributes
    ----------
    n_lost
        How many frames have been searched since the animal was lost. There is then no `last`.
    searches
        Whether to look for a lost animal, or give up.
    """

    frames: range
    last: Pose | None
    before: Pose | None
    n_lost: int = 0
    searches: bool = True

    def revise(self, step: Step) -> None:
        """Take a better pose, if it is of one of the last two frames."""
        ago = (self.frames.start - step.frame) * self.frames.step
        if self.last is not None and step.pose is not None:
            if ago == 1:
                # A correction is no speed to carry on with, unless the frame before follows it.
                self.last = self.before = step.pose
            elif ago == 2:
                self.before = step.pose


@dataclass(frozen=True, eq=False)
class Sweep:
    """Tracks the frames of one preparation. `stints` is what is left to do, the next one last."""

    ready: Preparation
    follower: Follower
    stints: list[Stint] = field(default_factory=list)

    def steps(self) -> Iterator[Step]:
        """Work from the start frame back to the first frame, then on to the last.

        Every frame comes at least once. One that came without a pose comes again if the animal,
        found later, can be followed back into it.
        """
        if not self.stints:
            frames, start = self.ready.frames, self.ready.start_frame
            first, at = (
                self.follower.follow(start, self.ready.start_pose, None),
                frames.index(start),
            )
            ways = (frames[at + 1 :], frames[:at][::-1])
            self.stints.extend(Stint(way, first.pose, first.pose) for way in ways)
            yield first
        # The spent stints stay, to tell a sweep that is over from one that has not begun.
        while stint := next((stint for stint in self.stints[::-1] if stint.frames), None):
            if (step := self._follow(stint) or self._look(stint)) is not None:
                stint.frames = stint.frames[1:]
                yield step

    def _follow(self, stint: Stint) -> Step | None:
        """Go on from the last pose, unless the animal is lost."""
        if stint.last is None:
            return None
        frame = stint.frames[0]
        step = self.follower.follow(frame, stint.last, stint.before)
        before, last = stint.last, step.pose
        if last is not None and self._is_pinned(frame) and (placed := self._placed_better(step)):
            # A jump to the user's placement is no speed to carry on with.
            step = self.follower.follow(frame, placed.pose, None)
            before = last = placed.pose
        stint.before, stint.last = before, last
        return None if last is None else step

    def _look(self, stint: Stint) -> Step | None:
        """Search one frame. An animal that is found is followed back to where it was lost."""
        if not stint.searches:
            self.stints.remove(stint)
            return None
        frame, way = stint.frames[0], stint.frames.step
        step = self._search(frame, due=stint.n_lost % _SEARCH_EVERY == 0)
        if step.pose is None:
            stint.n_lost += 1
            return step
        missed = range(frame - way, frame - way * (stint.n_lost + 1), -way)
        self.stints.append(Stint(missed, step.pose, step.pose, searches=False))
        stint.last, stint.before, stint.n_lost = step.pose, step.pose, 0
        return step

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
