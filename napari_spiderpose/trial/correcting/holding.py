"""What a run is held to, and holding its frames to the anchors of a swap or a turn."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

import numpy as np

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.pins import Pin, Remedy
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.correcting import body, posing
from napari_spiderpose.engine.correcting.legs import Change, LegFit
from napari_spiderpose.trial.corrections import Corrections
from napari_spiderpose.trial.poses import Poses

# An anchor is met from afar, but pulls as if this much nearer: enough to overrule the picture.
_FIRMER = 0.25
# More points of legs than this in one frame are a placing of the animal.
_MOST_CORRECTED = 2
_ONLY_A_MARK_PX = 1e4


def fitted(remedies: Sequence[Remedy]) -> list[Remedy]:
    """List the remedies that change poses."""
    return [remedy for remedy in remedies if remedy.kind != "unusable"]


def holds_too_much(poses: Poses, corrections: Corrections) -> bool:
    """Tell whether poses obey a swap or a turn that only tracking again can take back."""
    done = fitted(poses.remedies)
    return done != fitted(corrections.remedies)[: len(done)]


def guiding_pins(
    pins: Sequence[Pin], added: Container[Pin], placed: Container[Pin], animal: Individual
) -> list[Pin]:
    """Pick the pins that a run starts from and is held by: those that place the whole animal.

    A leg that was corrected is put right after the run instead. Tracking again then gives the
    poses that the user has seen, and a pin out of reach cannot stretch the body to meet it.
    """
    known = [pin for pin in pins if pin.keypoint in animal.nodes]
    on_trunk = {pin for pin in known if not posing.chain_moved_by(animal, pin.keypoint)}
    given = [pin for pin in known if pin not in added]
    points = Counter(frame for frame, _ in {(pin.frame, pin.keypoint) for pin in given})
    placings = {frame for frame, n in points.items() if n > _MOST_CORRECTED}
    placings |= {p.frame for p in given if p in on_trunk or p in placed or p.tolerance_px}
    guides = [p for p in known if p in on_trunk or (p.frame in placings and p not in added)]
    # With nothing else to go by, a leg's pin still says which animal is meant.
    return guides or [replace(pin, tolerance_px=_ONLY_A_MARK_PX) for pin in given[:1]]


def held(poses: Poses, remedies: Sequence[Remedy], progress: Progress) -> Iterator[list[Change]]:
    """Give changes a batch at a time. Each must be in the poses before the next is asked for."""
    for i, remedy in enumerate(remedies):
        # A later turn renames every leg, so what was said of those frames before it is void.
        void = [range(r.start, r.stop) for r in remedies[i + 1 :] if r.kind == "turn"]
        anchors = defaultdict(list)
        for pin in remedy.anchors:
            frame = poses.frame_of(pin)
            is_void = any(frame in frames for frames in void)
            if not is_void and pin.keypoint in poses.animal.nodes and poses.pose(frame):
                anchors[frame].append(pin)
        yield from (_swap if remedy.kind == "swap" else _turn)(poses, anchors, progress)


def _swap(poses: Poses, anchors: dict[int, list[Pin]], report: Progress) -> Iterator[list[Change]]:
    ready = poses.preparation
    for done, (frame, pins) in enumerate(anchors.items()):
        report("Swapping legs", done, len(anchors))
        pose = poses.pose(frame)
        if pose and not all(posing.is_obeyed(ready, pose, pin) for pin in pins):
            legs = {posing.chain_moved_by(ready.animal, pin.keypoint) for pin in pins}
            firm = [replace(pin, tolerance_px=_FIRMER * pin.tolerance_px) for pin in pins]
            yield list(filter(None, [LegFit(ready, frame, pose, firm, legs).change(legs)]))


def _turn(poses: Poses, anchors: dict[int, list[Pin]], report: Progress) -> Iterator[list[Change]]:
    def turning(_: str, done: int, total: int) -> None:
        report("Turning round", done, total)

    # The pins are fitted afterwards. Here they could only hold the animal the wrong way round.
    ready = poses.with_pins([]).preparation
    wrong = np.array([frame for frame, ends in anchors.items() if _is_reversed(poses, frame, ends)])
    for run in np.split(wrong, np.flatnonzero(np.diff(wrong) > 1) + 1) if len(wrong) else ():
        frames = range(run[0], run[-1] + 1)
        if pose := poses.pose(middle := frames[len(frames) // 2]):
            start = posing.turned(ready.animal, pose)
            yield list(body.retracked(ready, frames, middle, start, turning))


def _is_reversed(poses: Poses, frame: int, ends: list[Pin]) -> bool:
    if len(ends) != 2 or (pose := poses.pose(frame)) is None:
        return False
    where = [poses.animal.plan.keypoints.index(pin.keypoint) for pin in ends]
    camera = posing.source_of(poses.preparation, ends[0]).camera
    head, tail = camera.project(poses.animal.keypoint_positions(pose)[where])
    return bool((head - tail) @ [ends[0].x - ends[1].x, ends[0].y - ends[1].y] < 0)
