"""The Segmentation, Skeleton, Pins and Joints layers, which hold the current frame only."""

from typing import Any

import napari
import numpy as np
from napari.layers import Labels, Points, Vectors
from napari.utils import CyclicLabelColormap
from psygnal import Signal

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.engine.correcting.posing import REACHED_PX, miss_px
from napari_spiderpose.trial.colours import coloured_bones
from napari_spiderpose.trial.correcting.grip import Grip, epipolar_lines, exact_pins
from napari_spiderpose.trial.inspection import look_again, paint_segmentation
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.widgets.layers import (
    OwnedLayer,
    as_vectors,
    from_napari,
    has_finished,
    refill,
    restyle,
    to_napari,
)
from napari_spiderpose.widgets.mosaic import Mosaic

_SEGMENTATION_COLOURS = np.array([[0, 0, 0, 0], [0.5, 0.83, 1, 1]])
# On the screen, a joint never grows to hide the leg. A higher least size would thicken its rim.
_HANDLE_PX = (2, 14)
_RIM_COLOUR = (0.1, 0.1, 0.1, 1)
_PIN_COLOUR, _MISSED_COLOUR = (1, 1, 1, 1), (1, 0.1, 0.1, 1)


class PoseLayers:
    """Shows one frame of a run. Replacing a frame is ten times quicker than adding one.

    Each layer spans every view, so that the cost of a frame and the length of the layer list
    hardly grow with the cameras, and a joint can be reached in any view without changing layer.

    Attributes
    ----------
    poses, frame, mosaic, places, dot
        What is on show; its keypoints (n_views, n_keypoints, 2) as x, y on the canvas; their size.
    joint_moved
        Emits the view, name and pixel of a joint that something else has moved in the layer.
    disturbed
        Emits when the layer's points are no longer those that were drawn.
    """

    joint_moved = Signal(int, str, object)
    disturbed = Signal()

    def __init__(self, viewer: napari.Viewer) -> None:
        self._segmentation = OwnedLayer(viewer, _segmentation_layer)
        self._skeleton = OwnedLayer(viewer, _skeleton_layer)
        self._sight, self._pins = OwnedLayer(viewer, _sight_layer), OwnedLayer(viewer, _pins_layer)
        self.joints = OwnedLayer(viewer, self._joints_layer)
        self._all = (self._segmentation, self._skeleton, self._sight, self._pins, self.joints)
        self.poses: Poses | None = None
        self.frame, self.mosaic, self.places, self.dot = 0, Mosaic.of([]), np.zeros((0, 0, 2)), 1.0
        self.metadata: dict[str, object] = {}
        self._is_drawing = False

    def add(self, n_views: int) -> None:
        """Put any that are missing into the viewer."""
        for layer in self._all:
            if layer is not self._sight or n_views > 1:
                layer.get().visible = True

    def remove(self) -> None:
        """Take them out of the viewer."""
        self.poses = None
        for layer in self._all:
            layer.remove()

    def show(self, poses: Poses, frame: int, mosaic: Mosaic) -> None:
        """Draw a frame in those layers that the user has kept."""
        self.poses, self.frame, self.mosaic, self.dot = poses, frame, mosaic, _dot_size(poses)
        pose, pins = poses.pose(frame), exact_pins(poses, frame)
        if (layer := self._segmentation.existing) is not None:
            refill(layer, _labels(poses, frame, pose, mosaic))
        self._show_pose(poses, pose)
        self._show_pins(poses, pose, pins)
        if (layer := self.joints.existing) is not None:
            _name_joints(layer, poses, frame, np.isfinite(self.places[..., 0]))

    def show_drag(self, grip: Grip, pin: Pin) -> None:
        """Draw the pose that follows a joint in the user's hand."""
        pose = grip.following(pin)
        self._show_pose(grip.poses, pose)
        self._show_pins(grip.poses, pose, grip.pins_with(pin))

    def _show_pose(self, poses: Poses, pose: Pose | None) -> None:
        self.places = _places(poses, self.frame, pose, self.mosaic)
        if (layer := self._skeleton.existing) is not None:
            draw_bones(layer, poses, to_napari(self.places), 0.4 * self.dot)
        if (layer := self.joints.existing) is not None:
            self._is_drawing = True
            try:
                if layer.selected_data:
                    layer.selected_data = set()
                draw_joints(layer, poses, self.frame, to_napari(self.places), self.dot)
            finally:
                self._is_drawing = False

    def _show_pins(self, poses: Poses, pose: Pose | None, pins: list[Pin]) -> None:
        """Mark each pin, in red if the pose misses it, and the latest one's line of sight."""
        ready, views = poses.preparation, list(poses.footages)
        if (layer := self._pins.existing) is not None and (pins or len(layer.data)):
            xy = [self.mosaic.corner(views.index(pin.view)) + [pin.x, pin.y] for pin in pins]
            refill(layer, to_napari(np.reshape(xy, (-1, 2))).copy())
            if pins:
                met = [pose is not None and miss_px(ready, pose, p) <= REACHED_PX for p in pins]
                faces = np.where(np.array(met)[:, None], _PIN_COLOUR, _MISSED_COLOUR)
                restyle(layer, size=np.full(len(pins), 4 * self.dot), face_color=faces)
        if (layer := self._sight.existing) is not None and (pins or len(layer.data)):
            lines = epipolar_lines(poses, pose, pins[-1]) if pins and pose else {}
            xy = [to_napari(line + self.mosaic.corner(view)) for view, line in lines.items()]
            pieces = np.reshape([np.stack([p[:-1], p[1:]], axis=1) for p in xy], (-1, 2, 2))
            refill(layer, as_vectors(pieces[np.isfinite(pieces).all(axis=(1, 2))]))
            restyle(layer, edge_width=0.25 * self.dot)

    def _joints_layer(self) -> Points:
        layer = Points(ndim=2, name="Joints", border_width=0.15, metadata=dict(self.metadata))
        layer.canvas_size_limits = _HANDLE_PX
        layer.events.data.connect(self._on_joints)
        return layer

    def _on_joints(self, event: Any) -> None:
        """Tell one joint that was moved from points that were added, deleted or reordered."""
        if self._is_drawing or self.poses is None or not has_finished(event):
            return
        shown, xy = np.isfinite(self.places[..., 0]), from_napari(np.asarray(event.source.data))
        if len(xy) == shown.sum():
            moved = np.flatnonzero(~(np.linalg.norm(xy - self.places[shown], axis=1) < 0.01))
            if len(moved) == 1 and np.isfinite(xy).all():
                view, keypoint = np.argwhere(shown)[moved[0]].tolist()
                name = self.poses.animal.plan.keypoints[keypoint]
                self.joint_moved.emit(view, name, xy[moved[0]] - self.mosaic.corner(view))
        self.disturbed.emit()


