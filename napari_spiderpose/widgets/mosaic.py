"""Where each camera's picture lies on the canvas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.video.base import Video

# Of a picture's longer side.
_GAP = 0.02
_CANVAS_ASPECT = 1.2


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Each video's top left corner (n, 2) as x, y, and the rows and columns that cover them all."""

    corners: np.ndarray
    shape: tuple[int, int]

    @classmethod
    def of(cls, videos: Sequence[Video]) -> "Mosaic":
        """Lay pictures in rows, with as many to a row as shows them largest."""
        sizes = np.array([(video.width, video.height) for video in videos] or [(1, 1)])
        cell, places = sizes.max(axis=0) + round(_GAP * sizes.max()), np.arange(len(sizes))
        grids = [np.column_stack([places % across, places // across]) for across in places + 1]
        grid = min(grids, key=lambda g: max((g.max(axis=0) + 1) * cell / [_CANVAS_ASPECT, 1]))
        width, height = (grid * cell + sizes).max(axis=0).tolist()
        return cls(grid * cell, (height, width))

    def corner(self, view: int) -> np.ndarray:
        """Give what to add to a view's pixels. A mirror's views all lie in the one video."""
        return self.corners[min(view, len(self.corners) - 1)]
