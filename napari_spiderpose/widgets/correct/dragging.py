"""Dragging a joint on the canvas. napari says nothing during a drag, so the mouse is ours."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import napari
import numpy as np
from psygnal import Signal

from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.trial.correcting.grip import Grip
from napari_spiderpose.widgets.layers import current_frame, from_napari
from napari_spiderpose.widgets.pose_layers import PoseLayers

# On the screen: how near a press takes hold, and how far the mouse must go to mean a drag.
_GRAB_PX, _DRAG_PX = 9, 3
# Of joints that lie this near to one another on the screen, the most doubted is meant.
_TIE_PX = 1.5


class JointDrag:
    """Lets the leg follow the mouse, whichever layer is selected, unless a tool is in hand.

    Attributes
    ----------
    grabbed, dropped, abandoned
        Emit a keypoint on the press; then its `Pin`, or nothing if it stays where it was.
    """

    grabbed = Signal(str)
    dropped = Signal(Pin)
    abandoned = Signal()

    def __init__(
        self, viewer: napari.Viewer, layers: PoseLayers, is_allowed: Callable[[], bool]
    ) -> None:
        self._viewer, self._layers, self._is_allowed = viewer, layers, is_allowed
        self._callbacks = viewer.mouse_drag_callbacks
        self._callbacks.append(self._on_press)
        layers.joint_moved.connect(self._on_moved)

    def close(self) -> None:
        """Stop listening."""
        if self._on_press in self._callbacks:
            self._callbacks.remove(self._on_press)

    def _on_press(self, _: object, event: Any) -> Iterator[None]:
        if event.button != 1 or event.modifiers or not self._has_the_mouse():
            return
        start, zoom = _place(event), self._viewer.scene.camera.zoom
        if (grip := self._nearest(start, zoom)) is None:
            return
        self.grabbed.emit(grip.keypoint)
        has_moved = False
        with self._keeping_the_mouse():
            yield
            while True:
                has_moved |= bool(np.linalg.norm(_place(event) - start) * zoom >= _DRAG_PX)
                pin = grip.pin_at(_place(event) - self._layers.mosaic.corner(grip.view))
                # A key may have changed the frame, or started the tracker.
                is_meant = current_frame(self._viewer) == grip.frame and self._is_allowed()
                if has_moved and is_meant:
                    self._layers.show_drag(grip, pin)
                if event.type != "mouse_move":
                    break
                yield
        if has_moved and is_meant:
            self.dropped.emit(pin)
        elif has_moved:
            self.abandoned.emit()

    def _on_moved(self, view: int, keypoint: str, xy: np.ndarray) -> None:
        """Take a point that napari's own tools, or a script, have moved as a drag."""
        if (poses := self._layers.poses) is not None and self._is_allowed():
            self.dropped.emit(Grip.on(poses, self._layers.frame, view, keypoint).pin_at(xy))

    def _has_the_mouse(self) -> bool:
        joints, active = self._layers.joints.existing, self._viewer.layers.selection.active
        if joints is None or not joints.visible or self._viewer.dims.ndisplay != 2:
            return False
        modes = ("pan_zoom", "select") if active == joints else ("pan_zoom",)
        return (active is None or active.mode in modes) and self._is_allowed()

    def _nearest(self, xy: np.ndarray, zoom: float) -> Grip | None:
        poses, frame, places = self._layers.poses, self._layers.frame, self._layers.places
        if poses is None or poses.pose(frame) is None:
            return None
        gaps = np.nan_to_num(np.linalg.norm(places - xy, axis=-1) * zoom, nan=np.inf)
        if gaps.min() > max(_GRAB_PX, self._layers.dot * zoom):
            return None
        doubt = np.where(gaps < gaps.min() + _TIE_PX, poses.likelihood[frame] >= DOUBT, np.inf)
        view, keypoint = np.unravel_index(np.argmin(gaps + _TIE_PX * doubt), gaps.shape)
        return Grip.on(poses, frame, int(view), poses.animal.plan.keypoints[keypoint])

    @contextmanager
    def _keeping_the_mouse(self) -> Iterator[None]:
        """Keep the camera from panning, and napari's tool from moving the bare point."""
        joints, camera = self._layers.joints.get(), self._viewer.scene.camera
        mode, pans = joints.mode, camera.mouse_pan
        joints.mode, camera.mouse_pan = "pan_zoom", False
        try:
            yield
        finally:
            joints.mode, camera.mouse_pan = mode, pans


def _place(event: Any) -> np.ndarray:
    return from_napari(np.array(event.position))
