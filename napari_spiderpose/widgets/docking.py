"""Noticing that a dock was closed. napari only takes the widget out of it, and tells nobody."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QEvent, QObject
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
