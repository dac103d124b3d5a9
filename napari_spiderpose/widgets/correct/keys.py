"""Keys for the common actions. napari uses none of them, in any kind of layer."""

from collections.abc import Callable, Mapping
from typing import Any

import napari
from qtpy.QtCore import QEvent, QObject
from qtpy.QtGui import QKeyEvent

KEYS = {
    "G": "pause or resume",
    "N": "next doubt",
    "Shift+N": "previous doubt",
    "U": "undo",
    "Shift+U": "redo",
    "K": "remove pin",
    "H": "first frame",
    "J": "last frame",
    "W": "swap legs",
}


class Keys:
    """Binds an action to each of `KEYS`, and gives back what they did before when closed."""

    def __init__(self, viewer: napari.Viewer, actions: Mapping[str, Callable[[], object]]) -> None:
        self._keymap, before = viewer.keymap, dict(viewer.keymap)
        for key, name in KEYS.items():
            viewer.bind_key(key, _ignoring_viewer(actions[name]), overwrite=True)
        self._before = {k: before.get(k) for k, f in self._keymap.items() if f != before.get(k)}

    def close(self) -> None:
        """Unbind."""
        for key, earlier in self._before.items():
            self._keymap.pop(key, None)
            if earlier is not None:
                self._keymap[key] = earlier
        self._before = {}


class _PassingOn(QObject):
    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent) and event.text().upper() in KEYS:
            # An event that is stopped but not accepted goes on to the parent.
            event.ignore()
            return True
        return False


def pass_keys_on(box: Any) -> None:
    """Let the keys work while a box for a number or a choice has the focus."""
    box.installEventFilter(_PassingOn(box))


def _ignoring_viewer(action: Callable[[], object]) -> Callable[[object], None]:
    def on_key(_: object) -> None:
        action()

    return on_key
