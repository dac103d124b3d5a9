"""Turning clicks and drags on the canvas into a base, picked segments and corrected curves."""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import Any

import napari
import numpy as np
from psygnal import Signal

from napari_spiderpose.engine.curve import lines
from napari_spiderpose.widgets.layers import OwnedLayer, from_napari

# On the screen: how near a press takes hold of a curve, and the shortest stroke that draws one.
_GRAB_PX, _STROKE_PX = 10, 40
# How many points on either side follow the one that is dragged.
_SOFTNESS = 3.0


class Tool(Enum):
    """What the mouse does."""

    BASE = auto()
    PICK = auto()
    CORRECT = auto()


class Pointer:
    """Listens through one layer, which is selected while a tool is in hand.

    `curves` gives what there is to take hold of (n_views, n_points, 2), in the canvas's pixels.

    Attributes
    ----------
    bending, bent
        Emit the curve (n_points, 2) under the mouse, during a drag and after it.
    """

    clicked = Signal(object)
    bending = Signal(object)
    bent = Signal(object)

    def __init__(
        self, viewer: napari.Viewer, layer: OwnedLayer, curves: Callable[[], np.ndarray]
    ) -> None:
        self._viewer, self._layer, self._curves = viewer, layer, curves
        self.tool: Tool | None = None

    def take(self, tool: Tool | None) -> None:
        """Take up a tool, or with None give the mouse back to panning."""
        self.tool = tool
        if (layer := self._layer.get() if tool else self._layer.existing) is None:
            return
        if tool is not None:
            self._viewer.layers.selection.active = layer
        if self._on_press not in layer.mouse_drag_callbacks:
            layer.mouse_drag_callbacks.append(self._on_press)
        layer.mouse_pan = tool is not Tool.CORRECT
        layer.cursor = "cross" if tool else "standard"

    def _on_press(self, _: object, event: Any) -> Iterator[None]:
        if self.tool is None or event.button != 1:
            return
        tool, zoom, path = self.tool, self._viewer.scene.camera.zoom, [_place(event)]
        yield
        while event.type == "mouse_move":
            path.append(_place(event))
            if tool is Tool.CORRECT:
                self.bending.emit(self._reshaped(np.array(path), zoom))
            yield
        stroke = np.array([*path, _place(event)])
        if tool is Tool.CORRECT:
            self.bent.emit(self._reshaped(stroke, zoom))
        elif lines.length_of(stroke) * zoom < _GRAB_PX:
            self.clicked.emit(path[0])

    def _reshaped(self, stroke: np.ndarray, zoom: float) -> np.ndarray | None:
        """Pull the curve that a stroke starts on, or else take the stroke itself for the curve."""
        curves = self._curves()
        gaps = np.nan_to_num(np.linalg.norm(curves - stroke[0], axis=-1), nan=np.inf)
        length, n_points = lines.length_of(stroke) * zoom, gaps.shape[1]
        view, held = np.unravel_index(gaps.argmin(), gaps.shape)
        if gaps.min() * zoom <= _GRAB_PX and length > 1:
            pull = np.exp(-0.5 * ((np.arange(n_points) - held) / _SOFTNESS) ** 2)
            return curves[view] + pull[:, None] * (stroke[-1] - stroke[0])
        return (
            lines.smoothed(lines.resampled(stroke, n_points), 1.0) if length > _STROKE_PX else None
        )


def _place(event: Any) -> np.ndarray:
    return from_napari(np.array(event.position))
