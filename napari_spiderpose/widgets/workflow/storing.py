"""The trial's folder: proposing one, and taking up one that is dropped or chosen."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import napari
from magicgui.types import FileDialogMode
from magicgui.widgets import show_file_dialog
from napari.layers import Image
from psygnal import Signal

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.curve import is_curve_folder
from napari_spiderpose.trial.folders import FolderBusyError, ResultExistsError
from napari_spiderpose.trial.homes import fresh_folder, keep_at
from napari_spiderpose.trial.links import VideoMissingError
from napari_spiderpose.trial.opening import open_folder
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.video.base import Video
from napari_spiderpose.widgets.reader import VIDEO_KEY
from napari_spiderpose.widgets.run_bar import State
from napari_spiderpose.widgets.steps import Steps
from napari_spiderpose.widgets.trial_reader import FOLDER_KEY, trial_layers
from napari_spiderpose.widgets.video_panel import VIDEO_FILES
from napari_spiderpose.widgets.workflow.session import Session

_EXISTS = "That folder already holds a result. Choose another, or tick Replace old result."


class Storing:
    """Opens folders in the worker, and announces what they held.

    Attributes
    ----------
    trial_opened, curves_opened
        Emit a trial and what was damaged in its folder; or a limb's folder and its settings.
    """

    trial_opened = Signal(Trial, list)
    curves_opened = Signal(Path, Settings)

    def __init__(self, viewer: napari.Viewer, steps: Steps, session: Session) -> None:
        self._viewer, self._steps, self._session = viewer, steps, session
        self._video, self._results = steps.video, steps.results
        self._sought: tuple[Path, list[Path]] | None = None
        self.earlier: Path | None = None
        self._video.trial.clicked.connect(self._browse)
        self._video.locate.clicked.connect(self._locate)
        session.entered.connect(self._mark_layers)
        session.failed.connect(self._on_failed)

    def propose(self) -> None:
        """Show the trial's own folder, or else one that is free, and note any `earlier` trial."""
        if (trial := self._session.trial) is not None:
            fresh, self.earlier = fresh_folder(trial.videos[0])
            self._results.show_folder(trial.folder.path if trial.folder else fresh)

    def mention_earlier(self) -> str:
        """Say that the video has been worked on before, if it has."""
        return f"To go on with {self.earlier.name}, press Trial…" if self.earlier else ""

    def keeping(self) -> Callable[[Trial], None]:
        """Give what the worker calls to keep the trial in the chosen folder."""
        overwrite, self._results.overwrite.value = self._results.overwrite.value, False
        return partial(keep_at, path=self._results.chosen_folder, overwrite=overwrite)

    def open(self, folder: Path, offered: Sequence[Path] = ()) -> None:
        """Add a folder's videos to the viewer, or ask where they are. `take_up` then follows."""
        self._video.locate.visible = False
        try:
            layers = trial_layers(folder, offered)
        except VideoMissingError as error:
            self._ask_for_video(folder, offered, error)
        except SpiderPoseError as error:
            self._session.say(str(error), is_error=True)
            self._video.locate.visible = bool(offered)
        else:
            for data, options, _ in layers:
                self._viewer.add_image(data, **options)

    def take_up(self, layers: Sequence[Image], take_videos: Callable[[], None]) -> bool:
        """Open the trial that some of these layers belong to, if any do."""
        marked = [layer for layer in layers if FOLDER_KEY in layer.metadata]
        if not marked:
            return False
        folder = marked[-1].metadata[FOLDER_KEY][0]
        own = {m.metadata[FOLDER_KEY][1]: m for m in marked if m.metadata[FOLDER_KEY][0] == folder}
        first, *others = (own[place] for place in sorted(own))
        with self._video.chosen.blocked(), self._video.cameras.changed.blocked():
            self._video.choose(first)
            self._video.cameras.add(others)
        take_videos()
        self._session.release(folder)
        self._session.say(f"Opening {folder.name}…")
        read: Callable[..., tuple[Any, Any]] = open_folder
        signal = self.trial_opened
        if is_curve_folder(folder):
            read, signal = _open_curves, self.curves_opened
        opening = partial(read, folder, self._video.videos)
        self._session.start(State.OPENING, opening, lambda opened: signal.emit(*opened))
        return True

    def _ask_for_video(
        self, folder: Path, offered: Sequence[Path], error: VideoMissingError
    ) -> None:
        # An offer that was taken is kept, while the next camera's video is sought.
        self._sought = folder, list(offered[: len(offered) - error.has_refused])
        self._video.locate.visible = True
        self._steps.reveal("Video")
        self._session.say(f"{error.fault}. Press Locate the video.", is_error=True)

    def _browse(self) -> None:
        start = str(self.earlier) if self.earlier else None
        if path := show_file_dialog(FileDialogMode.EXISTING_DIRECTORY, "Open a trial", start):
            self.open(Path(str(path)))

    def _locate(self) -> None:
        mode, title = FileDialogMode.EXISTING_FILE, "Where is the trial's video now?"
        if self._sought and (path := show_file_dialog(mode, title, filter=VIDEO_FILES)):
            self.open(self._sought[0], [*self._sought[1], Path(str(path))])

    def _mark_layers(self) -> None:
        """Let a widget that is opened again, after this one was closed, find the work."""
        trial, layers = self._session.trial, self._video.layers
        if trial and trial.folder and trial.videos == [v.metadata.get(VIDEO_KEY) for v in layers]:
            for place, layer in enumerate(layers):
                layer.metadata[FOLDER_KEY] = (trial.folder.path, place)

    def _on_failed(self, error: Exception) -> None:
        if isinstance(error, ResultExistsError | FolderBusyError):
            self._steps.turn_to("Results")
        if isinstance(error, ResultExistsError):
            self._session.say(_EXISTS, is_error=True)


def _open_curves(folder: Path, videos: Sequence[Video], _: Progress) -> tuple[Path, Settings]:
    from napari_spiderpose.trial.curve import folder as curves

    return folder, curves.open_folder(folder, videos)[1]
