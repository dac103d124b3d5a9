"""Following a limb through the frames of all views."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from napari_spiderpose.core.errors import NoAnimalError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.curve import lines
from napari_spiderpose.engine.curve.centre_line import Curve, Ends
from napari_spiderpose.engine.curve.finding import Sighting
from napari_spiderpose.engine.curve.follower import Follower, Silhouettes
from napari_spiderpose.engine.curve.silhouettes import Segmenter, follow_silhouettes
from napari_spiderpose.engine.curve.tube import Prior, Tube, magnification
from napari_spiderpose.engine.footage import Footage

Drawings = Mapping[int, Mapping[int, np.ndarray]]
"""Curves (n, 2) that the user drew, by frame and view."""
FOLLOWING = "Following the limb"
# A frame is looked at again if its energy is this many times the usual.
_SUSPECT = 1.3
# Two curves are one if they are nowhere further apart than this share of their length.
_SAME = 0.005
_NOT_ONE_LIMB = (
    "What moves is not shaped like one limb: it branches, or lies on itself in every frame. "
    "Choose a region around one limb (--region), or other frames."
)
_VIEWS_DISAGREE = (
    "The views do not show one and the same limb. Check that the calibration is of these cameras, "
    "and that the videos are in their order and in step."
)


@dataclass(frozen=True, eq=False)
class Watch:
    """One view: its footage, and the limb in it."""

    footage: Footage
    limb: Sighting

    def whereabouts(self, frame: int) -> np.ndarray:
        """Give the limb's whole-frame pixels in the nearest sample."""
        nearest = min(self.limb.blobs, key=lambda sample: abs(sample - frame))
        return self.limb.blobs[nearest].points + self.footage.origin


@dataclass(eq=False)
class Run:
    """The curves so far. A frame that failed has None, and one not yet visited no entry.

    Attributes
    ----------
    usual, first
        The limb's build, and its tube in the first sample that shows it. Both start at the base.
    """

    watches: Sequence[Watch]
    segmenter: Segmenter
    frames: range
    ends: Ends
    usual: Prior
    first: Tube
    curves: dict[int, Curve | None] = field(default_factory=dict)
    _set_aside: dict[int, Curve | None] = field(default_factory=dict)

    def advance(self, drawings: Drawings, progress: Progress) -> None:
        """Fit the frames from the first that has not been visited, and then mend the suspect."""
        while left := [frame for frame in self.frames if frame not in self.curves]:
            for frame, curve in self._sweep(range(left[0], self.frames.stop), drawings):
                self.curves[frame] = curve
                progress(FOLLOWING, frame + 1 - self.frames.start, len(self.frames))
                if self._rejoins(frame):
                    break
        self._set_aside.clear()
        self._mend(drawings, progress)

    def refit(self, frame: int, drawings: Drawings) -> None:
        """Fit one frame afresh, and set aside the frames after it."""
        ((_, curve),) = self._sweep(range(frame, frame + 1), drawings)
        # What was set aside before does not go on from the last curve here: leave a gap.
        self._set_aside.pop(max(self.curves, default=frame) + 1, None)
        self._set_aside |= {f: self.curves.pop(f) for f in list(self.curves) if f > frame}
        self._set_aside.pop(frame, None)
        self.curves[frame] = curve

    def forget(self) -> None:
        """Drop every curve."""
        self.curves.clear()
        self._set_aside.clear()

    def _rejoins(self, frame: int) -> bool:
        """Take back the curves that were set aside, once the new ones have met them again."""
        for recent in (frame - 1, frame):
            new, old = self.curves.get(recent), self._set_aside.get(recent)
            if new is None or old is None:
                return False
            if np.abs(new.points - old.points).max() > _SAME * self.usual.length:
                return False
        later = list(takewhile(self._set_aside.__contains__, range(frame + 1, self.frames.stop)))
        self.curves.update((f, self._set_aside.pop(f)) for f in later)
        return bool(later)

    def _sweep(self, frames: range, drawings: Drawings) -> Iterator[tuple[int, Curve | None]]:
        """Fit frames in turn, forwards or backwards, each from the stored curves behind it."""
        if not frames:
            return
        follower, step = self.ends.follower, frames.step
        last = self._tube_behind(frames[0], step)
        near = [follower.projection(view)(last.nodes) for view in range(len(self.watches))]
        seen = _silhouettes(self.watches, frames, near, self.segmenter)
        for frame, silhouettes in zip(frames, seen, strict=True):
            if frame in drawings:
                drawn = {v: self.ends.nodes(xy, v, last) for v, xy in drawings[frame].items()}
                fit = follower.through(drawn, silhouettes, self.usual, last)
            else:
                earlier, latest = (self.curves.get(frame - back * step) for back in (2, 1))
                before = [earlier.fit.tube, last] if earlier and latest else [last]
                fit = follower.follow(silhouettes, self.usual, before)
            yield frame, None if fit is None else self.ends.curve(fit, silhouettes)
            last = kept.fit.tube if (kept := self.curves.get(frame)) else last

    def _mend(self, drawings: Drawings, progress: Progress) -> None:
        """Come at each bad stretch from its other side, where the limb is plain again."""
        energies = [c.fit.energy for f, c in self.curves.items() if c and f not in drawings]
        limit = _SUSPECT * np.percentile(energies, 30) if energies else np.inf

        def energy(frame: int) -> float:
            curve = self.curves[frame]
            return 0.0 if frame in drawings else curve.fit.energy if curve else np.inf

        start = self.frames.stop - 2
        while start >= self.frames.start:
            frame = start
            if energy(start) > max(limit, energy(start + 1)):
                for frame, curve in self._sweep(range(start, self.frames.start - 1, -1), drawings):
                    progress("Looking again", self.frames.stop - frame, len(self.frames))
                    if not curve or curve.fit.energy >= 0.98 * energy(frame):
                        break
                    self.curves[frame] = curve
            start = frame - 1

    def _tube_behind(self, frame: int, step: int) -> Tube:
        stop = self.frames.start - 1 if step > 0 else self.frames.stop
        curves = (self.curves.get(earlier) for earlier in range(frame - step, stop, -step))
        return next((curve.fit.tube for curve in curves if curve), self.first)


