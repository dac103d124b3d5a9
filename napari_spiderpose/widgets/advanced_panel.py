"""The method, the direction, and each of the energy's weights beside a picture of its term."""

from typing import Any, get_args

import cv2
import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, Label
from psygnal import Signal
from qtpy.QtGui import QImage, QPixmap

from napari_spiderpose.core.settings import Settings, Weights
from napari_spiderpose.widgets import forms

_PICTURE_PX = 132
# The nats shown as black and as white. They are fixed, so that a weight's effect can be seen.
_RANGES = {"likelihood": (-16, 16), "contrast": (0, 1.2), "ising": (0, 0.4), "shape": (-4.4, 4.4)}


class AdvancedPanel:
    """Asks how to track. `changed` is for the weights, whose pictures follow them."""

    changed = Signal()

    def __init__(self) -> None:
        self.method = ComboBox(
            choices=get_args(Settings.model_fields["method"].annotation),
            value=Settings.checked().method,
            tooltip=forms.tooltip_of("method"),
        )
        self.reverse = CheckBox(text="Reverse", tooltip=forms.tooltip_of("reverse"))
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
            forms.row(Label(value="Method"), self.method, self.reverse),
            forms.paragraph("The weights come from the footage. These multiply them."),
            forms.row(*cells[:2]),
            forms.row(*cells[2:]),
        )

    def values(self) -> dict[str, Any]:
        """Give this step's part of the settings."""
        how = {"method": self.method.value, "reverse": self.reverse.value}
        return how | {"weights": self.weights()}

    def show_settings(self, settings: Settings) -> None:
        """Show a trial's."""
        self.method.value, self.reverse.value = settings.method, settings.reverse
        for name, box in self.boxes.items():
            box.value = getattr(settings.weights, name)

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
