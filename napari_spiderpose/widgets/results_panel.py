"""The last step: where the tables go."""

from pathlib import Path

from magicgui.widgets import CheckBox, FileEdit

from napari_spiderpose.trial.sample import cache_folder
from napari_spiderpose.video.base import Video
from napari_spiderpose.widgets import forms


class ResultsPanel:
    """Asks for a folder and what to put in it."""

    def __init__(self) -> None:
        self.folder = FileEdit(mode="d", tooltip="The folder for the tables and the settings.")
        self.folder.choose_btn.text = "Folder…"
        self.folder.choose_btn.max_width = 70
        self.overlay = CheckBox(
            text="Overlay video", tooltip="Also write the poses on the footage."
        )
        self.overwrite = CheckBox(text="Replace old result", tooltip="If the folder holds one.")
        self.form = forms.column(self.folder, forms.row(self.overlay, self.overwrite))

    def suggest_folder(self, video: Video) -> None:
        """Propose a folder beside the video, or at home if it has no lasting place."""
        lasting = video.path is not None and not video.path.is_relative_to(cache_folder())
        parent = video.path.parent if video.path and lasting else Path.home()
        self.folder.value = parent / f"{video.name}_spiderpose"
        self.overwrite.value = False
