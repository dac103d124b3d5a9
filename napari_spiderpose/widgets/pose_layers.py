"""The Segmentation, Skeleton and Joints layers, which hold the current frame only."""

import napari
import numpy as np
from napari.layers import Labels, Points, Vectors
from napari.utils import CyclicLabelColormap

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.trial.colours import coloured_bones
from napari_spiderpose.trial.inspection import look_again, paint_segmentation
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.widgets.layers import OwnedLayer, as_vectors, restyle, to_napari
from napari_spiderpose.widgets.mosaic import Mosaic

_SEGMENTATION_COLOURS = np.array([[0, 0, 0, 0], [0.5, 0.83, 1, 1]])


class PoseLayers:
    """Shows one frame of a run. Replacing a frame is ten times quicker than adding one.

    Each layer spans every view, so that the cost of a frame and the length of the layer list
    hardly grow with the cameras, and a joint can be reached in any view without changing layer.
    """

    def __init__(self, viewer: napari.Viewer) -> None:
        self._segmentation = OwnedLayer(viewer, _segmentation_layer)
        self._skeleton = OwnedLayer(viewer, _skeleton_layer)
        self._joints = OwnedLayer(viewer, _joints_layer)
        self._all = (self._segmentation, self._skeleton, self._joints)

    def add(self) -> None:
        """Put any that are missing into the viewer."""
        for layer in self._all:
            layer.get().visible = True

    def remove(self) -> None:
        """Take them out of the viewer."""
        for layer in self._all:
            layer.remove()

    def show(self, poses: Poses, frame: int, mosaic: Mosaic) -> None:
        """Draw a frame in those layers that the user has kept."""
        pose = poses.pose(frame)
        if (layer := self._segmentation.existing) is not None:
            layer.data = _labels(poses, frame, pose, mosaic)
        places = _places(poses, frame, pose, mosaic)
        dot = _dot_size(poses)
        if (layer := self._skeleton.existing) is not None:
            draw_bones(layer, poses, places, 0.4 * dot)
        if (layer := self._joints.existing) is not None:
            draw_joints(layer, poses, frame, places, dot)
            _name_joints(layer, poses, frame, np.isfinite(places[..., 0]))


def draw_bones(layer: Vectors, poses: Poses, places: np.ndarray, width: float) -> None:
    """Join keypoints (n_figures, n_keypoints, d), leaving out any that are NaN."""
    bones, colours = coloured_bones(poses.animal.plan)
    lines = places[:, bones]
    shown = np.isfinite(lines).all(axis=(2, 3))
    layer.data = as_vectors(lines[shown])
    if shown.any():
        restyle(layer, edge_color=colours[bones[shown.nonzero()[1], 1]], edge_width=width)


def draw_joints(layer: Points, poses: Poses, frame: int, places: np.ndarray, size: float) -> None:
    """Mark keypoints (n_figures, n_keypoints, d), with the doubtful ones large and hollow."""
    shown = np.isfinite(places[..., 0])
    layer.data = places[shown]
    if shown.any():
        keypoints = shown.nonzero()[1]
        colours = coloured_bones(poses.animal.plan)[1][keypoints]
        doubtful = poses.likelihood[frame, keypoints] < DOUBT
        faces = colours * np.where(doubtful[:, None], [1, 1, 1, 0], 1)
        sizes = np.where(doubtful, 1.8 * size, size)
        restyle(layer, size=sizes, border_color=colours, face_color=faces)


def _dot_size(poses: Poses) -> float:
    """Give a size that suits the animal, and that stays the same from frame to frame."""
    ready = poses.preparation
    world = ready.animal.keypoint_positions(ready.start_pose)
    xy = ready.views[0].camera.project(world[np.isfinite(world[:, 0])])
    return max(float(np.ptp(xy, axis=0).max()) / 55, 1.5)


def _name_joints(layer: Points, poses: Poses, frame: int, shown: np.ndarray) -> None:
    if shown.any():
        views, keypoints = shown.nonzero()
        layer.features = {
            "keypoint": np.array(poses.animal.plan.keypoints)[keypoints],
            "view": np.array([source.name for source in poses.preparation.sources])[views],
            "likelihood": poses.likelihood[frame, keypoints].round(2),
        }


def _places(poses: Poses, frame: int, pose: Pose | None, mosaic: Mosaic) -> np.ndarray:
    sources = poses.preparation.sources
    xy = np.full((len(sources), len(poses.animal.plan.keypoints), 2), np.nan)
    if pose is not None:
        world = poses.animal.keypoint_positions(pose)
        for view, source in enumerate(sources):
            if source.footage.has(frame):
                xy[view] = poses.in_view(view, world) + mosaic.corner(view)
    return to_napari(xy)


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


def _joints_layer() -> Points:
    layer = Points(ndim=2, name="Joints", border_width=0.15)
    layer.editable = False
    return layer
