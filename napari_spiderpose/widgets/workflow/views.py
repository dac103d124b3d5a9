"""Adding a mirror or cameras, and laying the views side by side."""

from collections.abc import Sequence
from pathlib import Path

import napari
from magicgui.types import FileDialogMode
from magicgui.widgets import show_file_dialog
from napari.layers import Image
from psygnal import Signal
from qtpy.QtWidgets import QMenu

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.formats.calibration import read_calibration
from napari_spiderpose.trial.inputs import chosen_footages
from napari_spiderpose.trial.rig import Rig, arrange_rig
from napari_spiderpose.widgets.mosaic import Mosaic
from napari_spiderpose.widgets.steps import Steps
from napari_spiderpose.widgets.video_panel import VIDEO_FILES
from napari_spiderpose.widgets.views_layer import ViewsLayer

_CALIBRATE_MIRROR = (
    "A mirror must be calibrated first. Under Calibrate, choose the pictures of the board and "
    "press Calibrate, or load a calibration. The mirror view then appears."
)
_CALIBRATE_CAMERAS = (
    "Several cameras must be calibrated together. Under Calibrate, choose the pictures of the "
    "board and press Calibrate, or load a calibration."
)


class Views:
    """Keeps the canvas in line with the videos and the calibration.

    Attributes
    ----------
    names
        The views' names, or none while the videos and the calibration do not fit together.
    """

    changed = Signal()

    def __init__(self, viewer: napari.Viewer, steps: Steps) -> None:
        self._steps, self._video, self._say = steps, steps.video, steps.say
        self._cameras = cameras = steps.video.cameras
        self.layer, self.mosaic = ViewsLayer(viewer), Mosaic.of([])
        self.names: list[str] = []
        self.menu = QMenu(cameras.add_camera.native)
        cameras.add_mirror.clicked.connect(self.add_mirror)
        cameras.add_camera.clicked.connect(self._offer_cameras)
        cameras.changed.connect(self._announce)
        steps.calibrate.calibrated.connect(self._on_calibrated)
        steps.calibrate.scale_measured.connect(self._on_scale)

    def add_mirror(self) -> None:
        """Hand over the mirror's rectangle, or lead the way to the calibration that it needs."""
        if self._cameras.rows:
            self._say("A mirror works with one camera. Remove the others first.", is_error=True)
        elif len(self.names) > 1:
            self.layer.grab(1)
            self._say(
                "The mirror view is in use. Drag its corners so that it holds only the mirror."
            )
        else:
            self._lead_to_calibration("mirror")
            self._say(_CALIBRATE_MIRROR)

    def open_cameras(self, paths: Sequence[str | Path]) -> None:
        """Add files as cameras. Any that are in use already are passed over."""
        files = dict.fromkeys(Path(path).absolute() for path in paths)
        used = {video.path for video in self._video.videos}
        if files and used.issuperset(files):
            self._say("That video is in use already. Choose another camera's.", is_error=True)
        elif layers := self._video.add_layers([path for path in files if path not in used]):
            self._cameras.add(layers)

    def arrange(self) -> None:
        """Put each video in its place, hide the ones that would cover it, and outline the views."""
        self.mosaic = Mosaic.of(self._video.videos)
        for view, row in enumerate(self._cameras.rows, 1):
            row.place(self.mosaic.corner(view), row.offset.value)
            row.layer.visible = True
        for layer in self._video.spare_layers:
            layer.visible = False
        if self._video.layer.value is not None:
            self._video.layer.value.visible = True
        self._outline()

    def rig(self, settings: Settings) -> Rig:
        """Match the videos to the calibration, with remedies that name our buttons."""
        videos = self._video.videos
        if settings.calibration is None and len(videos) > 1:
            raise SpiderPoseError(_CALIBRATE_CAMERAS)
        try:
            return arrange_rig(videos, settings)
        except SpiderPoseError as error:
            raise SpiderPoseError(self._missing_cameras() or str(error)) from error

    def _missing_cameras(self) -> str:
        if (path := self._steps.calibrate.path) is None:
            return ""
        calibration, n_videos = read_calibration(path), len(self._video.videos)
        if calibration.is_mirror_rig and n_videos > 1:
            return "This calibration is of one camera and its mirror. Remove the other cameras."
        if calibration.is_mirror_rig or n_videos >= len(calibration.cameras):
            return ""
        names = ", ".join(camera.name for camera in calibration.cameras)
        return f"The calibration is of the cameras {names}. Press Add camera to give each a video."

    def _outline(self) -> None:
        videos, path = self._video.videos, self._steps.calibrate.path
        bare = Settings.checked(calibration=path and str(path), offsets=(0,) * len(videos))
        try:
            footages = chosen_footages(videos, self.rig(bare), bare)
        except SpiderPoseError:
            footages = {}  # The search for the animal, which follows, reports the fault.
        self.names = list(footages)
        regions = {name: footage.region for name, footage in footages.items()}
        self.layer.show(regions if len(regions) > 1 else {}, self.mosaic)

    def _lead_to_calibration(self, kind: str) -> None:
        self._steps.calibrate.choose(kind)
        self._steps.reveal("Calibrate")

    def _offer_cameras(self) -> None:
        if not (spare := self._video.spare_layers):
            self._browse()
            return
        self.menu.clear()
        if len(spare) > 1:
            self._offer("All open videos", spare)
        for layer in spare:
            self._offer(layer.name, [layer])
        self.menu.addAction("Open files…", self._browse)
        button = self._cameras.add_camera.native
        self.menu.popup(button.mapToGlobal(button.rect().bottomLeft()))

    def _offer(self, text: str, layers: Sequence[Image]) -> None:
        self.menu.addAction(text, lambda: self._cameras.add(layers))

    def _browse(self) -> None:
        mode, title = FileDialogMode.EXISTING_FILES, "Open the other cameras' videos"
        self.open_cameras(show_file_dialog(mode, title, filter=VIDEO_FILES) or [])

    def _announce(self) -> None:
        if self._cameras.rows and self._steps.calibrate.path is None:
            self._lead_to_calibration("cameras")
        self.changed.emit()

    def _on_calibrated(self, path: Path | None) -> None:
        self._video.yield_scale(path is not None)
        self.changed.emit()

    def _on_scale(self, px_per_mm: float) -> None:
        self._video.px_per_mm.value = px_per_mm
