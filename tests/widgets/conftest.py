import gc
from pathlib import Path

import numpy as np
import pytest
from npe2 import PluginManifest
from qtpy.QtCore import QEvent, QObject, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication, QPushButton
from superqt import QCollapsible

from napari_spiderpose.widgets.layers import from_napari
from napari_spiderpose.widgets.run_bar import State

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton


class OnlyOurMouse(QObject):
    """Windows of other tests open and close under the display's own pointer. Keep that out."""

    def eventFilter(self, watched, event):
        pointer = (QEvent.Type.MouseMove, QEvent.Type.Enter, QEvent.Type.Leave)
        return event.spontaneous() and event.type() in pointer


class Window:
    """A real napari window with our widget, driven as a user would."""

    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.canvas = viewer.window._qt_viewer.canvas.native
        self.canvas.installEventFilter(OnlyOurMouse(self.canvas))

    def dock(self):
        dock = self.viewer.window.add_plugin_dock_widget("napari-spiderpose", "SpiderPose")
        self.dock_widget, self.widget = dock
        return self

    @property
    def steps(self):
        return self.widget.steps

    @property
    def session(self):
        return self.widget.workflow.session

    def open(self, path):
        self.viewer.open(path, plugin="napari-spiderpose")
        return self

    def button(self, text):
        buttons = self.widget.native.findChildren(QPushButton)
        (button,) = (b for b in buttons if b.text() == text and b.isVisibleTo(self.widget.native))
        return button

    def press(self, text):
        button = self.button(text)
        assert button.isEnabled(), f"{text} is disabled"
        for section in self.widget.native.findChildren(QCollapsible):
            if section.isAncestorOf(button) and not section.isExpanded():
                section.expand(animate=False)
        self.wait(lambda: not button.size().isEmpty())
        self.qtbot.mouseClick(button, LEFT)

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=120_000)

    def wait_until_ready(self):
        self.wait(lambda: self.session.state is State.READY)

    def wait_until_still(self):
        """Wait for the worker, and for the refitting that would move the canvas under a drag."""
        settling = self.widget.workflow.canvas_settled
        self.wait(lambda: self.session.state.is_idle and not settling.is_waiting)

    def wait_for_worker(self):
        """Wait for a worker that was stopped to finish its frame, and store it."""
        self.wait(self.session._jobs.when_idle(lambda: None).done)

    @property
    def message(self):
        return self.steps.bar.message.value

    def drag(self, start_xy, end_xy, midway=lambda: None):
        """Send the canvas real mouse events between two pixels of the video."""
        path = np.linspace(start_xy, end_xy, 4)
        self._move(path[0], NONE)
        self._mouse(QEvent.Type.MouseButtonPress, path[0], LEFT, LEFT)
        for xy in (path[0] + 1e-3, path[1]):
            self._move(xy, LEFT)
        midway()
        for xy in path[2:]:
            self._move(xy, LEFT)
        self._mouse(QEvent.Type.MouseButtonRelease, path[-1], LEFT, NONE)

    def click(self, xy):
        self._move(xy, NONE)
        self._mouse(QEvent.Type.MouseButtonPress, xy, LEFT, LEFT)
        self._mouse(QEvent.Type.MouseButtonRelease, xy, LEFT, NONE)

    def _move(self, xy, held):
        """Move until napari has seen it: vispy drops hasty moves, and napari puts some off."""
        cursor = self.viewer.cursor
        cursor.position = tuple(np.add(cursor.position, 1e4))

        def has_arrived():
            self._mouse(QEvent.Type.MouseMove, xy, NONE, held)
            off = from_napari(np.array(cursor.position)) - xy
            return np.abs(off).max() * self.viewer.scene.camera.zoom < 2

        self.wait(has_arrived)

    def _mouse(self, kind, xy, button, held):
        canvas, camera = self.canvas, self.viewer.scene.camera
        middle = np.array([canvas.width(), canvas.height()]) / 2
        at = QPointF(*(middle + (xy - np.array(camera.center[:0:-1])) * camera.zoom))
        modifiers = Qt.KeyboardModifier.NoModifier
        QApplication.sendEvent(canvas, QMouseEvent(kind, at, at, button, held, modifiers))
        self.qtbot.wait(15)


@pytest.fixture(scope="session")
def _quick_collections():
    """napari collects garbage whenever a layer goes. Spare it the walk through every module."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def window(_quick_collections, make_napari_viewer, qtbot, npe2pm, tmp_path, monkeypatch):
    # A video that comes from no file has its trial at home.
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    npe2pm.register(PluginManifest.from_distribution("napari-spiderpose"))
    viewer = make_napari_viewer(show=True)
    viewer.window.resize(1366, 768)
    window = Window(viewer, qtbot)
    yield window
    if hasattr(window, "widget"):
        window.widget.workflow.close()
        window.wait_for_worker()
