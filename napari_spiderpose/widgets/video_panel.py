"""Step 1: which video, which part of it, and its units."""

from pathlib import Path
from typing import Any

import napari
from magicgui.types import FileDialogMode
from magicgui.widgets import ComboBox, SpinBox, show_file_dialog
from napari.layers import Image
from psygnal import Signal

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.array import ArrayVideo
from napari_spiderpose.video.base import Video
from napari_spiderpose.video.reader import open_video
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.reader import SUFFIXES, UNITS_KEY, VIDEO_KEY, video_layer_data
from napari_spiderpose.widgets.region_layer import RegionLayer


class VideoPanel:
    """Follows the viewer's Image layers, and announces the one to track."""

    chosen = Signal()
    changed = Signal()
    failed = Signal(Exception)

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self.video: Video | None = None
        self._shown: Image | None = None
        self._region = RegionLayer(viewer)
        self.layer = ComboBox(choices=self._choices, tooltip="The video to track.")
        self.fps = forms.optional_number("fps", "Capture rate", "fps", 2)
        self.px_per_mm = forms.optional_number("px_per_mm", "Scale", "px/mm", 3)
        self.first = SpinBox(tooltip="The first frame to track.")
        self.last = SpinBox(tooltip="The last frame to track.")
        browse = forms.button("Open…", "Open a video file. Dropping one on napari works too.")
        draw = forms.button("Draw region", "Drag a rectangle to leave out walls and clutter.")
        whole = forms.button("Whole picture", "Remove the region.")
        frames = forms.row(self.first, self.last, label="Frames")
        self.form = forms.column(
            forms.row(self.layer, browse),
            forms.column(self.fps, self.px_per_mm, frames, labels=True),
            forms.row(draw, whole),
        )
        self.layer.native.setMinimumContentsLength(8)
        self.layer.native.setSizeAdjustPolicy(self.layer.native.SizeAdjustPolicy(2))
        browse.max_width = 70
        browse.clicked.connect(self._browse)
        draw.clicked.connect(self._region.draw)
        whole.clicked.connect(self._region.remove)
        self.layer.changed.connect(self.refresh)
        self._region.changed.connect(self._announce)
        for box in (self.first, self.last):
            box.native.setKeyboardTracking(False)
            box.changed.connect(self._announce)

    def values(self) -> dict[str, Any]:
        """Give this step's part of the settings."""
        return {
            "fps": self.fps.value or None,
            "px_per_mm": self.px_per_mm.value or None,
            "frames": (self.first.value, self.last.value + 1),
            "region": self._region.region,
        }

    def open(self, path: str | Path) -> None:
        """Add a file to the viewer and choose it."""
        try:
            data, options, _ = video_layer_data(open_video(path))
        except SpiderPoseError as error:
            self.failed.emit(error)
            return
        layer = self._viewer.add_image(data, **options)
        self.layer.reset_choices()
        self.layer.value = layer

    def refresh(self) -> None:
        """Catch up with the viewer's layers and with the user's choice among them."""
        with self.layer.changed.blocked():
            self.layer.reset_choices()
        layer = self.layer.value
        if layer is self._shown:
            return
        self._shown, self.video = layer, None
        with self.changed.blocked():
            self._region.remove()
            if layer is not None:
                self._take(layer)
        self.chosen.emit()

    def _take(self, layer: Image) -> None:
        self.video = layer.metadata.get(VIDEO_KEY) or ArrayVideo(layer.data, layer.name)
        self.first.max = self.last.max = self.video.n_frames - 1
        self.first.value, self.last.value = 0, self.video.n_frames - 1
        if units := layer.metadata.get(UNITS_KEY):
            self.fps.value, self.px_per_mm.value = units

    def _choices(self, _: object = None) -> list[tuple[str, Image]]:
        images = (layer for layer in self._viewer.layers if isinstance(layer, Image))
        return [(layer.name, layer) for layer in images if layer.ndim == 3 and not layer.multiscale]

    def _announce(self) -> None:
        self.changed.emit()

    def _browse(self) -> None:
        patterns = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in SUFFIXES)
        kinds = f"Videos ({patterns});;All files (*)"
        if path := show_file_dialog(FileDialogMode.EXISTING_FILE, "Open a video", filter=kinds):
            self.open(str(path))
