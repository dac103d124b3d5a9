"""Writing `stability.json`, the report and its figures."""

import json
from pathlib import Path
from typing import Any

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path, make_folder
from napari_spiderpose.gait.report.charts import save_charts
from napari_spiderpose.gait.report.page import write_page
from napari_spiderpose.gait.stability.figures import draw_all
from napari_spiderpose.gait.stability.findings import Findings
from napari_spiderpose.gait.stability.leg_table import write_legs

RECORD_FILE, REPORT_FILE = "stability.json", "stability.html"
LEGS_FILE, FIGURES_FOLDER = "stability_legs.csv", "stability_figures"


def check_vacant(folder: Path) -> None:
    """Refuse a folder in which saving would replace something."""
    names = (RECORD_FILE, REPORT_FILE, LEGS_FILE, FIGURES_FOLDER)
    if taken := [name for name in names if (folder / name).exists()]:
        raise SpiderPoseError(
            f"{folder} already holds a stability analysis ({', '.join(taken)}). Choose another "
            "folder, or ask to replace it (--overwrite, or overwrite=True in Python)."
        )


def save(findings: Findings, record: dict[str, Any], folder: Path, given_legs: Path | None) -> None:
    """Write the files, but never over the table of legs that the user gave."""
    charts = draw_all(findings)
    make_folder(folder)
    save_charts(folder / FIGURES_FOLDER, charts)
    if given_legs is None or given_legs.resolve() != (folder / LEGS_FILE).resolve():
        write_legs(folder / LEGS_FILE, findings.question.gait.runner.legs)
    write_page(
        folder / REPORT_FILE,
        "stability.html",
        title="Stability without feedback",
        record=record,
        charts={chart.name: chart for chart in charts},
    )
    with atomic_path(folder / RECORD_FILE) as draft:
        draft.write_text(json.dumps(record, indent=2, allow_nan=False) + "\n", encoding="utf-8")
