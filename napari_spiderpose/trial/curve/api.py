"""Following a limb in one call."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.curve import tables
from napari_spiderpose.trial.curve.folder import read_marks, save
from napari_spiderpose.trial.curve.marks import Marks
from napari_spiderpose.trial.curve.summary import summarise
from napari_spiderpose.trial.curve.trial import CurveTrial
from napari_spiderpose.video.reader import open_video


class CurveResult:
    """A limb's curve in every frame of a video. `track_curve` makes one."""

    def __init__(self, trial: CurveTrial) -> None:
        self._trial = trial

    @property
    def views(self) -> list[str]:
        """The views' names."""
        return list(self._trial.views)

    def curve2d(self, view: str | None = None) -> pd.DataFrame:
        """Give a view's `x` and `y`, by default the first's, indexed by `frame` and `index`."""
        if view is not None and view not in self.views:
            raise SpiderPoseError(f"There is no view {view!r}. Choose from {self.views}.")
        return tables.curve2d_table(self._trial, self.views.index(view or self.views[0]))

    def curve3d(self) -> pd.DataFrame:
        """Give `x`, `y` and `z` in millimetres, indexed as `curve2d`. This takes several views."""
        if len(self.views) < 2:
            raise SpiderPoseError(
                "One view gives no 3D curve. Give the calibration of a mirror or of cameras."
            )
        return tables.curve3d_table(self._trial)

    def shape(self) -> pd.DataFrame:
        """Give each point's curvature and whether it is bridged, as in `curve_shape.csv`."""
        return tables.shape_table(self._trial)

    def measures(self) -> pd.DataFrame:
        """Give each frame's status, length and bend point, as in `curve_measures.csv`."""
        return tables.measures_table(self._trial)

    def summary(self) -> str:
        """Say in a few sentences what was followed, and what to look at. The wording may change."""
        return "\n".join(summarise(self._trial))

    def save(
        self, folder: str | Path, *, overlay: bool = False, overwrite: bool = False
    ) -> list[Path]:
        """Write what `spiderpose curve` writes, and list the files."""
        return save(self._trial, Path(folder), overlay=overlay, overwrite=overwrite)


def track_curve(
    video: str | Path | Sequence[str | Path],
    *,
    base: tuple[float, float] | None = None,
    fps: float | None = None,
    px_per_mm: float | None = None,
    calibration: str | Path | None = None,
    offsets: Sequence[int] = (),
    frames: tuple[int, int | None] = (0, None),
    region: tuple[int, int, int, int] | None = None,
    view_regions: Mapping[str, tuple[int, int, int, int]] | None = None,
    segmenter: Literal["aggregation", "cut"] | None = None,
    marks: str | Path | None = None,
    progress: Progress | None = None,
) -> CurveResult:
    """Find a limb without joints, such as an octopus's arm or a worm, and follow it as a curve.

    Parameters
    ----------
    video
        A file, or one for each camera.
    base
        A pixel at the end where the curve starts, in the first view and frame. By default it
        starts at the thicker end.
    fps, px_per_mm, calibration, offsets, frames, region, view_regions, progress
        As for `track`. With a mirror or several cameras, the curves are 3D.
    segmenter
        How silhouettes are found: by weighted aggregation, or by a graph cut.
    marks
        A folder of earlier curves, whose base, picked segments and corrections are used again.

    Raises
    ------
    SpiderPoseError
        If an input is wrong, nothing elongated is in view, or the base is far from any limb.
    """
    settings = Settings.checked(
        fps=fps,
        px_per_mm=px_per_mm,
        calibration=None if calibration is None else os.fspath(calibration),
        offsets=offsets,
        frames=frames,
        region=region,
        view_regions=view_regions or {},
    )
    paths = [video] if isinstance(video, str | os.PathLike) else list(video)
    with opened_limb(paths, settings, marks, base=base, segmenter=segmenter) as trial:
        trial.track(progress or quietly)
        return CurveResult(trial)


@contextmanager
def opened_limb(
    paths: Sequence[str | Path], settings: Settings, earlier: str | Path | None, **given: Any
) -> Iterator[CurveTrial]:
    """Open files as a trial. The marks `given`, unless None, override an `earlier` folder's."""
    with ExitStack() as stack:
        videos = [stack.enter_context(open_video(path)) for path in paths]
        stored = {} if earlier is None else dict(read_marks(Path(earlier), videos))
        marks = Marks.checked(**stored | {k: v for k, v in given.items() if v is not None})
        yield CurveTrial(videos, settings, marks)