def draw_bones(layer: Vectors, poses: Poses, places: np.ndarray, width: float) -> None:
    """Join keypoints (n_figures, n_keypoints, d), leaving out any that are NaN."""
    bones, colours = coloured_bones(poses.animal.plan)
    lines = places[:, bones]
    shown = np.isfinite(lines).all(axis=(2, 3))
    refill(layer, as_vectors(lines[shown]))
    if shown.any():
        restyle(layer, edge_color=colours[bones[shown.nonzero()[1], 1]], edge_width=width)


def draw_joints(layer: Points, poses: Poses, frame: int, places: np.ndarray, size: float) -> None:
    """Mark keypoints (n_figures, n_keypoints, d), with the doubtful ones large and hollow."""
    shown = np.isfinite(places[..., 0])
    refill(layer, places[shown])
    if shown.any():
        keypoints = shown.nonzero()[1]
        colours = coloured_bones(poses.animal.plan)[1][keypoints]
        doubtful = poses.likelihood[frame, keypoints] < DOUBT
        faces = colours * np.where(doubtful[:, None], [1, 1, 1, 0], 1)
        sizes = np.where(doubtful, 1.8 * size, size)
        rims = np.where(doubtful[:, None], colours, _RIM_COLOUR)
        restyle(layer, size=sizes, border_color=rims, face_color=faces)


def _dot_size(poses: Poses) -> float:
    """Give a size that suits the animal, and that stays the same from frame to frame."""
    ready = poses.preparation
    world = ready.animal.keypoint_positions(ready.start_pose)
    xy = ready.views[0].camera.project(world[np.isfinite(world[:, 0])])
    return max(float(np.ptp(xy, axis=0).max()) / 55, 1.5)


def _name_joints(layer: Points, poses: Poses, frame: int, shown: np.ndarray) -> None:
    if shown.any():
        views, keypoints = shown.nonzero()
        names = {
            "keypoint": np.array(poses.animal.plan.keypoints)[keypoints],
            "view": np.array(list(poses.footages))[views],
        }
        likelihood, table = poses.likelihood[frame, keypoints].round(2), layer.features
        # Setting the whole table makes napari work out every colour and label again.
        if all(np.array_equal(table.get(column), values) for column, values in names.items()):
            table["likelihood"] = likelihood
        else:
            layer.features = names | {"likelihood": likelihood}


def _places(poses: Poses, frame: int, pose: Pose | None, mosaic: Mosaic) -> np.ndarray:
    sources = poses.preparation.sources
    xy = np.full((len(sources), len(poses.animal.plan.keypoints), 2), np.nan)
    if pose is not None:
        world = poses.animal.keypoint_positions(pose)
        for view, source in enumerate(sources):
            if source.footage.has(frame):
                xy[view] = poses.in_view(view, world) + mosaic.corner(view)
    return xy


def _labels(poses: Poses, frame: int, pose: Pose | None, mosaic: Mosaic) -> np.ndarray:
    labels, ready = np.zeros(mosaic.shape, np.uint8), poses.preparation
    if pose is not None:
        for view in range(len(ready.sources)):
            if seen := look_again(ready, view, poses.videos, frame, pose, poses.settings.weights):
                x, y = mosaic.corner(view)
                paint_segmentation(labels[y:, x:], seen)
    return labels


def _segmentation_layer() -> Labels:
    # A DirectLabelColormap would freeze the window for seconds, while napari compiled for it.
    colormap = CyclicLabelColormap(colors=_SEGMENTATION_COLOURS)
    layer = Labels(np.zeros((2, 2), np.uint8), name="Segmentation", colormap=colormap, opacity=0.3)
    layer.editable = False
    return layer


def _skeleton_layer() -> Vectors:
    return Vectors(np.zeros((0, 2, 2)), name="Skeleton", vector_style="line", opacity=1)


def _sight_layer() -> Vectors:
    style = {"vector_style": "line", "edge_color": "magenta", "opacity": 0.9}
    return Vectors(np.zeros((0, 2, 2)), name="Epipolar line", **style)


def _pins_layer() -> Points:
    style = {"symbol": "diamond", "border_color": "black", "canvas_size_limits": (2, 28)}
    return Points(ndim=2, name="Pins", border_width=0.1, **style)