def prepare_run(
    watches: Sequence[Watch],
    follower: Follower,
    segmenter: Segmenter,
    frames: range,
    base: np.ndarray | None,
    progress: Progress,
) -> Run:
    """Measure the limb in a few frames, and settle which end is its base."""
    samples = list(watches[0].limb.blobs)
    seen: list[Silhouettes] = []
    for done, frame in enumerate(samples):
        progress("Measuring the limb", done, len(samples))
        near = [watch.whereabouts(frame) for watch in watches]
        seen += _silhouettes(watches, range(frame, frame + 1), near, segmenter)
    usual = follower.measure(seen)
    fits = (follower.follow(silhouettes, usual, []) for silhouettes in seen if usual)
    first = next(filter(None, fits), None)
    if usual is None or first is None:
        raise NoAnimalError(_VIEWS_DISAGREE if len(watches) > 1 else _NOT_ONE_LIMB)
    tube = first.tube
    if _starts_at_tip(follower.projection(0)(tube.nodes), usual.radii, watches[0], base):
        tube = tube.reversed()
        usual = replace(usual, radii=usual.radii[::-1], bends=usual.bends[::-1])
    ends = Ends(follower, [watch.footage for watch in watches], _base_reach(tube, follower, base))
    return Run(watches, segmenter, frames, ends, usual, tube)


def _starts_at_tip(
    xy: np.ndarray, radii: np.ndarray, watch: Watch, base: np.ndarray | None
) -> bool:
    """Take for the base the end at the mark, else the thicker, else the one that moves less."""
    if base is not None:
        return bool(np.linalg.norm(xy - base, axis=1).argmin() > len(xy) / 2)
    near, far = np.array_split(radii, 2)
    if near.mean() > 1.15 * far.mean():
        return False
    ends, blobs = xy[[0, -1]] - watch.footage.origin, watch.limb.blobs.values()
    start, end = (sum(blob.distance_from(point) for blob in blobs) for point in ends)
    return start > end


def _base_reach(tube: Tube, follower: Follower, base: np.ndarray | None) -> float:
    """Follow a head to its outline, and a stump to the centre of its rounding or to the mark."""
    if tube.radii[0] < 0.8 * tube.radii.max():
        return 1.0
    if base is None:
        return 0.0
    project = follower.projection(0)
    xy, radius = project(tube.nodes), tube.radii[0] * magnification(project, tube.nodes)[1][0]
    return float(np.clip((base - xy[0]) @ lines.unit(xy[0] - xy[1]) / radius, 0, 1))


def _silhouettes(
    watches: Sequence[Watch], frames: range, near: Sequence[np.ndarray], segmenter: Segmenter
) -> Iterator[Silhouettes]:
    views = [
        follow_silhouettes(watch.footage, watch.limb, frames, points, segmenter)
        for watch, points in zip(watches, near, strict=True)
    ]
    return zip(*views, strict=True)
