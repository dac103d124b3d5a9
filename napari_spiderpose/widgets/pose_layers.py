"""The Segmentation, Skeleton and Joints layers, which hold the current frame only."""

import napari
import numpy as np
from napari.layers import Labels, Points, Vectors
from napari.utils import DirectLabelColormap

from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.trial.colours import colour_of, stick_lines
from napari_spiderpose.trial.inspection import look_again, paint_segmentation
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.widgets.layers import OwnedLayer, to_napari

_SEGMENTATION_COLOURS = {None: "transparent", 0: "transparent", 1: "#7fd4ff"}


class PoseLayers:
    """Shows one frame of a run. Replacing a frame is ten times quicker than adding one."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._segmentation = OwnedLayer(viewer, _segmentation_layer)
        self._skeleton = OwnedLayer(viewer, _skeleton_layer)
        self._joints = OwnedLayer(viewer, _joints_layer)
        self._all = (self._segmentation, self._skeleton, self._joints)

    def add(self) -> None:
        """Put any that are missing into the viewer."""
        for layer in self._all:
            layer.get()

    def remove(self) -> None:
        """Take them out of the viewer."""
        for layer in self._all:
            layer.remove()

    def show(self, poses: Poses, frame: int) -> None:
        """Draw a frame in those layers that the user has kept."""
        pose, video = poses.pose(frame), poses.videos[0]
        if (layer := self._segmentation.existing) is not None:
            labels = np.zeros((video.height, video.width), np.uint8)
            weights = poses.settings.weights
            if pose and (seen := look_again(poses.preparation, 0, video, frame, pose, weights)):
                paint_segmentation(labels, seen)
            layer.data = labels
        n_points = len(poses.animal.plan.keypoints)
        xy, likelihood = np.full((n_points, 2), np.nan), np.zeros(n_points)
        if pose:
            xy = poses.in_view(0, poses.animal.keypoint_positions(pose))
            likelihood = poses.likelihood[frame]
        self._show_figure(poses, to_napari(xy), likelihood)

    def _show_figure(self, poses: Poses, places: np.ndarray, likelihood: np.ndarray) -> None:
        plan, shown = poses.animal.plan, np.isfinite(places[:, 0])
        colours = np.ones((len(places), 4))
        bones = []
        for part, line in stick_lines(plan).items():
            colours[line, :3] = np.divide(colour_of(part), 255)
            bones += [(a, b) for a, b in zip(line, line[1:], strict=False) if shown[a] and shown[b]]
        dot = max(float(np.ptp(places[shown], axis=0).max()) / 70, 1.5) if shown.any() else 1.0
        if (skeleton := self._skeleton.existing) is not None:
            start, end = np.reshape(bones, (-1, 2)).astype(int).T
            skeleton.data = np.stack([places[start], places[end] - places[start]], axis=1)
            if bones:
                skeleton.edge_color, skeleton.edge_width = colours[end], dot / 3
        if (joints := self._joints.existing) is not None:
            joints.data = places[shown]
            if shown.any():
                doubtful = likelihood[shown] < DOUBT
                names = np.array(plan.keypoints)[shown]
                joints.features = {"keypoint": names, "likelihood": likelihood[shown].round(2)}
                joints.size = np.where(doubtful, 1.8 * dot, dot)
                joints.border_color = colours[shown]
                joints.face_color = colours[shown] * np.where(doubtful[:, None], [1, 1, 1, 0], 1)


def _segmentation_layer() -> Labels:
    colormap = DirectLabelColormap(color_dict=_SEGMENTATION_COLOURS)
    layer = Labels(np.zeros((2, 2), np.uint8), name="Segmentation", colormap=colormap, opacity=0.3)
    layer.editable = False
    return layer


def _skeleton_layer() -> Vectors:
    return Vectors(np.zeros((0, 2, 2)), name="Skeleton", vector_style="line", opacity=1)


def _joints_layer() -> Points:
    layer = Points(ndim=2, name="Joints", border_width=0.15)
    layer.editable = False
    return layer
