"""Two clicks on a ruler, and the length between them."""

from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Points
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_spiderpose.calibration.ruler import scale_from_ruler
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.stills import read_still
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.calibrate.fields import length_box
from napari_spiderpose.widgets.layers import OwnedLayer, from_napari

_MARK_SHARE = 0.02  # of the picture's longer side


class RulerForm:
    """Owns the Ruler layer and any picture opened for it, and says what to do next."""

    prompted = Signal(str)

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self._grey = np.zeros((1, 1), np.uint8)
        self._picture = OwnedLayer(viewer, lambda: Image(self._grey, name="Ruler picture"))
        self._marks = OwnedLayer(viewer, self._make_marks)
        self._settled = QTimer()
        self._settled.setSingleShot(True)
        self._settled.timeout.connect(self._on_marks_settled)
        self.browse = forms.button("Open picture…", "If the ruler is not in the video itself.")
        self.mark = forms.button("Mark two points", "Then click two marks on the ruler.")
        self.length = length_box("Length", 10, "The true distance between the two points.")
        self.use = forms.button("Set scale", "Work out the scale from the points and the length.")
        self.form = forms.column(
            forms.row(self.mark, self.browse),
            forms.column(forms.row(self.length, self.use, label="Length"), labels=True),
        )

    def open(self, path: Path) -> None:
        """Show a picture of a ruler, ready for marking."""
        self._grey = read_still(path)
        self.put_away()
        self._picture.get()
        self._viewer.reset_view()
        self.begin()

    def begin(self) -> None:
        """Forget any marks, and hand the user the tool that adds them."""
        self._marks.remove()
        if self._image_on_top() is None:
            raise SpiderPoseError("There is no picture to mark. Open a video or a picture first.")
        self._viewer.dims.ndisplay = 2
        layer = self._viewer.layers.selection.active = self._marks.get()
        layer.mode = "add"
        self._on_marks_settled()

    def scale(self) -> float:
        """Give the pixels per millimetre."""
        xy = self._xy
        if len(xy) != 2:
            raise SpiderPoseError("Press Mark two points, and click two marks on the ruler first.")
        return scale_from_ruler(xy[0], xy[1], self.length.value)

    def put_away(self) -> None:
        """Remove the layers, which would hide the video."""
        self._settled.stop()
        self._marks.remove()
        self._picture.remove()

    @property
    def _xy(self) -> np.ndarray:
        layer = self._marks.existing
        return np.empty((0, 2)) if layer is None else from_napari(layer.data)

    def _image_on_top(self) -> Any:
        shown = (layer for layer in reversed(self._viewer.layers) if layer.visible)
        return next((layer for layer in shown if isinstance(layer, Image)), None)

    def _make_marks(self) -> Points:
        image = self._image_on_top()
        size = _MARK_SHARE * np.ptp(image.extent.data[:, -2:], axis=0).max()
        # With the picture's own scale, the marks' coordinates are its pixels.
        layer = Points(ndim=2, name="Ruler", scale=image.scale[-2:], size=max(size, 1))
        layer.current_symbol, layer.current_face_color = "cross", "#ff3b6b"
        layer.current_border_color = "white"
        # napari is still in the middle of the click, so a change of tool must wait.
        layer.events.data.connect(lambda _: self._settled.start(0))
        return layer

    def _on_marks_settled(self) -> None:
        xy, layer = self._xy, self._marks.existing
        if layer is None:
            return
        if len(xy) < 2:
            which = "a second mark, far from the first" if len(xy) else "one mark on the ruler"
            self.prompted.emit(f"Click {which}. Scroll to zoom in.")
            return
        if layer.mode == "add":
            layer.mode, layer.selected_data = "select", set()
        self.prompted.emit(
            f"The points are {np.linalg.norm(xy[1] - xy[0]):.1f} px apart; drag one to correct it. "
            "Enter the length between them, then press Set scale."
        )
