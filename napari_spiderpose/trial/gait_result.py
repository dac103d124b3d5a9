"""The public face of one run's gait."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.wording import listed
from napari_spiderpose.formats.gait import GAIT_FILE, GaitRecord, write_gait
from napari_spiderpose.gait.analysis import Analysis
from napari_spiderpose.gait.report.charts import save_charts
from napari_spiderpose.gait.report.run import CHART_NAMES, draw_charts, headline, write_report
from napari_spiderpose.gait.report.run_timelines import Colours
from napari_spiderpose.gait.tables import frame_table, stride_table
from napari_spiderpose.trial.colours import colour_of
from napari_spiderpose.trial.outputs import write_together

STRIDES_FILE, FRAMES_FILE, REPORT_FILE = "strides.csv", "gait_frames.csv", "report.html"
FIGURES = "gait_figures"
_FILES = [GAIT_FILE, STRIDES_FILE, FRAMES_FILE, REPORT_FILE]
_FILES += [f"{FIGURES}/{name}.svg" for name in CHART_NAMES]


class GaitResult:
    """One run's gait. `analyse_gait` makes one.

    Attributes
    ----------
    record
        The content of `gait.json`, with an attribute for each key: ``record.speed_mm_s``.
    """

    def __init__(self, analysis: Analysis, record: GaitRecord, tracking: Sequence[str]) -> None:
        self._analysis, self.record, self._tracking = analysis, record, tracking

    def strides(self) -> pd.DataFrame:
        """Give a row for each stride of each leg, as in `strides.csv`."""
        return stride_table(self._analysis)

    def frames(self) -> pd.DataFrame:
        """Give the smoothed motion and each leg's stance, as in `gait_frames.csv`."""
        return frame_table(self._analysis)

    def summary(self) -> str:
        """Give the main measures and the cautions, one a line. The wording may change."""
        lines = [f"{label}: {value} {unit}".strip() for label, value, unit in headline(self.record)]
        count = f"Analysed {self.record.n_strides} strides of {len(self.record.legs)} legs."
        return "\n".join([count, *lines, *self.record.notes])

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        progress: Progress | None = None,
    ) -> list[Path]:
        """Write what `spiderpose gait` writes, and list the files."""
        folder = Path(folder)
        if not overwrite:
            check_vacant(folder)
        charts = draw_charts(
            self._analysis, self.record, leg_colours(self.record), progress or quietly
        )

        def write(drafts: Path) -> None:
            write_gait(drafts / GAIT_FILE, self.record)
            _write_csv(drafts / STRIDES_FILE, self.strides())
            _write_csv(drafts / FRAMES_FILE, self.frames().reset_index())
            write_report(drafts / REPORT_FILE, self.record, charts, self._tracking)
            save_charts(drafts / FIGURES, charts)

        written = write_together(folder, write, overwrite=overwrite)
        # An earlier analysis may have had figures that this one lacks.
        for path in {folder / name for name in _FILES}.difference(written):
            with suppress(OSError):
                path.unlink()
        return written


def analysis_of(result: GaitResult) -> Analysis:
    """Give what lies behind a result, which is no part of the public API."""
    return result._analysis


def files_in_the_way(folder: Path) -> list[str]:
    """Name the files that saving would replace."""
    return [name for name in _FILES if os.path.lexists(folder / name)]


def check_vacant(folder: Path) -> None:
    """Refuse a folder in which saving would replace a file."""
    if taken := files_in_the_way(folder):
        raise SpiderPoseError(
            f"{folder} already holds {listed(taken, 4)}. Choose another folder, or ask to "
            "replace the analysis (--overwrite, or overwrite=True in Python)."
        )


def leg_colours(record: GaitRecord) -> Colours:
    """Give each leg the colour that it has in napari, from 0 to 1."""
    colours = {leg: colour_of(leg) for leg in record.legs}
    return {
        leg: (red / 255, green / 255, blue / 255) for leg, (red, green, blue) in colours.items()
    }


def _write_csv(path: Path, table: pd.DataFrame) -> None:
    table.to_csv(path, index=False, na_rep="NaN", float_format="%.7g", lineterminator="\n")
