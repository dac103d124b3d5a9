"""Layers that we own but users may delete, and the one place where (x, y) becomes (row, column)."""

from collections.abc import Callable, Iterator
from typing import Any
from weakref import WeakValueDictionary

import napari
import numpy as np
from psygnal import Signal

_CLICK_PX = 5
# By layer, the array that we gave it. Any other may be the user's, and is not ours to overwrite.
_given: WeakValueDictionary[int, np.ndarray] = WeakValueDictionary()


def to_napari(xy: np.ndarray) -> np.ndarray:
    """Turn (..., 2) of x, y into row, column."""
    return xy[..., ::-1]


def to_napari_3d(xyz: np.ndarray) -> np.ndarray:
    """Turn (..., 3) of the world into napari's axes, which run towards us, down and right."""
    return xyz[..., ::-1] * [1, -1, 1]


def from_napari(coordinates: np.ndarray) -> np.ndarray:
    """Take x, y from (..., n) that end in row, column."""
    return coordinates[..., :-3:-1].astype(float)


class OwnedLayer:
    """A layer that is made when first needed, and again if the user has deleted it."""

    def __init__(self, viewer: napari.Viewer, make: Callable[[], Any]) -> None:
        self._viewer, self._make = viewer, make
        self._layer: Any = None

    @property
    def existing(self) -> Any:
        """The layer, or None if it is not in the viewer."""
        return self._layer if self._layer in self._viewer.layers else None

    def get(self) -> Any:
        """Give the layer, adding it to the viewer if need be."""
        if self.existing is None:
            # What `add_layer` returns to a plugin is a proxy, which slows every call.
            self._layer = self._make()
            in_hand = self._viewer.layers.selection.active
            self._viewer.add_layer(self._layer)
            # napari selects a new layer, which would take away a tool that the user is holding.
            if in_hand is not None and in_hand.mode != "pan_zoom":
                self._viewer.layers.selection.active = in_hand
        return self._layer

    def remove(self) -> None:
        """Take the layer out of the viewer."""
        layer, self._layer = self.existing, None
        if layer is not None:
            self._viewer.layers.remove(layer)


class MouseButton:
    """Knows whether the user is in the middle of a drag on the canvas."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._callbacks, self.is_down = viewer.mouse_drag_callbacks, False
        self._callbacks.append(self._follow)

    def close(self) -> None:
        """Stop watching."""
        if self._follow in self._callbacks:
            self._callbacks.remove(self._follow)

    def _follow(self, _: object, event: Any) -> Iterator[None]:
        self.is_down = True
        yield
        while event.type == "mouse_move":
            yield
        self.is_down = False


class Click:
    """Waits for one click on the canvas, and emits its x, y. Panning meanwhile does not count."""

    clicked = Signal(object)

    def __init__(self, viewer: napari.Viewer) -> None:
        self._callbacks = viewer.mouse_drag_callbacks

    def await_one(self) -> None:
        """Begin to wait."""
        self.cancel()
        self._callbacks.append(self._on_press)

    def cancel(self) -> None:
        """Stop waiting."""
        if self._on_press in self._callbacks:
            self._callbacks.remove(self._on_press)

    def _on_press(self, _: object, event: Any) -> Iterator[None]:
        xy, on_screen = from_napari(np.array(event.position)), np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        if np.linalg.norm(event.pos - on_screen) < _CLICK_PX:
            self.cancel()
            self.clicked.emit(xy)


def current_frame(viewer: napari.Viewer) -> int:
    """Read the frame slider."""
    return round(viewer.dims.point[-3]) if viewer.dims.ndim >= 3 else 0


def go_to_frame(viewer: napari.Viewer, frame: int) -> None:
    """Move the frame slider."""
    viewer.dims.set_point(viewer.dims.ndim - 3, frame)


def has_finished(event: Any) -> bool:
    """Tell a layer's data event that follows a change from the one that announces it."""
    return not str(event.action).endswith("ing")


def refill(layer: Any, data: np.ndarray) -> None:
    """Give a layer other data, in place if it has the shape of what we gave it last.

    Setting `data` also makes napari draw a thumbnail and measure every layer, which takes several
    times as long as showing it.
    """
    if (
        (given := _given.get(id(layer))) is not None
        and given is layer.data
        and given.shape == data.shape
    ):
        given[...] = data
        layer.refresh(thumbnail=False, extent=False, highlight=False)
    else:
        layer.data = data
        _given[id(layer)] = layer.data


def restyle(layer: Any, **styles: Any) -> None:
    """Set those of a layer's properties that differ, since napari redraws for each one set."""
    for name, value in styles.items():
        now = getattr(layer, name)
        if np.shape(now) != np.shape(value) or not np.allclose(now, value):
            setattr(layer, name, value)


def as_vectors(lines: np.ndarray) -> np.ndarray:
    """Turn lines (n, 2, d) from two ends into a start and a direction."""
    return np.stack([lines[:, 0], lines[:, 1] - lines[:, 0]], axis=1)
