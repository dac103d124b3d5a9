"""The Video step: which video, which part of it, and its units."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import napari
from magicgui.types import FileDialogMode
from magicgui.widgets import ComboBox, SpinBox, show_file_dialog
from napari.layers import Image
from psygnal import Signal

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.inputs import chosen_frames
from napari_spiderpose.trial.recording import explain_rate, video_warnings
from napari_spiderpose.video.base import Video
from napari_spiderpose.video.reader import open_video
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.cameras_panel import CamerasPanel
from napari_spiderpose.widgets.reader import SUFFIXES, UNITS_KEY, video_layer_data, video_of
from napari_spiderpose.widgets.region_layer import RegionLayer

_PATTERNS = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in SUFFIXES)
VIDEO_FILES = f"Videos ({_PATTERNS});;All files (*)"


class VideoPanel:
    """Follows the viewer's Image layers, and announces the one to track."""

    chosen = Signal()
    changed = Signal()
    failed = Signal(Exception)

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self.video: Video | None = None
        self._shown: Image | None = None
        self.region, self.cameras = RegionLayer(viewer), CamerasPanel()
        self.layer = ComboBox(choices=self._choices, tooltip="The video to track.")
        self.fps = forms.optional_number("fps", "Capture rate", "fps", 2)
        self.px_per_mm = forms.optional_number("px_per_mm", "Scale", "px/mm", 3)
        self.note = forms.paragraph()
        self.first = SpinBox(tooltip="The first frame to track.")
        self.last = SpinBox(tooltip="The last frame to track.")
        browse = forms.button("Open…", "Open a video file. Dropping one on napari works too.")
        stills = forms.button("Stills…", "Open a folder of numbered pictures as a video.")
        self.trial = forms.button(
            "Trial…", "Open a tracked folder. Dropping one on napari works too."
        )
        self.locate = forms.button("Locate the video…", "Say where the trial's video is now.")
        draw = forms.button("Draw region", "Drag a rectangle to leave out walls and clutter.")
        whole = forms.button("Whole picture", "Remove the region.")
        frames = forms.row(self.first, self.last, label="Frames")
        self.form = forms.column(
            forms.row(forms.narrow(self.layer), browse, stills, self.trial),
            self.locate,
            forms.column(self.fps, self.px_per_mm, frames, labels=True),
            self.note,
            forms.row(draw, whole),
            self.cameras.form,
        )
        browse.max_width = stills.max_width = self.trial.max_width = 62
        browse.clicked.connect(self._browse)
        stills.clicked.connect(self._browse_stills)
        draw.clicked.connect(self.region.draw)
        whole.clicked.connect(self.region.remove)
        self.layer.changed.connect(self.refresh)
        self.fps.changed.connect(self._explain)
        self.cameras.changed.connect(self._explain)
        self.note.visible = self.locate.visible = False
        self.region.changed.connect(self._announce)
        for box in (self.first, self.last):
            box.native.setKeyboardTracking(False)
            box.changed.connect(self._announce)

    @property
    def videos(self) -> list[Video]:
        """The chosen video, then the added cameras'."""
        return [] if self.video is None else [self.video, *self.cameras.videos]

    @property
    def spare_layers(self) -> list[Image]:
        """The open videos that take no part in the tracking."""
        return [layer for _, layer in self._choices() if layer not in self.layers]

    def values(self) -> dict[str, Any]:
        """Give this step's part of the settings."""
        return {
            "fps": self.fps.value or None,
            "px_per_mm": self.px_per_mm.value or None,
            "frames": (self.first.value, self.last.value + 1),
            "region": self.region.region,
            "offsets": self.cameras.offsets,
        }

    def show_settings(self, settings: Settings) -> None:
        """Show a trial's, for the videos that are chosen."""
        frames, offsets = chosen_frames(settings, self.videos[0]), settings.offsets
        with self.changed.blocked(), self.cameras.changed.blocked():
            self.yield_scale(settings.calibration is not None)
            self.fps.value, self.px_per_mm.value = settings.fps or 0, settings.px_per_mm or 0
            self.first.value, self.last.value = frames[0], frames[-1]
            self.region.show(settings.region)
            for row, offset in zip(self.cameras.rows, offsets[1:], strict=False):
                row.offset.value = offset - offsets[0]

    @property
    def layers(self) -> list[Image]:
        """The layers of `videos`."""
        return [] if self._shown is None else [self._shown, *(r.layer for r in self.cameras.rows)]

    def yield_scale(self, calibrated: bool) -> None:
        """Give way to a calibration, which has its own scale, or ask for the scale again."""
        if calibrated:
            self.px_per_mm.value = 0
        self.px_per_mm.enabled = not calibrated
        self.px_per_mm.native.setSpecialValueText("calibrated" if calibrated else "unknown")

    def open(self, path: str | Path) -> None:
        """Add a file to the viewer and choose it."""
        for layer in self.add_layers([path]):
            self.choose(layer)

    def add_layers(self, paths: Sequence[str | Path]) -> list[Image]:
        """Add files to the viewer: all of them, or none if one cannot be read."""
        try:
            described = [video_layer_data(open_video(path)) for path in paths]
        except SpiderPoseError as error:
            self.failed.emit(error)
            return []
        return [self._viewer.add_image(data, **options) for data, options, _ in described]

    def choose(self, layer: Image) -> None:
        """Track this layer."""
        with self.layer.changed.blocked():
            self.layer.reset_choices()
            self.layer.value = layer
        self.refresh()

    def refresh(self) -> None:
        """Catch up with the viewer's layers and with the user's choice among them."""
        with self.layer.changed.blocked():
            self.layer.reset_choices()
        layer = self.layer.value
        if layer != self._shown:
            self._take(layer)
        elif gone := [row for row in self.cameras.rows if row.layer not in self._viewer.layers]:
            self.cameras.drop(gone)
            self.cameras.changed.emit()

    def _take(self, layer: Image | None) -> None:
        self.cameras.drop(self.cameras.rows)
        if self._shown is not None and UNITS_KEY in self._shown.metadata:
            # What the user typed holds for their rig's next video, but a sample's units do not.
            self.fps.value = self.px_per_mm.value = 0
        elif self.video is not None and self.video.capture_rate:
            self.fps.value = 0
        self._shown, self.video = layer, None if layer is None else video_of(layer)
        with self.changed.blocked():
            self.region.remove()
            if layer is not None and self.video is not None:
                self.first.max = self.last.max = self.video.n_frames - 1
                self.first.value, self.last.value = 0, self.video.n_frames - 1
                if units := layer.metadata.get(UNITS_KEY):
                    self.fps.value, self.px_per_mm.value = units
                elif self.video.capture_rate:
                    self.fps.value = self.video.capture_rate.fps
                # Poses are drawn in pixels, but another plugin may have placed its layer in mm.
                layer.scale, layer.translate = (1, 1, 1), (0, 0, 0)
        self._explain()
        self.chosen.emit()

    def _explain(self) -> None:
        """Say where the capture rate came from, and what is wrong with the recordings."""
        lines = video_warnings(self.videos)
        rates = [video.capture_rate.fps for video in self.videos if video.capture_rate]
        if self.videos and (rates or not self.fps.value):
            lines.insert(0, explain_rate(self.videos, self.fps.value or next(iter(rates), None)))
        self.note.value, self.note.visible = "\n".join(lines), bool(lines)

    def _choices(self, _: object = None) -> list[tuple[str, Image]]:
        images = (layer for layer in self._viewer.layers if isinstance(layer, Image))
        return [(layer.name, layer) for layer in images if layer.ndim == 3 and not layer.multiscale]

    def _announce(self) -> None:
        self.changed.emit()

    def _browse(self) -> None:
        mode = FileDialogMode.EXISTING_FILE
        if path := show_file_dialog(mode, "Open a video", filter=VIDEO_FILES):
            self.open(str(path))

    def _browse_stills(self) -> None:
        if path := show_file_dialog(FileDialogMode.EXISTING_DIRECTORY, "Open a folder of stills"):
            self.open(str(path))
