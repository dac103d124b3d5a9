"""One trial of a batch: checking its files, telling whether it is done, and doing it."""

import os
from dataclasses import dataclass
from pathlib import Path

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.formats.calibration import read_calibration
from napari_spiderpose.formats.gait import GAIT_FILE, read_gait
from napari_spiderpose.formats.pins import read_pins
from napari_spiderpose.gait.settings import GaitSettings
from napari_spiderpose.trial.batch.table import Entry, stored_settings
from napari_spiderpose.trial.inputs import chosen_animal
from napari_spiderpose.trial.layout import ANGLES_FILE
from napari_spiderpose.trial.runs import is_finished, track_into


@dataclass(frozen=True)
class Job:
    """A trial whose files have been checked. With no pins, it keeps those in its folder."""

    name: str
    folder: Path
    videos: tuple[Path, ...]
    settings: Settings
    pins: tuple[Pin, ...] | None

    @property
    def is_tracked(self) -> bool:
        """Whether the folder holds the whole result of these videos, settings and pins."""
        return is_finished(self.folder, self.videos, self.settings, self.pins)

    @property
    def is_analysed(self) -> bool:
        """Whether the gait was measured after the poses were last changed."""
        try:
            gait, poses = ((self.folder / name).stat() for name in (GAIT_FILE, ANGLES_FILE))
        except OSError:
            return False
        return gait.st_mtime_ns >= poses.st_mtime_ns

    def do(self, progress: Progress, *, overwrite: bool) -> None:
        """Track and analyse, as far as that is still to do."""
        # Imported here because only workers need the plots.
        from napari_spiderpose.trial.gait import analyse_gait

        if not self.is_tracked:
            inputs = (self.folder, self.videos, self.settings, self.pins)
            track_into(*inputs, resume=True, overwrite=overwrite, progress=progress)
        if not self.is_analysed:
            # Whoever analysed this trial by hand keeps their choice of frames and smoothing.
            earlier = read_gait(self.folder).settings if (self.folder / GAIT_FILE).exists() else {}
            kept = {key: earlier[key] for key in GaitSettings.model_fields if key in earlier}
            analyse_gait(self.folder, out=self.folder, overwrite=True, progress=progress, **kept)

    def caution(self) -> str:
        """Say what a finished trial lacks for a study, if anything."""
        record = read_gait(self.folder)
        lacks = {
            "no capture rate, so times are in frames": record.time_unit != "s",
            "no scale, so lengths are in pixels": record.length_unit != "mm",
            "no whole stride was found": not record.n_strides,
        }
        return "; ".join(words for words, is_so in lacks.items() if is_so)


def checked_job(entry: Entry, out: Path) -> Job:
    """Read the small files that a row names, and see that its videos are there."""
    folder = out / entry.name
    if Path(os.path.realpath(folder)).parent != Path(os.path.realpath(out)):
        raise SpiderPoseError(f"{folder} is a link that leads out of {out}. Rename the trial.")
    settings = entry.settings
    if entry.settings_file is not None:
        cells = settings.model_dump(exclude_unset=True)
        settings = Settings.checked(**stored_settings(entry.settings_file) | cells)
    if lost := [video for video in entry.videos if not os.path.exists(video)]:
        raise SpiderPoseError(f"Cannot find {lost[0]}. Give the path from the table's own folder.")
    chosen_animal(settings)
    if settings.calibration is not None:
        read_calibration(Path(settings.calibration))
    pins = tuple(read_pins(entry.pins)) if entry.pins else None
    return Job(entry.name, folder, entry.videos, settings, pins)
