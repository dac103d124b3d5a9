"""Measuring the gait of a tracked run or of a file of poses."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd

from napari_spiderpose.body.plan import BodyPlan
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.core.tracks import Tracks
from napari_spiderpose.formats.pose_files import read_pose_file
from napari_spiderpose.gait.analysis import analyse
from napari_spiderpose.gait.settings import GaitSettings
from napari_spiderpose.gait.summary import summarise_gait
from napari_spiderpose.trial.finished import ANGLES_FILE, FinishedRun, as_finished
from napari_spiderpose.trial.gait_result import GaitResult, check_vacant
from napari_spiderpose.video.reader import SUFFIXES as FOOTAGE_SUFFIXES

if TYPE_CHECKING:
    from napari_spiderpose.trial.result import Result

_DEFAULT = GaitSettings()


@dataclass(frozen=True, eq=False)
class _Source:
    """Tracks, and what only our own runs know besides."""

    tracks: Tracks
    name: str
    body: str | None = None
    trunk: tuple[str, ...] = ()
    angles: pd.DataFrame | None = None
    summary: Sequence[str] = ()


def analyse_gait(
    source: "str | os.PathLike[str] | Result",
    *,
    out: str | os.PathLike[str] | None = None,
    fps: float | None = None,
    px_per_mm: float | None = None,
    names: Mapping[str, str] | str | os.PathLike[str] | None = None,
    individual: str | None = None,
    frames: Literal["steady", "all"] | Sequence[tuple[int, int | None]] = "steady",
    footfalls: Literal["contact", "extremes"] = _DEFAULT.footfalls,
    smoothing: Literal["butterworth", "spline", "none"] = _DEFAULT.smoothing,
    cutoff: float | None = None,
    min_likelihood: float = _DEFAULT.min_likelihood,
    max_gap: int = _DEFAULT.max_gap,
    speed_tolerance: float = _DEFAULT.speed_tolerance,
    max_turn_deg: float = _DEFAULT.max_turn_deg,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> GaitResult:
    """Find one run's strides, and measure them.

    Parameters
    ----------
    source
        A folder that `spiderpose track` wrote, what `track` returned, or a file of poses.
    out
        A folder for `gait.json`, the tables and the report. Without one, nothing is written.
    fps, px_per_mm
        The capture rate and the scale, in place of the run's own. Without any, results are in
        frames and pixels.
    names, individual
        For a file: its names for points mapped to ours, or a table of them; and which animal.
    frames
        The steady and straight parts, all, or ranges such as ``[(0, 80), (140, None)]``.
    footfalls
        Stance is while the foot stands still, or between the extremes of the leg's angle.
    smoothing, cutoff
        The method, and its cut-off in Hz, or in cycles a frame without a rate. By default the
        data decide it.
    min_likelihood, max_gap
        Less likely points count as missing, and up to so many missing frames are bridged.
    speed_tolerance, max_turn_deg
        What counts as steady, as a share of the usual speed, and as straight, in one stride.
    overwrite
        Replace an analysis that is already in `out`.
    progress
        Called with a stage's name, the steps done and the steps in all. It may raise to cancel.

    Raises
    ------
    SpiderPoseError
        For bad input. Too few strides is none: `record.not_measured` says what is missing and why.
    """
    units = Settings.checked(fps=fps, px_per_mm=px_per_mm)
    settings = GaitSettings.checked(
        frames=frames,
        footfalls=footfalls,
        smoothing=smoothing,
        cutoff=cutoff,
        min_likelihood=min_likelihood,
        max_gap=max_gap,
        speed_tolerance=speed_tolerance,
        max_turn_deg=max_turn_deg,
    )
    if out is not None and not overwrite:
        check_vacant(Path(out))
    progress = progress or quietly
    progress("Reading", 0, 1)
    run = _read(source, names, individual)
    tracks = _in_units(run.tracks, units)
    analysis = analyse(tracks, settings, trunk=run.trunk, fitted=run.angles, progress=progress)
    result = GaitResult(analysis, summarise_gait(analysis, run.name, run.body), run.summary)
    if out is not None:
        result.save(out, overwrite=overwrite, progress=progress)
    return result


def _read(
    source: "str | os.PathLike[str] | Result",
    names: Mapping[str, str] | str | os.PathLike[str] | None,
    individual: str | None,
) -> _Source:
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    if path is not None and not path.is_dir():
        if path.suffix.lower() in FOOTAGE_SUFFIXES:
            raise SpiderPoseError(
                f"{path} is footage, not poses. Run `spiderpose track` on it, and give the folder "
                "that it writes."
            )
        mapping = Path(names) if isinstance(names, str | os.PathLike) else names
        return _Source(read_pose_file(path, names=mapping, individual=individual), path.stem)
    if names or individual:
        raise SpiderPoseError(
            "A tracked run has one animal and our names for its points. "
            "Give --names and --individual only with a file of poses."
        )
    with as_finished(source) as run:
        found = _from_run(run)
    if path is None:
        return replace(found, tracks=replace(found.tracks, source="this run"), name=run.views[0])
    return found


def _from_run(run: FinishedRun) -> _Source:
    angles = run.angles() if (run.folder / ANGLES_FILE).exists() else None
    name = run.folder.resolve().name
    source = _Source(run.tracks(), name, angles=angles, summary=run.record.summary)
    try:
        plan = BodyPlan.model_validate(run.record.body)
    except ValueError:  # The common names for the trunk may still do.
        return source
    return replace(source, body=plan.name, trunk=tuple(plan.trunk_points))


def _in_units(tracks: Tracks, given: Settings) -> Tracks:
    if given.px_per_mm and tracks.unit == "mm":
        raise SpiderPoseError(
            f"The positions in {tracks.source} are in millimetres already. Leave out --px-per-mm."
        )
    notes = [
        f"The given {what}, {new:g}, replaces the run's own, {old:g}."
        for what, new, old in (
            ("rate", given.fps, tracks.fps),
            ("scale", given.px_per_mm, tracks.px_per_mm),
        )
        if new and old and new != old
    ]
    return replace(
        tracks,
        fps=given.fps or tracks.fps,
        px_per_mm=given.px_per_mm or tracks.px_per_mm,
        notes=(*tracks.notes, *notes),
    )
