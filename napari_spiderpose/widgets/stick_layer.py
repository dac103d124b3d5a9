"""The Stick spider layer: a figure to move, turn, scale and drag onto the animal."""

from typing import Any

import napari
import numpy as np
from napari.layers import Shapes
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_spiderpose.trial.colours import colour_of, stick_lines
from napari_spiderpose.trial.stick import Stick
from napari_spiderpose.widgets.layers import OwnedLayer, from_napari, go_to_frame, to_napari


class StickLayer:
    """Shows a `Stick` in its own frame, a path for each part, and takes the user's edits."""

    edited = Signal()

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self._layer = OwnedLayer(viewer, self._make)
        self._is_drawing = False
        self.stick: Stick | None = None

    def show(self, stick: Stick) -> None:
        """Draw a figure, and go to its frame."""
        self.stick = stick
        go_to_frame(self._viewer, stick.frame)
        self._draw()

    def hide(self) -> None:
        """Get out of the way of the tracked pose."""
        if (layer := self._layer.existing) is not None:
            layer.mode, layer.visible = "pan_zoom", False

    def remove(self) -> None:
        """Forget the figure."""
        self.stick = None
        self._layer.remove()

    def grab(self, *, whole: bool) -> None:
        """Select every part, with the handles for the whole figure or for its single joints."""
        if self.stick is None:
            return
        self.show(self.stick)
        layer = self._viewer.layers.selection.active = self._layer.get()
        layer.mode = "select" if whole else "direct"
        layer.selected_data = set(range(layer.nshapes))
        layer.refresh()

    def _lines(self) -> dict[str, np.ndarray]:
        assert self.stick is not None
        lines = stick_lines(self.stick.plan).items()
        return {part: line for part, line in lines if np.isfinite(self.stick.xy[line]).all()}

    def _make(self) -> Shapes:
        layer = Shapes(ndim=3, name="Stick spider", opacity=0.9)
        layer.events.data.connect(self._on_data)
        return layer

    def _draw(self) -> None:
        if self.stick is None:
            return
        layer, lines, places = self._layer.get(), self._lines(), to_napari(self.stick.xy)
        places = np.insert(places, 0, self.stick.frame, axis=1)
        self._is_drawing = True
        try:
            layer.selected_data = set()
            layer.data = []
            layer.add_paths(
                [places[line] for line in lines.values()],
                edge_color=[np.divide([*colour_of(part), 255], 255) for part in lines],
                edge_width=max(float(np.ptp(places[lines["trunk"], 1:], axis=0).max()) / 50, 1.0),
            )
            layer.features = {"part": list(lines)}
            layer.visible = True
        finally:
            self._is_drawing = False

    def _on_data(self, event: Any) -> None:
        if self._is_drawing or self.stick is None or str(event.action).endswith("ing"):
            return
        lines, paths = list(self._lines().values()), self._layer.get().data
        if [len(path) for path in paths] != [len(line) for line in lines]:
            # The body's parts are fixed, so shapes and vertices added or deleted are put back.
            QTimer.singleShot(0, self._draw)
            return
        xy = self.stick.xy.copy()
        xy[np.concatenate(lines)] = from_napari(np.concatenate(paths))
        self.stick = self.stick.edited(xy)
        self.edited.emit()
