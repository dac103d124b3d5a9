"""The Region layer: a rectangle outside which nothing is looked at."""

from typing import Any

import napari
import numpy as np
from napari.layers import Shapes
from psygnal import Signal

from napari_spiderpose.core.settings import Box
from napari_spiderpose.widgets.layers import OwnedLayer, from_napari, has_finished, to_napari


class RegionLayer:
    """The box around the last shape drawn. Deleting it, or the layer, means the whole picture."""

    changed = Signal()

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self._layer = OwnedLayer(viewer, self._make)

    @property
    def region(self) -> Box | None:
        """The rectangle as x0, y0, x1, y1."""
        layer = self._layer.existing
        if layer is None or not layer.nshapes:
            return None
        return box_around(from_napari(layer.data[-1]))

    def draw(self) -> None:
        """Clear the region and hand the user the rectangle tool."""
        layer = self._viewer.layers.selection.active = self._layer.get()
        layer.data, layer.visible, layer.mode = [], True, "add_rectangle"

    def show(self, region: Box | None) -> None:
        """Draw a stored region."""
        self.remove()
        if region is not None:
            self._layer.get().add_rectangles([to_napari(np.reshape(region, (2, 2)) - 0.5)])

    def remove(self) -> None:
        """Go back to the whole picture."""
        self._layer.remove()

    def _make(self) -> Shapes:
        layer = Shapes(ndim=2, name="Region", edge_color="yellow", face_color="transparent")
        layer.current_edge_width = 2
        layer.events.data.connect(self._on_data)
        return layer

    def _on_data(self, event: Any) -> None:
        if has_finished(event):
            self.changed.emit()


def box_around(xy: np.ndarray) -> Box:
    """Give the pixels whose centres lie within a shape's corners (n, 2), as x0, y0, x1, y1."""
    (x0, y0), (x1, y1) = np.ceil([xy.min(axis=0), xy.max(axis=0)]).astype(int).tolist()
    return x0, y0, x1, y1
