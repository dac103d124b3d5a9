"""A folder of trials as one table, its statistics and its report."""

import json
import math
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.formats.gait import GAIT_FILE
from napari_spiderpose.formats.table import write_table
from napari_spiderpose.gait.study.analyses import Study, study_of
from napari_spiderpose.gait.study.cautions import cautions, own_notes
from napari_spiderpose.gait.study.variables import SCALED
from napari_spiderpose.trial.folders import check_folder, replace_results
from napari_spiderpose.trial.gathering import FIGURES_FOLDER, STUDY_FILE, Gathered, gather

FORMAT = 1
REPORT_FILE = "report.html"
# Not "trials.csv", which is the user's own table and may lie in the same folder.
_TABLES = {"study.csv": "trials"} | {
    f"{name}.csv": name
    for name in ("animals", "scaling", "exponents", "regressions", "phases", "joints", "left_out")
}
_FIGURES = f"{FIGURES_FOLDER}/*.svg"
_RESULTS = (REPORT_FILE, *_TABLES, _FIGURES, STUDY_FILE)


class StudyResult:
    """The statistics of many trials. `analyse_study` makes one.

    Attributes
    ----------
    trials, animals, scaling, exponents, regressions, phases, joints, left_out : pandas.DataFrame
        The tables that `save` writes; the first is `study.csv`. See `docs/study.md`.
    """

    def __init__(self, name: str, study: Study, gathered: Gathered) -> None:
        self._name, self._study = name, study
        self._notes = gathered.notes + cautions(gathered.trials, study.units)
        self._own_notes = own_notes(gathered.trials)
        self.trials, self.animals = study.trials, study.animals
        self.scaling, self.exponents = study.scaling, study.exponents
        self.regressions, self.phases, self.joints = study.regressions, study.phases, study.joints
        self.left_out = pd.DataFrame(list(gathered.left_out.items()), columns=["name", "reason"])

    def summary(self) -> str:
        """Say in a few sentences what was found and what was left out. The wording may change."""
        units, fits = self._study.units, self.scaling.dropna(subset="b")
        lines = [f"Trials: {len(self.trials)}. Animals: {len(self.animals)}."]
        lines += [
            f"{units.label(fit.measure)} = {fit.a:.4g} {fit.predictor}^{fit.b:.3f} "
            f"(95 % interval {fit.b_low:.3f} to {fit.b_high:.3f}; n = {fit.n})"
            for fit in fits[fits["statistic"] == "mean"].itertuples()
        ] or ["No scaling was fitted, which takes three animals of known and different sizes."]
        lines += [f"Left out {name}: {reason}" for name, reason in self.left_out.to_numpy()]
        return "\n".join(lines + self._notes)

    def save(
        self, folder: str | Path, *, overwrite: bool = False, progress: Progress | None = None
    ) -> list[Path]:
        """Write what `spiderpose study` writes, and list the files."""
        folder, report = Path(folder), progress or quietly
        _check_folder(folder, overwrite=overwrite)
        replace_results(folder, lambda to: self._write(to, report), STUDY_FILE, [_FIGURES])
        return [path for pattern in _RESULTS for path in sorted(folder.glob(pattern))]

    def _write(self, folder: Path, progress: Progress) -> None:
        from napari_spiderpose.gait.report.charts import save_charts
        from napari_spiderpose.gait.study.charts import draw_charts
        from napari_spiderpose.gait.study.report import write_report

        for name, attribute in _TABLES.items():
            table = getattr(self, attribute)
            rows = ([_cell(value) for value in row] for row in table.itertuples(index=False))
            write_table(folder / name, list(table), rows)
        charts = draw_charts(self._study, progress)
        figures = save_charts(folder / FIGURES_FOLDER, charts)
        write_report(
            folder / REPORT_FILE,
            self._study,
            charts,
            title=f"Study of {self._name}",
            notes=self._notes,
            own_notes=self._own_notes,
            left_out=self.left_out,
        )
        record = {
            "format": FORMAT,
            "written_by": f"napari-spiderpose {version('napari-spiderpose')}",
            "length_unit": self._study.units.length,
            "time_unit": self._study.units.time,
            "notes": self._notes,
            "files": [REPORT_FILE, *_TABLES, *(path.name for path in figures)],
        }
        (folder / STUDY_FILE).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")


def analyse_study(
    folder: str | Path,
    *,
    out: str | Path | None = None,
    table: str | Path | None = None,
    expected: Mapping[str, float] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> StudyResult:
    """Gather the trials below a folder, and work out their statistics.

    Parameters
    ----------
    out
        A folder for the tables, the figures and `report.html`. By default nothing is written.
    table
        A csv of `name`, `animal` and `mass_g`; by default the folder's `trials.csv`, if any.
    expected
        Exponents of mass to test besides the literature's, for "speed", "relative_speed",
        "stride_frequency" or "stride_length".
    progress
        Called with a stage's name, the steps done and the steps in all. It may raise to cancel.

    Raises
    ------
    SpiderPoseError
        If no trial can be used, the table is wrong, or a study in `out` may not be replaced.
    """
    folder = Path(folder)
    for name, exponent in (expected or {}).items():
        if name not in SCALED or not math.isfinite(exponent):
            raise SpiderPoseError(
                f"Cannot test {name}={exponent}. Give a number for any of {', '.join(SCALED)}."
            )
    if out is not None:
        _check_folder(Path(out), overwrite=overwrite)
    gathered = gather(folder, None if table is None else Path(table), progress or quietly)
    if not gathered.trials:
        reasons = [f"\n  {name}: {reason}" for name, reason in gathered.left_out.items()]
        raise SpiderPoseError(
            f"{folder} holds no trial that can be used. Give a folder whose subfolders were "
            f"written by `spiderpose batch`, `track` or `gait`.{''.join(reasons[:10])}"
        )
    result = StudyResult(folder.resolve().name, study_of(gathered.trials, expected or {}), gathered)
    if out is not None:
        result.save(out, overwrite=overwrite, progress=progress)
    return result


def _check_folder(folder: Path, *, overwrite: bool) -> None:
    if (folder / GAIT_FILE).exists():
        raise SpiderPoseError(f"{folder} holds one run's report. Choose another for the study's.")
    check_folder(folder, _RESULTS, overwrite=overwrite)


def _cell(value: str | float | None) -> str | float:
    if value is None or pd.isna(value):
        return ""
    return float(f"{value:.10g}") if isinstance(value, float) else value
