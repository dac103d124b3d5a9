"""The Stick spider layer: a figure in each view to move, turn, scale and drag onto the animal."""

from collections.abc import Sequence
from typing import Any

import napari
import numpy as np
from napari.layers import Shapes
from psygnal import Signal

from napari_spiderpose.trial.colours import colour_of, stick_lines
from napari_spiderpose.trial.stick import Stick
from napari_spiderpose.widgets.jobs import delayed
from napari_spiderpose.widgets.layers import (
    OwnedLayer,
    from_napari,
    go_to_frame,
    has_finished,
    to_napari,
)
from napari_spiderpose.widgets.mosaic import Mosaic


class StickLayer:
    """Shows each view's `Stick` in its frame, a path for each part, and takes the user's edits."""

    edited = Signal()

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self._layer = OwnedLayer(viewer, self._make)
        self._mosaic = Mosaic.of([])
        self._is_drawing = False
        self._mend = delayed(0, self._draw)
        self.sticks: list[Stick] = []

    def show(self, sticks: Sequence[Stick], mosaic: Mosaic) -> None:
        """Draw figures, and go to their frame."""
        self.sticks, self._mosaic = list(sticks), mosaic
        if not sticks:
            self._layer.remove()
            return
        go_to_frame(self._viewer, sticks[0].frame)
        self._draw()

    def hide(self) -> None:
        """Get out of the way of the tracked pose."""
        if (layer := self._layer.existing) is not None and layer.visible:
            layer.mode, layer.visible = "pan_zoom", False

    def remove(self) -> None:
        """Forget the figures."""
        self.show([], self._mosaic)

    def grab(self, view: int | None) -> None:
        """Hand over the handles of one view's whole figure, or with None of every single joint."""
        if not self.sticks:
            return
        self.show(self.sticks, self._mosaic)
        layer = self._viewer.layers.selection.active = self._layer.get()
        layer.mode = "direct" if view is None else "select"
        owners = [stick.view for stick in self.sticks for _ in _lines(stick)]
        layer.selected_data = {i for i, owner in enumerate(owners) if view in (None, owner)}
        layer.refresh()

    def _make(self) -> Shapes:
        layer = Shapes(ndim=3, name="Stick spider", opacity=0.9)
        layer.events.data.connect(self._on_data)
        return layer

    def _draw(self) -> None:
        if not self.sticks:
            return
        parts: list[str] = []
        paths, width = [], 1.0
        for stick in self.sticks:
            places, lines = to_napari(stick.xy + self._mosaic.corner(stick.view)), _lines(stick)
            paths += [np.insert(places[line], 0, stick.frame, axis=1) for line in lines.values()]
            parts += lines
            width = max(width, float(np.ptp(places[lines["trunk"]], axis=0).max()) / 50)
        colours = [np.divide([*colour_of(part), 255], 255) for part in parts]
        layer, self._is_drawing = self._layer.get(), True
        try:
            layer.selected_data = set()
            layer.data = []
            layer.add_paths(paths, edge_color=colours, edge_width=width)
            layer.features = {"part": parts}
            layer.visible = True
        finally:
            self._is_drawing = False

    def _on_data(self, event: Any) -> None:
        if self._is_drawing or not self.sticks or not has_finished(event):
            return
        lines, paths = [list(_lines(s).values()) for s in self.sticks], self._layer.get().data
        if [len(path) for path in paths] != [len(line) for own in lines for line in own]:
            # The body's parts are fixed, so shapes and vertices added or deleted are put back.
            self._mend.start()
            return
        remaining = iter(paths)
        for i, (stick, own) in enumerate(zip(self.sticks, lines, strict=True)):
            xy = stick.xy.copy()
            for line in own:
                xy[line] = from_napari(next(remaining)) - self._mosaic.corner(stick.view)
            self.sticks[i] = stick.edited(xy)
        self.edited.emit()


def _lines(stick: Stick) -> dict[str, np.ndarray]:
    lines = stick_lines(stick.plan).items()
    return {part: line for part, line in lines if np.isfinite(stick.xy[line]).all()}
