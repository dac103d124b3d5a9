"""The Region layer: a rectangle outside which nothing is looked at."""

from typing import Any

import napari
import numpy as np
from napari.layers import Shapes
from psygnal import Signal

from napari_spiderpose.widgets.layers import OwnedLayer, from_napari


class RegionLayer:
    """The box around the last shape drawn. Deleting it, or the layer, means the whole picture."""

    changed = Signal()

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self._layer = OwnedLayer(viewer, self._make)

    @property
    def region(self) -> tuple[int, int, int, int] | None:
        """The rectangle as x0, y0, x1, y1."""
        layer = self._layer.existing
        if layer is None or not layer.nshapes:
            return None
        xy = from_napari(layer.data[-1])
        (x0, y0), (x1, y1) = np.ceil([xy.min(axis=0), xy.max(axis=0)]).astype(int).tolist()
        return x0, y0, x1, y1

    def draw(self) -> None:
        """Clear the region and hand the user the rectangle tool."""
        layer = self._viewer.layers.selection.active = self._layer.get()
        layer.data, layer.visible, layer.mode = [], True, "add_rectangle"

    def remove(self) -> None:
        """Go back to the whole picture."""
        self._layer.remove()

    def _make(self) -> Shapes:
        layer = Shapes(ndim=2, name="Region", edge_color="yellow", face_color="transparent")
        layer.current_edge_width = 2
        layer.events.data.connect(self._on_data)
        return layer

    def _on_data(self, event: Any) -> None:
        if not str(event.action).endswith("ing"):
            self.changed.emit()
