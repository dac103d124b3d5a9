"""One frame's segments at every level of aggregation, for the user to pick the limb from."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from napari_spiderpose.engine.curve.aggregation import build_pyramid, segments
from napari_spiderpose.engine.curve.volume import Volume
from napari_spiderpose.engine.footage import Footage

_MOST_PIXELS = 100_000
# Below this level, segments are a few pixels each.
_FINEST = 3


@dataclass(frozen=True, eq=False)
class Segments:
    """The segments' numbers in a shrunken region, for each level from fine to coarse."""

    footage: Footage
    levels: list[np.ndarray]

    @classmethod
    def of(cls, footage: Footage, frame: int) -> "Segments":
        """Aggregate the whole region, since the limb is not known yet, with a frame either side."""
        frames = [f for f in (frame - 1, frame, frame + 1) if footage.has(f)]
        pictures = [footage.grey(f) for f in frames]
        shrink = min(1.0, np.sqrt(_MOST_PIXELS / pictures[0].size))
        stack = np.array(
            [cv2.resize(p, None, None, shrink, shrink, cv2.INTER_AREA) for p in pictures]
        )
        stack = stack / np.float32(max(np.ptp(stack), 1))
        labels = segments(build_pyramid(Volume.of(stack, np.ones(stack.shape, bool))))
        own = [level.reshape(stack.shape)[frames.index(frame)].copy() for level in labels]
        return cls(footage, own[min(_FINEST, len(own) - 1) :])

    def labels(self, level: int) -> np.ndarray:
        """Give the number of each pixel of the region. A level beyond the last means the last."""
        x0, y0, x1, y1 = self.footage.region
        small = self.levels[min(level, len(self.levels) - 1)].astype(np.int32)
        return cv2.resize(small, (x1 - x0, y1 - y0), interpolation=cv2.INTER_NEAREST)

    def picked(self, clicks: Iterable[tuple[int, float, float]]) -> np.ndarray:
        """Mark the segments under clicks, each a level and a whole-frame x and y."""
        mask = np.zeros(self.labels(0).shape, bool)
        for level, x, y in clicks:
            labels = self.labels(level)
            mask |= labels == self._at(labels, (x, y))
        return mask

    def are_one(self, level: int, xy: tuple[float, float], other: tuple[float, float]) -> bool:
        """Tell whether two whole-frame pixels lie in the same segment of a level."""
        labels = self.labels(level)
        return self._at(labels, xy) == self._at(labels, other)

    def _at(self, labels: np.ndarray, xy: tuple[float, float]) -> int:
        column, row = np.rint(xy - self.footage.origin).astype(int)
        return int(labels[min(row, len(labels) - 1), min(column, labels.shape[1] - 1)])
