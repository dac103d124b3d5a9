"""Docks under the canvas, and noticing that one was closed, of which napari tells nobody."""

from collections.abc import Callable
from typing import Any

import napari
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QWidget


class _Watch(QObject):
    def __init__(self, widget: Any, slot: Callable[[], None]) -> None:
        super().__init__(widget)
        self._slot = slot
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if watched and event and event.type() == QEvent.Type.ParentChange and not watched.parent():
            self._slot()
        return False


def when_undocked(widget: QWidget, slot: Callable[[], None]) -> None:
    """Call back when a widget loses its parent. Floating or hiding its dock does not count."""
    _Watch(widget, slot)


def dock_below(viewer: napari.Viewer, widget: QWidget, name: str) -> Any:
    """Dock a widget under the canvas and under any that are there, and give its dock."""
    viewer.window.add_dock_widget(widget, name=name, area="bottom")
    # The dock that napari returns to a plugin is a proxy, which Qt would refuse.
    dock: Any = widget.parent()
    window, areas = dock.parent(), Qt.DockWidgetArea
    # The docks at the sides keep their full height, which a small screen cannot spare.
    window.setCorner(Qt.Corner.BottomLeftCorner, areas.LeftDockWidgetArea)
    window.setCorner(Qt.Corner.BottomRightCorner, areas.RightDockWidgetArea)
    window.addDockWidget(areas.BottomDockWidgetArea, dock, Qt.Orientation.Vertical)
    return dock
