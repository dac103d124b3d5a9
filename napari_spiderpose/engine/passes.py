"""The two passes over a clip: following it live, and reviewing it a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.identity.backlog import Backlog
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.skeleton import SkeletonFollower
from napari_spiderpose.engine.sweep import Step, Stint, Sweep
from napari_spiderpose.engine.tracker import PosecutFollower

TRACKING, REVIEWING = "Tracking", "Checking the legs"


@dataclass(frozen=True, eq=False)
class Bookmark:
    """All that the passes remember. It is whole after each new step, and can then be stored."""

    backlog: Backlog
    stints: list[Stint] = field(default_factory=list)
    visited: set[int] = field(default_factory=set)

    @classmethod
    def at_start(cls, ready: Preparation) -> "Bookmark":
        """Have everything still to do."""
        return cls(Backlog(ready.animal, ready.frames))

    def revise(self, step: Step) -> None:
        """Go on from a corrected pose in place of the one that the first pass found."""
        self.backlog.revise(step)
        for stint in self.stints:
            stint.revise(step)


@dataclass(frozen=True, eq=False)
class Passes:
    """One run through a preparation's frames, which can be stopped and taken up again."""

    method: str
    bookmark: Bookmark

    def steps(self, ready: Preparation, progress: Progress) -> Iterator[tuple[Step, bool]]:
        """Give the steps still to come, each with whether it is new or improves an earlier one.

        `progress` may raise, and the next call then goes on from there.
        """
        backlog, visited = self.bookmark.backlog, self.bookmark.visited

        def tracking(_: float = 0.0) -> None:
            progress(TRACKING, len(visited), len(ready.frames))

        def reviewing(share: float) -> None:
            progress(REVIEWING, int(100 * share), 100)

        follower = SkeletonFollower(ready) if self.method == "skeleton" else PosecutFollower(ready)
        first_pass = Sweep(ready, follower, self.bookmark.stints).steps()
        while True:
            if backlog.is_full:
                yield from ((better, False) for better in backlog.settle(tracking))
            if (step := next(first_pass, None)) is None:
                break
            backlog.add(step)
            visited.add(step.frame)
            yield step, True
            tracking()
        yield from ((better, False) for better in backlog.settle(reviewing))
