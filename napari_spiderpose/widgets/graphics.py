"""Keeping napari from sending one canvas's drawing commands to another's OpenGL context."""

import weakref
from contextlib import suppress

from napari.qt import QtViewer
from qtpy.QtWidgets import QApplication

_guarded: "weakref.WeakSet[QtViewer]" = weakref.WeakSet()


def guard_removals() -> None:
    """Make each open canvas's own context current whenever one of its layers is about to go.

    On a removal, napari 0.9 flushes its queued commands into whichever context is current. Those
    of a layer that was just added are then lost, and drawing that layer crashes the program.
    """
    for widget in QApplication.allWidgets():
        if isinstance(widget, QtViewer) and widget not in _guarded:
            _guard(widget)


def _guard(widget: QtViewer) -> None:
    alive = weakref.ref(widget)

    def make_current() -> None:
        with suppress(RuntimeError):  # Qt has deleted the canvas, so nothing will be drawn.
            if (shown := alive()) is not None:
                shown.canvas.native.makeCurrent()

    _guarded.add(widget)
    widget.viewer.layers.events.removing.connect(make_current)
