"""Holding tracked frames until there are enough to review, in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.identity.review import review
from napari_spiderpose.engine.identity.run import Record, Run
from napari_spiderpose.engine.sight import PackedSight
from napari_spiderpose.engine.sweep import Step

_BLOCK_FRAMES = 300
# A frame this near to untracked ones waits for them, and as many again stay as its context.
_MARGIN_FRAMES = 12


class Backlog:
    """Takes the first pass's steps, and gives better ones back a block at a time."""

    def __init__(self, animal: Individual, frames: range) -> None:
        self._animal = animal
        self._unvisited = set(frames)
        self._records: dict[int, Record] = {}
        self._waiting: set[int] = set()

    @property
    def is_full(self) -> bool:
        """Whether it is time to `settle`."""
        return len(self._waiting) >= _BLOCK_FRAMES

    def add(self, step: Step) -> None:
        """Keep a step, if its method left anything to choose among."""
        self._unvisited.discard(step.frame)
        if step.pose is not None and step.rating is not None and step.tried is not None:
            sights, tips = [PackedSight(view) for view in step.seen], step.rating.likelihood[:, -1]
            self._records[step.frame] = Record(step.frame, step.pose, sights, step.tried, tips)
            self._waiting.add(step.frame)

    def revise(self, step: Step) -> None:
        """Review a frame that is held from a corrected pose, and with the pins that it now has."""
        if (record := self._records.get(step.frame)) and step.pose and step.rating:
            sights = [PackedSight(view) for view in step.seen] or record.sights
            tips = step.rating.likelihood[:, -1]
            self._records[step.frame] = replace(
                record, pose=step.pose, sights=sights, likelihood=tips
            )

    def settle(self, report: Callable[[float], None]) -> Iterator[Step]:
        """Review what is held. `report` gets the share done; if it raises, nothing is lost."""
        frames = np.array(sorted(self._records))
        runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1) if self._waiting else []
        done = 0
        for numbers in (run.tolist() for run in runs):
            if not self._waiting.isdisjoint(numbers):
                run = Run(self._animal, [replace(self._records[frame]) for frame in numbers])
                steps = review(run, _scaled(report, done / len(frames), len(run) / len(frames)))
                self._records |= {record.frame: record for record in run.records}
                yield from (step for step in steps if step.frame in self._waiting)
                self._waiting -= {f for f in numbers if not self._near_edge(f, _MARGIN_FRAMES)}
            done += len(numbers)
        self._records = {
            frame: record
            for frame, record in self._records.items()
            if self._near_edge(frame, 2 * _MARGIN_FRAMES)
        }

    def _near_edge(self, frame: int, margin: int) -> bool:
        return not self._unvisited.isdisjoint(range(frame - margin, frame + margin + 1))


def _scaled(report: Callable[[float], None], start: float, span: float) -> Callable[[float], None]:
    return lambda share: report(start + span * share)
