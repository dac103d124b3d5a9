"""Holding tracked frames until there are enough to review, in bounded memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_spiderpose.engine.identity.run import Record
from napari_spiderpose.engine.sweep import Step

_BLOCK_FRAMES = 200
# A frame this near to untracked ones waits for them, and as many again stay as its context.
_MARGIN_FRAMES = 12


@dataclass(frozen=True)
class _Block:
    """Runs of frames under review; those of them that are wanted back; and those then spent."""

    runs: list[list[int]]
    wanted: set[int]
    spent: set[int]


class Backlog:
    """Takes the first pass's steps, and parts them into blocks for the second.

    A block is fixed when it is closed, so nothing depends on how soon its review comes back.
    """

    def __init__(self, frames: range) -> None:
        self._unvisited, self._is_long = set(frames), len(frames) > 2 * _BLOCK_FRAMES
        self._records: dict[int, Record] = {}
        self._waiting: set[int] = set()
        self._block: _Block | None = None

    @property
    def is_full(self) -> bool:
        """Whether it is time to `close_block`."""
        held, left = len(self._waiting), len(self._unvisited)
        # Blocks shrink towards the end of a long clip, because the user waits for the last ones.
        tapers = self._is_long and held >= max(left, _BLOCK_FRAMES / 2) and 5 * left > held
        return held >= _BLOCK_FRAMES or tapers

    @property
    def will_fill(self) -> bool:
        """Whether enough frames are left for the first pass to go on beside a review."""
        return len(self._waiting) + len(self._unvisited) > 1.5 * _BLOCK_FRAMES

    @property
    def block(self) -> list[list[Record]]:
        """The runs of consecutive frames whose review has yet to be taken."""
        runs = self._block.runs if self._block else []
        return [[replace(self._records[frame]) for frame in run] for run in runs]

    def add(self, step: Step) -> None:
        """Keep a step, if its method left anything to choose among."""
        self._unvisited.discard(step.frame)
        if step.pose is not None and step.rating is not None and step.tried is not None:
            sights, tips = [view.packed() for view in step.seen], step.rating.likelihood[:, -1]
            self._records[step.frame] = Record(step.frame, step.pose, sights, step.tried, tips)
            self._waiting.add(step.frame)

    def revise(self, step: Step) -> None:
        """Review a frame that is held from a corrected pose, and with the pins that it now has."""
        if (record := self._records.get(step.frame)) and step.pose and step.rating:
            sights = [view.packed() for view in step.seen] or record.sights
            tips = step.rating.likelihood[:, -1]
            self._records[step.frame] = replace(
                record, pose=step.pose, sights=sights, likelihood=tips
            )

    def close_block(self) -> list[list[Record]]:
        """Make all that is held the next block. The last one's review must have been taken."""
        assert self._block is None
        frames = np.array(sorted(self._records), int)
        runs = [run.tolist() for run in np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)]
        self._block = _Block(
            [run for run in runs if not self._waiting.isdisjoint(run)],
            self._waiting,
            {frame for frame in self._records if not self._near_edge(frame, 2 * _MARGIN_FRAMES)},
        )
        self._waiting = {f for f in self._waiting if self._near_edge(f, _MARGIN_FRAMES)}
        return self.block

    def take_review(self, steps: Sequence[Step]) -> Iterator[Step]:
        """Give those of the block's reviewed steps that are news, then let go of the block."""
        if self._block is None:
            return
        yield from (step for step in steps if step.frame in self._block.wanted)
        for step in steps:
            assert step.pose is not None
            self._records[step.frame] = replace(self._records[step.frame], pose=step.pose)
        for frame in self._block.spent:
            del self._records[frame]
        self._block = None

    def _near_edge(self, frame: int, margin: int) -> bool:
        return not self._unvisited.isdisjoint(range(frame - margin, frame + margin + 1))
