"""A tracked folder's tables and record, read without its video or the engine."""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from napari_spiderpose.calibration.camera import point_at_height
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.settings import Box
from napari_spiderpose.core.tracks import Tracks
from napari_spiderpose.formats import anipose, deeplabcut
from napari_spiderpose.formats.number_table import NumberTable
from napari_spiderpose.trial.layout import (
    ANGLES_FILE,
    CAMERAS_FILE,
    POSE3D_FILE,
    SETTINGS_FILE,
)
from napari_spiderpose.trial.records import Record, read_record

if TYPE_CHECKING:
    from napari_spiderpose.calibration.pinhole import PinholeCamera
    from napari_spiderpose.trial.result import Result


_Value = TypeVar("_Value")
_UNFINISHED = (
    "The run's tables are of unfinished tracking, or older than its corrections. Go on with "
    "`spiderpose track --resume`, or save the results in napari."
)


@dataclass(frozen=True, eq=False)
class FinishedRun:
    """What `spiderpose track` left in a folder. Tables are read when they are asked for."""

    folder: Path
    record: Record

    @property
    def views(self) -> list[str]:
        """The views' names, as in the names of their tables."""
        tables = [Path(name) for name in self.record.files if Path(name).match("pose2d_*.csv")]
        return [table.stem.removeprefix("pose2d_") for table in tables]

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that anyone who uses the tables should read."""
        return () if self.record.finished else (_UNFINISHED,)

    def video(self, view: str) -> Path | None:
        """Say where a view's video should be, without opening it. None if it had no file."""
        link = self.of_its_video(self.record.links, view)
        if link.path is None:
            return None
        place = os.path.normpath(self.folder.resolve() / link.path)
        return Path(next(filter(os.path.exists, [place, link.last_seen or place]), place))

    def offset(self, view: str) -> int:
        """Give the view's own frame that shows the first view's frame 0."""
        offsets = self.record.settings.offsets or (0,)
        return self.of_its_video(offsets, view) - offsets[0]

    def regions(self, view: str) -> list[Box]:
        """List the boxes within all of which a view was tracked."""
        settings, at = self.record.settings, self.views.index(view)
        own = None if settings.calibration is None else self.cameras()[at].region
        boxes = [settings.view_regions.get(view, own), None if at else settings.region]
        return [box for box in boxes if box is not None]

    def tracks(self) -> Tracks:
        """Give the best points that there are: in 3D, on a calibrated floor, or in pixels."""
        if len(self.views) > 1:
            return self.pose3d()
        seen = self.pose2d(self.views[0])
        if self.record.settings.calibration is None:
            return seen
        floor = point_at_height(self.cameras()[0], np.nan_to_num(seen.positions), 0)[..., :2]
        floor[~seen.present] = np.nan
        return replace(seen, positions=floor, unit="mm", right_handed=True)

    def pose2d(self, view: str) -> Tracks:
        """Give one view's pixels, with a row for every frame of its own video."""
        settings = self.record.settings
        return self._described(
            Tracks(*deeplabcut.read_pose2d(self.folder / f"pose2d_{view}.csv")),
            px_per_mm=settings.px_per_mm,
            right_handed=settings.from_below if settings.calibration is None else None,
        )

    def pose3d(self) -> Tracks:
        """Give the points in millimetres. A run of one view has none."""
        path = self.folder / POSE3D_FILE
        tracks = (anipose.read_csv(NumberTable.read(path)) or {}).get("")
        if tracks is None or not tracks.is_3d:
            raise SpiderPoseError(f"{path} holds no 3D points. Track the run again.")
        return self._described(tracks, right_handed=True)

    def angles(self) -> pd.DataFrame:
        """Give `angles.csv`, indexed by frame."""
        table = NumberTable.read(self.folder / ANGLES_FILE)
        for header, names in table.head().items():
            if names[0].casefold() == "frame":
                values = table.numbers(table.rows_below(header), range(len(names)), len(names))
                frames = pd.Index(np.nan_to_num(values[:, 0], nan=-1).astype(int), name="frame")
                return pd.DataFrame(values[:, 1:], frames, names[1:])
        raise table.error(0, "no header starts with frame")

    def cameras(self) -> "list[PinholeCamera]":
        """Give a calibrated run's cameras, in the order of its views."""
        from napari_spiderpose.formats.calibration import read_calibration

        return list(read_calibration(self.folder / CAMERAS_FILE).cameras)

    def of_its_video(self, values: Sequence[_Value], view: str) -> _Value:
        """Pick a view's value from one for each video. The views of a mirror rig share one."""
        return values[min(self.views.index(view), len(values) - 1)]

    def _described(self, tracks: Tracks, **facts: Any) -> Tracks:
        facts |= {"fps": self.record.settings.fps, "notes": self.notes}
        return replace(tracks, source=str(self.folder), layout="spiderpose", **facts)


@contextmanager
def as_finished(source: "str | os.PathLike[str] | Result") -> Iterator[FinishedRun]:
    """Open a folder, or a run in memory by way of its tables, so that both give the same."""
    if isinstance(source, str | os.PathLike):
        yield read_finished(Path(source))
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / re.sub(r"[^\w-]", "_", source.views[0])
        source.save(folder)
        yield read_finished(folder)


def read_finished(folder: Path) -> FinishedRun:
    """Open a run's folder, of any format up to this release's."""
    path = folder / SETTINGS_FILE
    if not path.is_file():
        raise SpiderPoseError(
            f"{folder} has no {SETTINGS_FILE}, so it is not a tracked run. Choose a folder that "
            "`spiderpose track` wrote, or a file of poses."
        )
    run = FinishedRun(folder, read_record(path))
    if not run.views:
        raise SpiderPoseError(f"{path} lists no table of poses. Finish tracking, and save the run.")
    return run
