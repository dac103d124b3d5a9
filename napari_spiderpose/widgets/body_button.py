"""The button that saves a shaped stick spider as a body file."""

from collections.abc import Callable, Sequence
from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import show_file_dialog
from psygnal import Signal

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.trial.stick import Stick
from napari_spiderpose.widgets import forms

_PURPOSE = "Drag the joints onto your animal's, then keep its proportions as a body file."


class SaveBodyButton:
    """Asks where to save, and announces the file.

    Parameters
    ----------
    sticks, px_per_mm, ready
        Give the figures on show, and the scale and the fit behind them if there are any.
    """

    saved = Signal(str)
    failed = Signal(Exception)

    def __init__(
        self,
        sticks: Callable[[], Sequence[Stick]],
        px_per_mm: Callable[[], float | None],
        ready: Callable[[], Preparation | None],
    ) -> None:
        self._sticks, self._px_per_mm, self._ready = sticks, px_per_mm, ready
        self.button = forms.button("Save as body…", _PURPOSE)
        self.button.clicked.connect(self._on_clicked)

    def _on_clicked(self) -> None:
        try:
            self._save()
        except SpiderPoseError as error:
            self.failed.emit(error)

    def _save(self) -> None:
        from napari_spiderpose.trial.shaping import save_body, shaped_body

        if not (sticks := self._sticks()):
            raise SpiderPoseError("There is no stick spider to save. Open a video, and shape one.")
        stick = max(sticks, key=lambda stick: stick.steepness)
        chosen = show_file_dialog(
            FileDialogMode.OPTIONAL_FILE, "Save the body", "my-animal.toml", "Body files (*.toml)"
        )
        if not chosen:
            return
        path = Path(str(chosen))
        if path.suffix.lower() != ".toml":
            # The dialog asked about replacing the name as typed, not this one.
            path = path.with_name(f"{path.name}.toml")
            if path.exists():
                raise SpiderPoseError(f"{path} exists. Choose it to replace it, or another name.")
        plan = shaped_body(stick, path.stem, px_per_mm=self._px_per_mm(), ready=self._ready())
        save_body(plan, path)
        self.saved.emit(str(path))
