"""Changing poses, in place, until they obey the pins and the remedies."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from napari_spiderpose.core.pins import Pin, Remedy
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.correcting import body, posing
from napari_spiderpose.engine.correcting.legs import Change, LegFit
from napari_spiderpose.engine.correcting.spreading import spread_body, spread_legs
from napari_spiderpose.engine.passes import Bookmark
from napari_spiderpose.trial.correcting.history import History
from napari_spiderpose.trial.correcting.holding import fitted, held, holds_too_much
from napari_spiderpose.trial.corrections import Corrections
from napari_spiderpose.trial.doubts import is_reached
from napari_spiderpose.trial.poses import Poses

CORRECTING, SPREADING = "Correcting", "Spreading the correction"


class Mender:
    """Works on `poses`, and replaces them with ones that say what they have come to obey.

    `progress` may raise. What is then left undone is done by the same call on a later mender.
    """

    def __init__(
        self, poses: Poses, bookmark: Bookmark | None, history: History, progress: Progress
    ) -> None:
        self.poses, self._bookmark = poses, bookmark
        self._history, self._progress = history, progress

    def settle(self, pins: Sequence[Pin], corrections: Corrections) -> None:
        """Apply the remedies that are new, and fit the frames whose pins differ."""
        before = self.poses
        remedies = (before if holds_too_much(before, corrections) else corrections).remedies
        self._obey(pins, fitted(remedies)[len(fitted(before.remedies)) :], set(before.pins))
        self.poses = replace(self.poses.with_pins(pins), remedies=remedies, checks=[])

    def settle_run(self) -> None:
        """Hold frames that have just been tracked to all that the poses are meant to obey."""
        pins = self.poses.pins
        self._obey(pins, fitted(self.poses.remedies), None)
        self.poses = self.poses.with_pins(pins)

    def spread(self) -> None:
        """Carry each corrected frame's changes backwards and forwards."""
        by_frame = defaultdict(set)
        for frame, chain in self.poses.unspread:
            by_frame[frame].add(chain)
        for done, (frame, chains) in enumerate(sorted(by_frame.items())):
            self._spread_from(frame, chains, done, len(by_frame))
            left = self.poses.unspread - {(frame, chain) for chain in chains}
            self.poses = replace(self.poses, unspread=left)

    def tell_passes(self, frames: Iterable[int]) -> None:
        """Let a run that is under way go on from these frames as they now are."""
        for frame in sorted(frames, reverse=True) if self._bookmark else ():
            if self._bookmark and (pose := self.poses.pose(frame)):
                self._bookmark.revise(body.as_step(self.poses.preparation, frame, pose))

    def _obey(self, pins: Sequence[Pin], remedies: list[Remedy], known: set[Pin] | None) -> None:
        """With no pins `known`, only those that the poses miss are fitted, and all are spread."""
        # Unusable frames are mended too, since they may be taken in again.
        poses = replace(self.poses.with_pins(pins), remedies=())
        for changes in held(poses, remedies, self._progress):
            self._commit(poses, changes)
        by_frame = defaultdict(list)
        for pin in set(pins) ^ (known or set()):
            by_frame[poses.frame_of(pin)].append(pin)
        for done, (frame, own) in enumerate(sorted(by_frame.items())):
            self._progress(CORRECTING, done, len(by_frame))
            if frame in poses.preparation.frames and poses.visited[frame]:
                chains = self._fit(poses, frame, own, is_new_run=known is None)
                marks = self.poses.unspread | {(frame, chain) for chain in chains}
                self.poses = replace(self.poses, unspread=marks)

    def _fit(self, poses: Poses, frame: int, pins: list[Pin], *, is_new_run: bool) -> set[int]:
        """Fit a frame in which these pins have come or gone, and give the chains to spread."""
        ready, animal, old = poses.preparation, poses.animal, poses.pose(frame)
        present = posing.pins_in(ready, frame)
        exact = [pin for pin in pins if not pin.tolerance_px]
        chains = {posing.chain_moved_by(animal, pin.keypoint) for pin in exact}
        if is_new_run:
            pins = [pin for pin in exact if not (old and posing.is_obeyed(ready, old, pin))]
        due = {
            0 if pin.tolerance_px else posing.chain_moved_by(animal, pin.keypoint)
            for pin in pins
            if pin in present or not pin.tolerance_px
        }
        if due and (0 in due or old is None):
            self._commit(poses, filter(None, [body.refitted(ready, frame, old)]))
            chains.add(0)
        if (legs := due - {0}) and (pose := poses.pose(frame)):
            has_lost_pin = not {pin.key for pin in exact} <= {pin.key for pin in present}
            side = animal.chains.side
            # Whatever a pin displaced must be free to come back when it goes.
            beside = animal.legs[np.isin(side[animal.legs], side[list(legs)])].tolist()
            loose = {*legs, *beside * has_lost_pin}
            if change := LegFit(ready, frame, pose, present, loose).change(legs):
                self._commit(poses, [change])
                chains |= set(change.chains or ())
        if due and (pose := poses.pose(frame)):
            self._commit(poses, filter(None, [body.given_way(ready, frame, pose)]))
        self._rate_pins(poses, frame, present)
        return chains

    def _rate_pins(self, poses: Poses, frame: int, pins: list[Pin]) -> None:
        for pin in (pin for pin in pins if poses.pose(frame) and not pin.tolerance_px):
            self._history.note(poses, frame)
            keypoint = poses.animal.plan.keypoints.index(pin.keypoint)
            poses.likelihood[frame, keypoint] = is_reached(poses, pin)

    def _spread_from(self, frame: int, chains: set[int], done: int, total: int) -> None:
        poses, ready = self.poses, self.poses.preparation
        if (start := poses.pose(frame)) is None:
            return

        def spreading(*_: object) -> None:
            self._progress(SPREADING, done, total)

        def onwards(way: int) -> Iterator[int]:
            at = frame + way
            while at in ready.frames and poses.visited[at] and not poses.unusable[at]:
                spreading()
                yield at
                at += way

        if 0 in chains:
            ways = (spread_body(ready, onwards(way), poses.pose, start) for way in (-1, 1))
            reached = [frame, *(moved for way in ways for moved in way)]
            if len(frames := range(min(reached), max(reached) + 1)) > 1:
                # Frame by frame, legs are mistaken that the second pass tells apart.
                self._commit(poses, body.retracked(ready, frames, frame, start, spreading))
        for way in (-1, 1) if (legs := chains - {0}) else ():
            # The frame before has been put right by the time that we go forwards.
            trail = [poses.pose(frame - 1) if way > 0 else None, poses.pose(frame)]
            changes = spread_legs(ready, onwards(way), poses.pose, [*filter(None, trail)], legs)
            self._commit(poses, _light(changes))

    def _commit(self, poses: Poses, changes: Iterable[Change]) -> None:
        # All or none: a spreading that was cut short would later agree with its own first frames.
        for change in list(changes):
            if change.step.pose is not None:
                self._history.note(poses, change.step.frame)
                poses.amend(change.step, change.chains)
                if self._bookmark is not None:
                    self._bookmark.revise(change.step)


def _light(changes: Iterable[Change]) -> Iterator[Change]:
    """Drop the pictures, which would fill the memory over a long stretch."""
    return (replace(change, step=replace(change.step, seen=())) for change in changes)
