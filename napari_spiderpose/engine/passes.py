"""The two passes over a clip: following it live, and reviewing it a block at a time."""

from collections.abc import Iterator

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.identity.backlog import Backlog
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.skeleton import SkeletonFollower
from napari_spiderpose.engine.sweep import Step, Sweep
from napari_spiderpose.engine.tracker import PosecutFollower

TRACKING, REVIEWING = "Tracking", "Checking the legs"


class Passes:
    """One run through a preparation's frames, which can be stopped and taken up again."""

    def __init__(self, ready: Preparation, method: str) -> None:
        follower = SkeletonFollower(ready) if method == "skeleton" else PosecutFollower(ready)
        self._first_pass = Sweep(ready, follower).steps()
        self._backlog = Backlog(ready.animal, ready.frames)
        self._visited: set[int] = set()
        self._total = len(ready.frames)

    def steps(self, progress: Progress) -> Iterator[tuple[Step, bool]]:
        """Give the steps still to come, each with whether it is new or improves an earlier one.

        `progress` may raise, and the next call then goes on from there.
        """

        def tracking(_: float = 0.0) -> None:
            progress(TRACKING, len(self._visited), self._total)

        def reviewing(share: float) -> None:
            progress(REVIEWING, int(100 * share), 100)

        for step in self._first_pass:
            self._backlog.add(step)
            self._visited.add(step.frame)
            yield step, True
            tracking()
            if self._backlog.is_full:
                yield from ((better, False) for better in self._backlog.settle(tracking))
        yield from ((better, False) for better in self._backlog.settle(reviewing))
