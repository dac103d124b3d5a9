"""Describing and saving calibrations, for the command line and the widget alike."""

import base64
import io
import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path

import numpy as np
from PIL import Image

from napari_spiderpose.calibration.boards.target import Board, printable_svg
from napari_spiderpose.calibration.drawing import draw_picture
from napari_spiderpose.calibration.report import Detection, Picture, Report
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path, make_folder
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.formats.calibration import write_calibration
from napari_spiderpose.video.stills import SUFFIXES

Solver = Callable[[Progress], Report]
"""One of the `calibrate_…` functions, with all but its progress given."""

_PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>{title}</title>
<style>
body {{ font: 16px/1.5 sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em }}
figure {{ margin: 2em 0 }}
img {{ max-width: 100% }}
</style>
<h1>{title}</h1>
{body}
</html>
"""


class TargetExistsError(SpiderPoseError):
    """A file is in the way, and nobody asked to replace it."""

    def __init__(self, path: Path) -> None:
        super().__init__(
            f"{path} already exists. Choose another name, or ask to replace it "
            "(--overwrite, or overwrite=True in Python)."
        )
        self.path = path


def calibrate_into(
    out: Path, solve: Solver, *, overwrite: bool = False, progress: Progress = quietly
) -> Report:
    """Check that the result can be saved, then solve and save it."""
    check_target(out, overwrite=overwrite)
    report = solve(progress)
    save_report(report, out, overwrite=overwrite, progress=progress)
    return report


def evidence_path(out: Path) -> Path:
    """Name the page that goes with a calibration file."""
    return out.parent / f"{out.stem}_report.html"


def check_target(out: Path, *, overwrite: bool) -> None:
    """Refuse a name that `save_report` would refuse. Nothing is created."""
    # A .csv would be read back as DLT coefficients, and a picture may be the very input.
    if out.suffix.lower() in (".csv", *SUFFIXES):
        raise SpiderPoseError(f"A calibration cannot be saved as {out.name}. End it in .toml.")
    for path in (out, evidence_path(out)):
        _check_writable(path, overwrite=overwrite)


def save_report(
    report: Report, out: Path, *, overwrite: bool = False, progress: Progress = quietly
) -> None:
    """Write the calibration, and beside it one page that holds all its evidence."""
    page = _page(report, f"Calibration {out.name}", progress)
    check_target(out, overwrite=overwrite)
    make_folder(out.parent)
    # Nested, so that a failure cannot leave a new page beside an old calibration.
    with atomic_path(evidence_path(out)) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
        write_calibration(out, report.calibration)


def save_board(board: Board, out: Path, *, overwrite: bool = False) -> None:
    """Write a board to print."""
    if out.suffix.lower() != ".svg":
        raise SpiderPoseError(f"A board cannot be saved as {out.name}. End the name in .svg.")
    drawing = printable_svg(board)
    _check_writable(out, overwrite=overwrite)
    make_folder(out.parent)
    with atomic_path(out) as draft:
        draft.write_text(drawing, encoding="utf-8")


def describe_report(report: Report) -> list[str]:
    """Say how good a calibration is and what it left out, a sentence a line."""
    cameras = report.calibration.cameras
    views = [describe_view(report, camera.name) for camera in cameras] if len(cameras) > 1 else []
    dropped = [f"Dropped {name}: {why.rstrip('.')}." for name, why in report.dropped.items()]
    return [*summarise_report(report), *views, *dropped, *report.notes]


def summarise_report(report: Report) -> list[str]:
    """Say what was calibrated, and with what error."""
    return [
        f"Calibrated {_what(report.calibration)}.",
        f"The error is {_rounded(report.error_px)} px, or {_rounded(report.error_mm)} mm at the "
        f"target (RMS over {_count(len(report.pictures), 'picture')}).",
    ]


def describe_view(report: Report, view: str) -> str:
    """Say how well one view fits."""
    found = [d for picture in report.pictures for d in picture.detections if d.view == view]
    return f"View {view}: {_fit(found)}, in {_count(len(found), 'picture')}."


def describe_picture(picture: Picture) -> str:
    """Name a picture and say how well it fits."""
    return f"{picture.name}: {_fit(picture.detections)}."


def describe_calibration(calibration: Calibration) -> list[str]:
    """Say what a stored calibration holds. Other programs' files may hold anything as metadata."""
    error, notes = calibration.metadata.get("error"), calibration.metadata.get("notes")
    fit = f", with an error of {_rounded(error)} px" if isinstance(error, float) else ""
    remarks = [str(note) for note in notes] if isinstance(notes, list) else []
    return [f"It holds {_what(calibration)}{fit}.", *remarks]


def _what(calibration: Calibration) -> str:
    cameras, scale = calibration.cameras, calibration.metadata.get("px_per_mm")
    names = ", ".join(camera.name for camera in cameras)
    if calibration.is_mirror_rig:
        return f"one camera and {_count(len(cameras) - 1, 'mirror')} ({names})"
    if len(cameras) > 1:
        return f"{len(cameras)} cameras ({names})"
    at_scale = f" at {scale:#.4g} px/mm" if isinstance(scale, float) else ""
    return f"one camera{at_scale}"


def _fit(detections: Sequence[Detection]) -> str:
    squares = [np.sum((d.fitted_px - d.found_px) ** 2, axis=1) for d in detections]
    squared = np.concatenate([[], *squares])
    squared = squared[np.isfinite(squared)]
    if not len(squared):
        return "no points"
    return f"an error of {_rounded(np.sqrt(squared.mean()))} px over {len(squared)} points"


def _rounded(value: float) -> str:
    return np.format_float_positional(value, 2, unique=False, fractional=False, trim="-")


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def _check_writable(path: Path, *, overwrite: bool) -> None:
    try:
        if path.is_dir():
            raise SpiderPoseError(f"{path} is a folder. Give the name of a file to write.")
        with tempfile.TemporaryFile(dir=next(p for p in path.absolute().parents if p.exists())):
            pass
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot write {path}: {error.strerror}. Choose another folder or name."
        ) from error
    if os.path.lexists(path) and not overwrite:
        raise TargetExistsError(path)


def _page(report: Report, title: str, progress: Progress) -> str:
    sentences = [f"<p>{escape(line)}</p>" for line in describe_report(report)]
    body = "\n".join([*sentences, *_figures(report, progress)])
    return _PAGE.format(title=escape(title), body=body)


def _figures(report: Report, progress: Progress) -> Iterable[str]:
    stage, total = "Drawing the report", len(report.pictures)
    for done, picture in enumerate(report.pictures):
        progress(stage, done, total)
        jpeg = io.BytesIO()
        Image.fromarray(draw_picture(report, picture)).save(jpeg, "JPEG", quality=80, subsampling=0)
        source = f"data:image/jpeg;base64,{base64.b64encode(jpeg.getvalue()).decode()}"
        yield (
            f"<figure><figcaption>{escape(describe_picture(picture))}</figcaption>"
            f'<img alt="The points found, and their errors" src="{source}"></figure>'
        )
    progress(stage, total, total)
