"""One trial of a batch: checking its files, telling whether it is done, and doing it."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.core.text import read_text
from napari_spiderpose.formats.calibration import read_calibration
from napari_spiderpose.formats.gait import GAIT_FILE, read_gait
from napari_spiderpose.formats.pins import read_pins
from napari_spiderpose.gait.settings import GaitSettings
from napari_spiderpose.trial.batch.table import Entry, stored_settings
from napari_spiderpose.trial.finished import ANGLES_FILE
from napari_spiderpose.trial.inputs import chosen_animal

RECEIPT_FILE = "batch.json"
_RECEIPT_FORMAT = 1


@dataclass(frozen=True)
class Job:
    """A trial whose files have been checked.

    Attributes
    ----------
    inputs
        A digest of all that the tracking depends on, but not of where the files lie.
    """

    name: str
    folder: Path
    videos: tuple[Path, ...]
    settings: Settings
    pins: tuple[Pin, ...]
    inputs: str

    @property
    def is_tracked(self) -> bool:
        """Whether a batch has finished tracking these very inputs."""
        try:
            receipt = json.loads((self.folder / RECEIPT_FILE).read_bytes())
        except (OSError, ValueError):
            return False
        return receipt == self._receipt and (self.folder / ANGLES_FILE).exists()

    @property
    def is_analysed(self) -> bool:
        """Whether the gait was measured after the poses were last changed."""
        try:
            gait, poses = ((self.folder / name).stat() for name in (GAIT_FILE, ANGLES_FILE))
        except OSError:
            return False
        return gait.st_mtime_ns >= poses.st_mtime_ns

    @property
    def _receipt(self) -> dict[str, object]:
        return {"format": _RECEIPT_FORMAT, "inputs": self.inputs}

    def do(self, progress: Progress, *, overwrite: bool) -> None:
        """Track and analyse, as far as that is still to do."""
        # Imported here because only workers need the engine and the plots.
        from napari_spiderpose.trial.api import opened_trial
        from napari_spiderpose.trial.gait import analyse_gait
        from napari_spiderpose.trial.saving import save

        if not self.is_tracked:
            with opened_trial(self.videos, self.settings, self.pins) as trial:
                save(trial.track(progress), self.folder, overwrite=overwrite)
            with atomic_path(self.folder / RECEIPT_FILE) as draft:
                draft.write_text(json.dumps(self._receipt) + "\n")
        if not self.is_analysed:
            # Whoever analysed this trial by hand keeps their choice of frames and smoothing.
            earlier = read_gait(self.folder).settings if (self.folder / GAIT_FILE).exists() else {}
            kept = {key: earlier[key] for key in GaitSettings.model_fields if key in earlier}
            analyse_gait(self.folder, out=self.folder, overwrite=True, progress=progress, **kept)


def checked_job(entry: Entry, out: Path) -> Job:
    """Read the small files that a row names, and see that its videos are there."""
    folder = out / entry.name
    if Path(os.path.realpath(folder)).parent != Path(os.path.realpath(out)):
        raise SpiderPoseError(f"{folder} is a link that leads out of {out}. Rename the trial.")
    settings = entry.settings
    if entry.settings_file is not None:
        cells = settings.model_dump(exclude_unset=True)
        settings = Settings.checked(**stored_settings(entry.settings_file) | cells)
    pins = tuple(read_pins(entry.pins)) if entry.pins else ()
    chosen_animal(settings)
    if settings.calibration is not None:
        read_calibration(Path(settings.calibration))
    facts = [
        [(video.name, _size(video)) for video in entry.videos],
        settings.model_dump(exclude={"body", "calibration"}, exclude_defaults=True),
        read_text(Path(settings.body)) if os.path.isabs(settings.body) else settings.body,
        settings.calibration and read_text(Path(settings.calibration)),
        [(pin.frame, pin.view, pin.keypoint, pin.x, pin.y, pin.tolerance_px) for pin in pins],
    ]
    inputs = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
    return Job(entry.name, folder, entry.videos, settings, pins, inputs)


def _size(video: Path) -> int:
    """Count a file's bytes, or a folder's stills."""
    try:
        return len(os.listdir(video)) if video.is_dir() else video.stat().st_size
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot read {video}: {error.strerror}. Give the path from the table's own folder."
        ) from error
