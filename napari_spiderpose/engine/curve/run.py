"""Following a limb through the frames of all views."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_spiderpose.core.errors import NoAnimalError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.curve import lines
from napari_spiderpose.engine.curve.finding import Sighting
from napari_spiderpose.engine.curve.follower import Follower, Silhouettes
from napari_spiderpose.engine.curve.silhouettes import Segmenter, follow_silhouettes
from napari_spiderpose.engine.curve.tube import Fit, Prior, Tube
from napari_spiderpose.engine.footage import Footage

Drawings = Mapping[int, Mapping[int, np.ndarray]]
"""Lines of nodes that the user drew, by frame and view."""
# A frame is looked at again if its energy is this many times the usual.
_SUSPECT = 1.3


@dataclass(frozen=True, eq=False)
class Watch:
    """One view: its footage, the limb in it, and whole-frame points (n, 2) where that starts."""

    footage: Footage
    limb: Sighting
    start: np.ndarray

    def whereabouts(self, frame: int) -> np.ndarray:
        """Give the limb's pixels in the nearest sample."""
        nearest = min(self.limb.blobs, key=lambda sample: abs(sample - frame))
        return self.limb.blobs[nearest].points + self.footage.origin


@dataclass(eq=False)
class Run:
    """The fits so far. A frame that failed has None, and one not yet visited no entry."""

    watches: Sequence[Watch]
    follower: Follower
    segmenter: Segmenter
    frames: range
    usual: Prior
    fits: dict[int, Fit | None] = field(default_factory=dict)
    latest: tuple[int, Silhouettes] | None = None

    @classmethod
    def prepare(
        cls,
        watches: Sequence[Watch],
        follower: Follower,
        segmenter: Segmenter,
        frames: range,
        progress: Progress,
    ) -> "Run":
        """Measure the limb's length and girth in a few frames."""
        samples, seen = list(watches[0].limb.blobs), []
        for done, frame in enumerate(samples):
            progress("Measuring the limb", done, len(samples))
            near = [watch.whereabouts(frame) for watch in watches]
            seen += _silhouettes(watches, range(frame, frame + 1), near, segmenter)
        if (measured := follower.measure(seen)) is None:
            raise NoAnimalError(
                "The views do not show one and the same limb. Check that the calibration is of "
                "these cameras, and that the videos are in their order and in step."
                if len(watches) > 1
                else "What moves is not shaped like one limb: it branches, or lies on itself in "
                "every frame. Choose a region around one limb (--region), or other frames."
            )
        return cls(watches, follower, segmenter, frames, measured)

    def advance(self, drawings: Drawings, progress: Progress) -> None:
        """Fit the frames from the first that has not been visited, and then mend the suspect."""
        first = next((frame for frame in self.frames if frame not in self.fits), self.frames.stop)
        for frame, fit in self._sweep(range(first, self.frames.stop), drawings):
            self.fits[frame] = fit
            progress("Following the limb", frame + 1 - self.frames.start, len(self.frames))
        self._mend(drawings, progress)

    def forget_from(self, first: int) -> None:
        """Drop the fits of a frame and all later ones."""
        self.fits = {frame: fit for frame, fit in self.fits.items() if frame < first}

    def silhouettes_at(self, frame: int) -> Silhouettes:
        """Segment one frame alone."""
        return next(_silhouettes(self.watches, range(frame, frame + 1), self._near(frame), self.segmenter))

    def _sweep(self, frames: range, drawings: Drawings) -> Iterator[tuple[int, Fit | None]]:
        """Fit frames in turn, forwards or backwards, each from the stored fits behind it."""
        if not frames:
            return
        seen = _silhouettes(self.watches, frames, self._near(frames[0] - frames.step), self.segmenter)
        last = self._tube_behind(frames[0], frames.step)
        for frame, silhouettes in zip(frames, seen, strict=True):
            behind = [self.fits.get(frame - back * frames.step) for back in (2, 1)]
            before = [fit.tube for fit in behind if fit] if behind[1] else [last] if last else []
            if frame in drawings:
                fit = self.follower.through(drawings[frame], silhouettes, self.usual, last)
            else:
                fit = self.follower.follow(silhouettes, self.usual, before)
            self.latest = frame, silhouettes
            yield frame, fit
            last = kept.tube if (kept := self.fits.get(frame)) else last

    def _mend(self, drawings: Drawings, progress: Progress) -> None:
        """Come at each bad stretch from its other side: a tangle is easier to enter than to leave."""
        energies = [fit.energy for fit in self.fits.values() if fit]
        limit = _SUSPECT * np.percentile(energies, 30) if energies else np.inf

        def energy(frame: int) -> float:
            return fit.energy if (fit := self.fits[frame]) else np.inf

        frame = self.frames.stop - 2
        while frame >= self.frames.start:
            if energy(frame) > max(limit, energy(frame + 1)) and frame not in drawings:
                stretch = range(frame, self.frames.start - 1, -1)
                for frame, fit in self._sweep(stretch, drawings):  # noqa: B020
                    progress("Looking again", self.frames.stop - frame, len(self.frames))
                    if frame in drawings or not fit or fit.energy > 0.98 * energy(frame):
                        break
                    self.fits[frame] = fit
            frame -= 1

    def _tube_behind(self, frame: int, step: int) -> Tube | None:
        stop = self.frames.start - 1 if step > 0 else self.frames.stop
        fits = (self.fits.get(earlier) for earlier in range(frame - step, stop, -step))
        return next((fit.tube for fit in fits if fit), None)

    def _near(self, frame: int) -> list[np.ndarray]:
        if fit := self.fits.get(frame):
            line = lines.resampled(fit.tube.nodes, 100)
            return [self.follower.projection(view)(line) for view in range(len(self.watches))]
        return [w.start if frame <= self.frames.start else w.whereabouts(frame) for w in self.watches]


def _silhouettes(
    watches: Sequence[Watch], frames: range, near: Sequence[np.ndarray], segmenter: Segmenter
) -> Iterator[Silhouettes]:
    views = [
        follow_silhouettes(watch.footage, watch.limb, frames, points, segmenter)
        for watch, points in zip(watches, near, strict=True)
    ]
    return zip(*views, strict=True)
