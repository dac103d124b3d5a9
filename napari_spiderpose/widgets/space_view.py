"""The 3D display: a second napari canvas, with the animal on its floor and its feet's trails."""

from typing import cast

import napari
import numpy as np
from napari.components import ViewerModel
from napari.qt import QtViewer
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow

from napari_spiderpose.trial.colours import coloured_bones
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.scenery import floor_grid, foot_trails, trunk_balls
from napari_spiderpose.widgets.docking import when_undocked
from napari_spiderpose.widgets.graphics import guard_removals
from napari_spiderpose.widgets.layers import as_vectors, restyle, to_napari_3d
from napari_spiderpose.widgets.pose_layers import draw_bones, draw_joints

_LOOKING, _UP = np.array([-0.4, 0.78, -0.48]), np.array([0.0, 0.0, 1.0])
_LEG_LENGTHS_HIGH = 1.7
_SHARE_OF_WINDOW = 0.4


class SpaceView:
    """A dock beside the video, so that both stay in sight and the video's layers stay 2D.

    Attributes
    ----------
    model
        The 3D scene's layers and camera, or None while the display is closed.
    """

    toggled = Signal()
    title = "Spider in 3D"

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self.model: ViewerModel | None = None
        self._dock: QDockWidget | None = None
        self._followed: np.ndarray | None = None

    def open(self) -> None:
        """Dock an empty scene."""
        if self.model is not None:
            return
        self.model, self._followed = _empty_scene(), None
        self._canvas = QtViewer(self.model, show_welcome_screen=False)
        self._canvas.setAcceptDrops(False)
        guard_removals()
        self._viewer.window.add_dock_widget(
            self._canvas, name=self.title, area="top", add_vertical_stretch=False
        )
        # The dock that napari returns to a plugin is a proxy, which Qt would refuse.
        self._dock = dock = self._canvas.parent()
        self._height = _make_room(dock)
        when_undocked(self._canvas, self._release)
        self.toggled.emit()

    def close(self) -> None:
        """Give the room back to the video."""
        if self._dock is not None:
            self._viewer.window.remove_dock_widget(self._dock)

    def show(self, poses: Poses, frame: int) -> None:
        """Draw a frame, and keep the camera on the animal."""
        if self.model is None:
            return
        layers, animal, pose = self.model.layers, poses.animal, poses.pose(frame)
        joints = np.full((len(animal.plan.keypoints), 3), np.nan)
        centres, diameters = np.empty((0, 3)), np.empty(0)
        if pose is not None:
            joints, (centres, diameters) = (
                animal.keypoint_positions(pose),
                trunk_balls(animal, pose),
            )
        places, dot = to_napari_3d(joints)[None], animal.leg_length / 30
        draw_bones(layers["3D skeleton"], poses, places, dot / 2)
        draw_joints(layers["3D pose"], poses, frame, places, dot)
        layers["Trunk"].data = to_napari_3d(centres)
        restyle(layers["Trunk"], size=diameters)
        self._show_ground(poses, frame, dot / 4)
        if pose is not None or self._followed is None:
            self._follow((pose or poses.preparation.start_pose).trunk[:2], animal.leg_length)

    def _show_ground(self, poses: Poses, frame: int, width: float) -> None:
        assert self.model is not None
        floor, trails = self.model.layers["Floor"], self.model.layers["Foot trails"]
        steps, feet = foot_trails(poses, frame)
        trails.data = as_vectors(to_napari_3d(steps))
        if len(steps):
            restyle(trails, edge_color=coloured_bones(poses.animal.plan)[1][feet], edge_width=width)
        lines, spacing = floor_grid(poses)
        if not np.array_equal(floor.data, grid := as_vectors(to_napari_3d(lines))):
            floor.data, floor.edge_width = grid, width
        self._caption(f"Frame {frame}.  Squares are {spacing:g} mm.")

    def _caption(self, text: str) -> None:
        assert self.model is not None
        caption = self.model.canvas.overlays.text
        caption.text = f"{text}  Drag to turn, scroll to zoom."
        caption.visible, caption.font_size = True, 8

    def _follow(self, xy: np.ndarray, leg_length: float, z: float = 0.0) -> None:
        """Move with the animal, keeping whatever turn, zoom and shift the user has chosen."""
        assert self.model is not None
        camera, centre = self.model.scene.camera, to_napari_3d(np.array([*xy, z]))
        if self._followed is None:
            camera.set_view_direction(tuple(to_napari_3d(_LOOKING)), tuple(to_napari_3d(_UP)))
            camera.center, camera.zoom = centre, self._height / (_LEG_LENGTHS_HIGH * leg_length)
        else:
            camera.center = camera.center + centre - self._followed
        self._followed = centre

    def _release(self) -> None:
        if self.model is not None:
            self.model.layers.clear()
            self.model, self._dock = None, None
            self._canvas.close()
            self._canvas.deleteLater()
            del self._canvas
            self.toggled.emit()


def _make_room(dock: QDockWidget) -> int:
    """Take the dock's height from the video alone, and not from the panels at its sides."""
    window = cast("QMainWindow", dock.parent())
    window.setCorner(Qt.Corner.TopLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
    window.setCorner(Qt.Corner.TopRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
    height = round(_SHARE_OF_WINDOW * window.height())
    window.resizeDocks([dock], [height], Qt.Orientation.Vertical)
    return height


def _empty_scene() -> ViewerModel:
    model = ViewerModel(ndisplay=3)
    for name, opacity in (("Floor", 0.45), ("Foot trails", 0.7), ("3D skeleton", 1)):
        lines = np.zeros((0, 2, 3))
        model.add_vectors(lines, name=name, vector_style="line", edge_color="grey", opacity=opacity)
    model.add_points(
        ndim=3, name="Trunk", face_color="#b9a58c", border_width=0, shading="spherical"
    )
    model.add_points(ndim=3, name="3D pose", border_width=0.15)
    model.layers.selection.clear()
    return model
