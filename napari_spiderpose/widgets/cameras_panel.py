"""The cameras besides the first: a row for each, and its layer's place on the canvas."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from magicgui.widgets import Label, SpinBox
from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

from napari_spiderpose.video.base import Video
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.layers import to_napari
from napari_spiderpose.widgets.reader import video_of

_OFFSET = "This video's frame at the instant of the first video's frame 0."


class CameraRow:
    """One added camera. Its layer is shifted in time, so that the slider shows one instant."""

    def __init__(self, layer: Image) -> None:
        self.layer, self.video = layer, video_of(layer)
        self._frames, self._skipped = layer.data, 0
        name = Label(value=self.video.name, tooltip=self.video.name)
        name.native.setTextFormat(Qt.TextFormat.PlainText)
        name.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.offset = SpinBox(min=-999_999, max=self.video.n_frames - 1, tooltip=_OFFSET)
        self.offset.native.setKeyboardTracking(False)
        self.remove = forms.button("Remove", "Track without this camera.")
        self.offset.max_width, self.remove.max_width = 95, 70
        self.form = forms.row(
            name, Label(value="offset", tooltip=_OFFSET), self.offset, self.remove
        )
        self.form.native.layout().setStretch(0, 1)

    def place(self, corner: np.ndarray, offset: int) -> None:
        """Move the layer. Early frames are cut off, or the slider would count from below 0."""
        if (skipped := max(offset, 0)) != self._skipped:
            self.layer.data, self._skipped = self._frames[skipped:], skipped
        self.layer.translate = (max(-offset, 0), *to_napari(corner))


class CamerasPanel:
    """Lists the added cameras; its two buttons are connected by the workflow."""

    changed = Signal()

    def __init__(self) -> None:
        self.rows: list[CameraRow] = []
        self.add_mirror = forms.button("Add mirror view", "Track in 3D through a mirror.")
        self.add_camera = forms.button("Add camera", "Track in 3D with other cameras' videos.")
        self._list = forms.column()
        self._list.visible = False
        self.form = forms.column(forms.row(self.add_mirror, self.add_camera), self._list)

    @property
    def videos(self) -> list[Video]:
        """The added cameras' videos."""
        return [row.video for row in self.rows]

    @property
    def offsets(self) -> tuple[int, ...]:
        """Every video's offset, the first's included, as in `Settings`."""
        return (0, *(row.offset.value for row in self.rows)) if self.rows else ()

    def add(self, layers: Sequence[Image]) -> None:
        """Take these layers as cameras."""
        for row in [CameraRow(layer) for layer in layers]:
            row.offset.changed.connect(self._announce)
            row.remove.clicked.connect(partial(self._on_remove, row))
            self.rows.append(row)
            self._list.append(row.form)
        self._announce()

    def drop(self, rows: Sequence[CameraRow]) -> None:
        """Give these cameras' layers back as they were."""
        for row in list(rows):
            row.place(np.zeros(2), 0)
            self.rows.remove(row)
            self._list.remove(row.form)
        self._list.visible = bool(self.rows)

    def _on_remove(self, row: CameraRow, _: object = None) -> None:
        self.drop([row])
        self._announce()

    def _announce(self) -> None:
        self._list.visible = bool(self.rows)
        self.changed.emit()
