"""Finding a folder for a trial that was not given one, and moving in."""

import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from napari_spiderpose.core.files import cache_folder
from napari_spiderpose.trial.folders import file_safe
from napari_spiderpose.trial.records import is_trial_folder
from napari_spiderpose.trial.saving import TrialFolder, check_trial_folder
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.video.base import Video


def usual_folders(video: Video, ending: str = "spiderpose") -> Iterator[Path]:
    """Name folders beside a video, or at home if its place is not lasting or not writable."""
    parent = None if video.path is None else video.path.parent
    if parent is None or parent.is_relative_to(cache_folder()) or not os.access(parent, os.W_OK):
        parent = Path.home()
    return (parent / f"{file_safe(video.name)}_{ending}{f'_{n}' * (n > 1)}" for n in count(1))


def fresh_folder(video: Video) -> tuple[Path, Path | None]:
    """Give the first of those that is free, and the latest that holds a trial, if any does."""
    earlier = None
    for folder in usual_folders(video):
        if not os.path.lexists(folder):
            break
        earlier = folder if is_trial_folder(folder) else earlier
    return folder, earlier


def keep_at(trial: Trial, path: Path, *, overwrite: bool) -> None:
    """Keep a trial in a folder from now on. Another's result is replaced only on request."""
    if trial.folder is None or not trial.folder.is_at(path):
        folder = TrialFolder(path)
        check_trial_folder(path, trial.corrections.pins, overwrite=overwrite)
        folder.disowns_pins = is_trial_folder(path)
        try:
            trial.keep_in(folder)
        finally:
            if trial.folder is not folder:
                folder.close()
