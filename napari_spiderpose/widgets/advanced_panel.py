"""The energy's weights, each beside a picture of its term in the frame on show."""

import cv2
import numpy as np
from magicgui.widgets import FloatSpinBox, Label
from psygnal import Signal
from qtpy.QtGui import QImage, QPixmap

from napari_spiderpose.core.settings import Weights
from napari_spiderpose.widgets import forms

_PICTURE_PX = 132
# The nats shown as black and as white. They are fixed, so that a weight's effect can be seen.
_RANGES = {"likelihood": (-16, 16), "contrast": (0, 1.2), "ising": (0, 0.4), "shape": (-4.4, 4.4)}


class AdvancedPanel:
    """A weight and a picture for each of the four terms."""

    changed = Signal()

    def __init__(self) -> None:
        self.boxes: dict[str, FloatSpinBox] = {}
        self.pictures: dict[str, Label] = {}
        cells = []
        for name, limits in Weights.model_json_schema()["properties"].items():
            about = limits["description"]
            box = self.boxes[name] = FloatSpinBox(
                value=limits["default"], min=limits["minimum"], max=limits["maximum"], step=0.1
            )
            box.tooltip = about
            box.native.setPrefix("× ")
            box.changed.connect(self._announce)
            self.pictures[name] = Label(tooltip=about)
            self.pictures[name].native.setFixedSize(_PICTURE_PX, _PICTURE_PX)
            cells.append(forms.column(Label(value=name.capitalize()), self.pictures[name], box))
        self.form = forms.column(
            forms.paragraph("The weights come from the footage. These multiply them."),
            forms.row(*cells[:2]),
            forms.row(*cells[2:]),
        )

    def weights(self) -> Weights:
        """Give the weights as they are set."""
        return Weights(**{name: box.value for name, box in self.boxes.items()})

    def show(self, terms: dict[str, np.ndarray]) -> None:
        """Show each term, or say that there is nothing to show."""
        for name, label in self.pictures.items():
            if name in terms:
                label.native.setPixmap(_pixmap(terms[name], *_RANGES[name]))
            else:
                label.native.setText("No pose in this frame")

    def _announce(self) -> None:
        self.changed.emit()


def _pixmap(term: np.ndarray, black: float, white: float) -> QPixmap:
    grey = np.interp(term, (black, white), (0, 255)).astype(np.uint8)
    shrink = _PICTURE_PX / max(grey.shape)
    size = [max(1, round(side * shrink)) for side in grey.shape[::-1]]
    small = cv2.resize(grey, size, interpolation=cv2.INTER_AREA)
    image = QImage(small.tobytes(), size[0], size[1], size[0], QImage.Format.Format_Grayscale8)
    return QPixmap.fromImage(image.copy())
