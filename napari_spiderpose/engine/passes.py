"""The two passes over a clip: following it live, and reviewing it a block at a time."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field

from napari_spiderpose.core.cores import usable_cores
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.identity.backlog import Backlog
from napari_spiderpose.engine.identity.reviewer import Report, Reviewer
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.sweep import Follower, Step, Stint, Sweep
from napari_spiderpose.engine.tracker import PosecutFollower
from napari_spiderpose.engine.tuning import tuned_for_small_arrays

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
        return cls(Backlog(ready.frames))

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

        def reviewed(report: Report) -> Iterator[tuple[Step, bool]]:
            return ((step, False) for step in backlog.take_review(reviewer.finish(report)))

        first_pass = Sweep(ready, self._follower(ready), self.bookmark.stints).steps()
        apart = self.method == "posecut" and backlog.will_fill and usable_cores() > 1
        with tuned_for_small_arrays(), closing(Reviewer(ready.animal, apart=apart)) as reviewer:
            reviewer.begin(backlog.block)
            while True:
                if reviewer.is_ready or backlog.is_full:
                    yield from reviewed(tracking)
                if backlog.is_full:
                    reviewer.begin(backlog.close_block())
                elif (step := next(first_pass, None)) is None:
                    break
                else:
                    backlog.add(step)
                    visited.add(step.frame)
                    yield step, True
                    tracking()
            yield from reviewed(tracking)
            reviewer.begin(backlog.close_block())
            yield from reviewed(reviewing)

    def _follower(self, ready: Preparation) -> Follower:
        if self.method != "skeleton":
            return PosecutFollower(ready)
        # Its libraries are slow to import, and the usual method needs none of them.
        from napari_spiderpose.engine.skeleton import SkeletonFollower

        return SkeletonFollower(ready)
