"""The Views layer: a named rectangle for the part of the picture that each view covers."""

from collections.abc import Mapping
from typing import Any

import napari
import numpy as np
from napari.layers import Shapes
from psygnal import Signal

from napari_spiderpose.core.settings import Box
from napari_spiderpose.widgets.jobs import delayed
from napari_spiderpose.widgets.layers import OwnedLayer, from_napari, has_finished, to_napari
from napari_spiderpose.widgets.mosaic import Mosaic
from napari_spiderpose.widgets.region_layer import box_around

_COLOUR = "#f05a14"


class ViewsLayer:
    """Takes the user's edits to the rectangles. Deleting one puts it back as it was proposed."""

    changed = Signal()

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self._layer = OwnedLayer(viewer, self._make)
        self._mosaic = Mosaic.of([])
        self._proposed: dict[str, Box] = {}
        self._boxes: dict[str, Box] = {}
        self._is_drawing = False
        self._mend = delayed(0, self._draw)

    @property
    def regions(self) -> dict[str, Box]:
        """The regions that the user has changed, each in its own video's pixels."""
        return {name: box for name, box in self._boxes.items() if box != self._proposed[name]}

    def show(self, proposed: Mapping[str, Box], mosaic: Mosaic) -> None:
        """Draw the views, in the rig's order. An edit lasts for as long as its proposal does."""
        kept = {n: box for n, box in self._boxes.items() if proposed.get(n) == self._proposed[n]}
        self._proposed, self._boxes, self._mosaic = dict(proposed), {**proposed, **kept}, mosaic
        self._draw()

    def edit(self, regions: Mapping[str, Box]) -> None:
        """Take stored regions in place of the user's edits."""
        self._boxes = {name: regions.get(name, box) for name, box in self._proposed.items()}
        self._draw()

    def grab(self, view: int) -> None:
        """Hand over the handles of one rectangle."""
        self._draw()
        layer = self._viewer.layers.selection.active = self._layer.get()
        layer.visible, layer.mode = True, "select"
        layer.selected_data = {view}
        layer.refresh()

    def _make(self) -> Shapes:
        layer = Shapes(ndim=2, name="Views", opacity=0.9)
        layer.events.data.connect(self._on_data)
        return layer

    def _draw(self) -> None:
        if not self._boxes:
            self._layer.remove()
            return
        corners = [
            to_napari(np.reshape(box, (2, 2)) - 0.5 + self._mosaic.corner(view))
            for view, box in enumerate(self._boxes.values())
        ]
        width = max(self._mosaic.shape) / 500
        layer, self._is_drawing = self._layer.get(), True
        try:
            layer.selected_data = set()
            layer.data = []
            layer.add_rectangles(
                corners, edge_color=_COLOUR, face_color="transparent", edge_width=width
            )
            layer.features = {"view": list(self._boxes)}
            layer.text = _names(width)
        finally:
            self._is_drawing = False

    def _on_data(self, event: Any) -> None:
        if self._is_drawing or not has_finished(event):
            return
        layer, before = self._layer.get(), self._boxes
        drawn: dict[str, np.ndarray] = {}
        for name, corners in zip(layer.features["view"], layer.data, strict=False):
            drawn.setdefault(name, from_napari(corners))
        self._boxes = {
            name: box_around(drawn[name] - self._mosaic.corner(view)) if name in drawn else box
            for view, (name, box) in enumerate(self._proposed.items())
        }
        if layer.nshapes != len(self._boxes):
            self._mend.start()
        if self._boxes != before:
            self.changed.emit()


def _names(inset: float) -> dict[str, Any]:
    place = {"anchor": "upper_left", "translation": [14 * inset, 4 * inset]}
    return {"string": "{view}", "color": _COLOUR, "size": 9} | place
