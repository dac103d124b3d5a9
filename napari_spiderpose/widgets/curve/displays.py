"""The limb in 3D beside the video, and the window with its curvature."""

import numpy as np
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDialog, QVBoxLayout, QWidget

from napari_spiderpose.engine.curve import lines
from napari_spiderpose.trial.curve.pictures import curvature_figure
from napari_spiderpose.trial.curve.trial import CurveTrial
from napari_spiderpose.trial.scenery import grid_between
from napari_spiderpose.widgets.curve.layers import draw_curves
from napari_spiderpose.widgets.layers import as_vectors, to_napari_3d
from napari_spiderpose.widgets.space_view import SpaceView

_TRAIL_FRAMES = 100


class LimbSpace(SpaceView):
    """The 3D display, with the curve, the trail of its tip and the plane z = 0."""

    title = "Limb in 3D"
    _spacing = 0.0

    def show_limb(self, trial: CurveTrial, frame: int) -> None:
        """Draw a frame. The camera is aimed once, and then left to the user."""
        if self.model is None:
            return
        layers, curve = self.model.layers, trial.curves.get(frame)
        places = np.full((1, 2, 3), np.nan) if curve is None else to_napari_3d(curve.points)[None]
        is_bridged = np.zeros(2, bool) if curve is None else curve.is_bridged
        draw_curves(layers["3D skeleton"], layers["3D pose"], places, is_bridged)
        earlier = (trial.curves.get(f) for f in range(frame - _TRAIL_FRAMES, frame + 1))
        tips = to_napari_3d(np.array([c.points[-1] for c in earlier if c]).reshape(-1, 3))
        layers["Foot trails"].data = as_vectors(np.stack([tips[:-1], tips[1:]], axis=1))
        if curve is not None and self._followed is None:
            self._set_scene(curve.points)
        squares = f"  Squares are {self._spacing:g} mm." * (self._followed is not None)
        self._caption(f"Frame {frame}.{squares}")

    def _set_scene(self, points: np.ndarray) -> None:
        assert self.model is not None
        layers, middle, length = self.model.layers, points.mean(axis=0), lines.length_of(points)
        grid, self._spacing = grid_between(middle[:2] - length, middle[:2] + length)
        layers["Floor"].data = as_vectors(to_napari_3d(grid))
        layers["Floor"].edge_width = layers["Foot trails"].edge_width = length / 200
        self._follow(middle[:2], 0.7 * length, middle[2])


def show_curvature(trial: CurveTrial, parent: QWidget) -> None:
    """Open the picture that is saved as `curvature.png` in a window of its own."""
    dialog = QDialog(parent)
    dialog.setWindowTitle("Curvature along the limb")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    QVBoxLayout(dialog).addWidget(FigureCanvasQTAgg(curvature_figure(trial)))
    dialog.resize(700, 600)
    dialog.show()
