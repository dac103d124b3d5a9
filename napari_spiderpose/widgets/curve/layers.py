"""The Curve, Curve points and Segments layers, which hold the current frame only."""

from collections.abc import Sequence

import napari
import numpy as np
from matplotlib import colormaps
from napari.layers import Labels, Points, Vectors
from napari.utils import CyclicLabelColormap

from napari_spiderpose.engine.curve import lines
from napari_spiderpose.trial.curve.pictures import point_colours
from napari_spiderpose.widgets.layers import OwnedLayer, as_vectors, restyle, to_napari

_EVERY = 5
_PICKED, _N_TINTS = 1, 20


class CurveLayers:
    """Each layer spans every view."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self.segments = OwnedLayer(viewer, _segments_layer)
        self.curve = OwnedLayer(viewer, _curve_layer)
        self.points = OwnedLayer(viewer, _points_layer)

    def add(self) -> None:
        """Put the curve's layers into the viewer."""
        for layer in (self.curve, self.points):
            layer.get().visible = True

    def remove(self) -> None:
        """Take them all out of the viewer."""
        for layer in (self.segments, self.curve, self.points):
            layer.remove()

    def show(self, xy: np.ndarray, is_bridged: np.ndarray) -> None:
        """Draw curves (n_views, n_points, 2) of the canvas, in the layers that are left."""
        draw_curves(self.curve.existing, self.points.existing, to_napari(xy), is_bridged)

    def show_segments(
        self, shape: tuple[int, int], views: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]]
    ) -> None:
        """Tint each view's segments, given as its corner on the canvas, labels and picked mask."""
        tints = np.zeros(shape, np.uint8)
        for (x, y), labels, picked in views:
            own = np.where(picked, _PICKED, 2 + labels * 7 % _N_TINTS)
            tints[y : y + labels.shape[0], x : x + labels.shape[1]] = own
        self.segments.get().data = tints


def draw_curves(
    curve: Vectors | None, points: Points | None, places: np.ndarray, is_bridged: np.ndarray
) -> None:
    """Draw lines (n_lines, n_points, d) and dots along them, with a large one at each base."""
    colours, is_shown = point_colours(is_bridged), np.isfinite(places[..., 0])
    longest = max(
        lines.length_of(line[shown]) for line, shown in zip(places, is_shown, strict=True)
    )
    dot = 2.0 ** (round(2 * np.log2(max(longest, 1e-3) / 55)) / 2)
    if curve is not None:
        is_link = is_shown[:, :-1] & is_shown[:, 1:]
        curve.data = as_vectors(np.stack([places[:, :-1], places[:, 1:]], axis=2)[is_link])
        if is_link.any():
            restyle(curve, edge_color=colours[is_link.nonzero()[1]], edge_width=0.4 * dot)
    if points is not None:
        is_dot = is_shown & (np.arange(places.shape[1]) % _EVERY == 0)
        points.data, index = places[is_dot], is_dot.nonzero()[1]
        if is_dot.any():
            restyle(points, size=dot * np.where(index, 1, 1.8), face_color=colours[index])


def _segments_layer() -> Labels:
    tints = colormaps["tab20b"](np.arange(_N_TINTS)) * [1, 1, 1, 0.55]
    colormap = CyclicLabelColormap(colors=np.vstack([[0, 0, 0, 0], [1, 1, 0, 1], tints]))
    layer = Labels(np.zeros((2, 2), np.uint8), name="Segments", colormap=colormap, opacity=0.8)
    layer.editable = False
    return layer


def _curve_layer() -> Vectors:
    return Vectors(np.zeros((0, 2, 2)), name="Curve", vector_style="line", opacity=1)


def _points_layer() -> Points:
    layer = Points(ndim=2, name="Curve points", border_width=0)
    layer.editable = False
    return layer
