"""Writing a finished run in other tools' formats."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.export_formats import (
    TRAINING_FRAMES,
    TRAINING_LIKELIHOOD,
    ExportFormat,
    find_format,
)
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.tracks import Tracks
from napari_spiderpose.formats import anipose, deeplabcut, dltdv, nwb, sleap
from napari_spiderpose.formats.number_table import NumberTable
from napari_spiderpose.trial.finished import FinishedRun, as_finished
from napari_spiderpose.trial.layout import ANGLES_FILE, PINS_FILE, POSE3D_FILE
from napari_spiderpose.trial.outputs import refuse_taken, write_together

if TYPE_CHECKING:
    from napari_spiderpose.trial.result import Result

_Writers = dict[str, Callable[[Path], None]]
_XYPTS, _XYZPTS = "xypts.csv", "xyzpts.csv"


def export_poses(
    trial: "str | Path | Result",
    to: str,
    out: str | Path,
    *,
    view: str | None = None,
    min_likelihood: float | None = None,
    n_frames: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> list[Path]:
    """Write a run's poses for another tool, and list the files.

    Parameters
    ----------
    trial
        A folder that `spiderpose track` wrote, or what `track` returned.
    to
        "deeplabcut", "deeplabcut-h5", "anipose", "dltdv", "sleap", "sleap-h5", "nwb" or "gltf";
        or, for a model-labelled training set, "deeplabcut-training" or "sleap-training".
    out
        A file, or a folder for files named after the run. Where a format holds one view, the
        first goes to the file and the others beside it, as `<stem>_<view>`.
    view
        Export this view's pixels only.
    min_likelihood
        Points below it are written as missing; by default none are. A training set takes the
        frames whose points all reach it; by default 0.9.
    n_frames
        The most frames of each view in a training set; by default 100.
    progress
        Called with a stage's name, the steps done and the steps in all. It may raise to cancel.

    Raises
    ------
    SpiderPoseError
        If the run cannot be read or written so, or a file exists and `overwrite` is false.
    """
    chosen, progress = find_format(to, Path(out).suffix), progress or quietly
    with as_finished(trial) as run:
        _check_options(run, chosen, view, min_likelihood, n_frames)
        views = run.views if view is None else [view]
        target = _target(run, chosen, Path(out))
        if not chosen.is_training_set:
            export = _Export(run, views, min_likelihood or 0)
            return export.save(chosen.name, target, overwrite, progress)
        from napari_spiderpose.trial.training import TrainingSet

        least = TRAINING_LIKELIHOOD if min_likelihood is None else min_likelihood
        labelled = TrainingSet(run, views, least, n_frames or TRAINING_FRAMES, progress)
        save = labelled.save_package if chosen.suffix else labelled.save_project
        return save(target, overwrite=overwrite)


def describe_export(run: FinishedRun, to: str, paths: list[Path]) -> list[str]:
    """Say what `export_poses` wrote, and what its reader should know."""
    chosen = find_format(to)
    n_pictures = sum(path.suffix == ".png" for path in paths)
    named = paths if chosen.suffix else [Path(os.path.commonpath(paths))]
    sentences = [f"Wrote {path}" for path in named]
    if chosen.is_training_set:
        pictures = f"The {n_pictures} pictures" if n_pictures else "The pictures"
        sentences.append(f"{pictures} are model-labelled: look through them before training.")
    if chosen.name == "dltdv":
        sentences.append("These files have no likelihood; --min-likelihood drops doubtful points.")
    if chosen.name == "nwb" and run.record.settings.fps is None:
        sentences.append("The run has no capture rate, so the file counts frames, not seconds.")
    if chosen.name == "gltf":
        from napari_spiderpose.trial.animation import animation_notes

        sentences += animation_notes(run)
    return [*sentences, *run.notes]


def _check_options(
    run: FinishedRun,
    chosen: ExportFormat,
    view: str | None,
    min_likelihood: float | None,
    n_frames: int | None,
) -> None:
    if view is not None and view not in run.views:
        raise SpiderPoseError(f"There is no view {view!r}. Choose from {', '.join(run.views)}.")
    if min_likelihood is not None and not 0 <= min_likelihood <= 1:
        raise SpiderPoseError(f"The least likelihood is {min_likelihood}. Give one from 0 to 1.")
    if n_frames is not None and not (chosen.is_training_set and n_frames > 0):
        raise SpiderPoseError("A number of frames is for training sets only, and must be above 0.")
    if chosen.name == "gltf" and (view, min_likelihood) != (None, None):
        raise SpiderPoseError("An animation shows the whole body. Give no view and no likelihood.")
    if chosen.name == "anipose" and (view is not None or len(run.views) < 2):
        raise SpiderPoseError(
            "Anipose's csv holds 3D points, and one view gives none. Export to deeplabcut-h5, "
            "which Anipose takes for each camera."
        )


def _target(run: FinishedRun, chosen: ExportFormat, out: Path) -> Path:
    """Give the first file to write, or a project's folder."""
    is_named_as_file = out.suffix[1:2].isalpha() and not out.is_dir()
    if not chosen.suffix:
        return out
    if not is_named_as_file:
        return out / (run.folder.resolve().name + ".pkg" * chosen.is_training_set + chosen.suffix)
    if out.suffix.lower() not in chosen.suffixes:
        raise SpiderPoseError(
            f"{out} ends in {out.suffix}, but {chosen.name} is written as {chosen.suffix}. "
            "Change the ending, or give a folder."
        )
    return out


def _protect_run(run: FinishedRun, paths: list[Path]) -> None:
    own = {name.casefold() for name in (*run.record.files, ANGLES_FILE, PINS_FILE)}
    for path in paths:
        if path.parent.resolve() == run.folder.resolve() and path.name.casefold() in own:
            raise SpiderPoseError(f"{path} belongs to the run itself. Choose another name.")


@dataclass(frozen=True)
class _Export:
    run: FinishedRun
    views: list[str]
    min_likelihood: float

    def save(self, to: str, target: Path, overwrite: bool, progress: Progress) -> list[Path]:
        """Write the target and whatever goes with it."""
        writers = self._writers(to, target)
        paths = [target.with_name(name) for name in writers]
        _protect_run(self.run, paths)
        refuse_taken(paths, overwrite=overwrite)

        def write_all(drafts: Path) -> None:
            for done, (name, write) in enumerate(writers.items()):
                progress("Exporting", done, len(writers))
                write(drafts / name)

        write_together(target.parent, write_all, overwrite=overwrite)
        return paths

    def _writers(self, to: str, target: Path) -> _Writers:
        """Name each file, with what writes it."""
        if to == "anipose":
            return {target.name: self._anipose}
        if to == "nwb":
            return {target.name: self._nwb}
        if to == "gltf":
            from napari_spiderpose.trial.animation import write_animation

            return {target.name: partial(write_animation, self.run)}
        if to == "dltdv":
            # DLTdv knows its files by these endings.
            prefix = (
                target.name[: -len(_XYPTS)] if target.name.endswith(_XYPTS) else f"{target.stem}_"
            )
            writers: _Writers = {prefix + _XYPTS: self._xypts}
            if len(self.views) > 1:
                writers[prefix + _XYZPTS] = self._xyzpts
            return writers
        return {
            f"{target.stem}{f'_{view}' * bool(at)}{target.suffix}": partial(self._view, to, view)
            for at, view in enumerate(self.views)
        }

    def _view(self, to: str, view: str, path: Path) -> None:
        tracks = self._pixels(view)
        if to.startswith("deeplabcut"):
            deeplabcut.write_pose2d(path, tracks.keypoints, tracks.positions, tracks.likelihood)
        else:
            write = sleap.write_predictions if to == "sleap" else sleap.write_analysis
            write(path, tracks, self._video(view))

    def _anipose(self, path: Path) -> None:
        tracks, table = self._space(), NumberTable.read(self.run.folder / POSE3D_FILE)
        error, n_cameras = (
            np.where(tracks.present, anipose.read_field(table, tracks.keypoints, field), np.nan)
            for field in ("error", "ncams")
        )
        anipose.write_pose3d(
            path, tracks.keypoints, tracks.positions, error, n_cameras, tracks.likelihood
        )

    def _nwb(self, path: Path) -> None:
        views = [(view, self._aligned(view), self._video(view)) for view in self.views]
        space = self._space() if len(views) > 1 else None
        nwb.write_estimates(path, self.run.folder.resolve().name, space, views)

    def _xypts(self, path: Path) -> None:
        views = [self._aligned(view) for view in self.views]
        dltdv.write_xypts(path, views[0].keypoints, np.stack([v.positions for v in views], axis=2))

    def _xyzpts(self, path: Path) -> None:
        tracks = self._space()
        dltdv.write_xyzpts(path, tracks.keypoints, tracks.positions)

    def _video(self, view: str) -> Path:
        return self.run.video(view) or Path(f"{view}.mp4")

    def _space(self) -> Tracks:
        return self._sure(self.run.pose3d())

    def _pixels(self, view: str) -> Tracks:
        return self._sure(self.run.pose2d(view))

    def _aligned(self, view: str) -> Tracks:
        """Give a view's pixels in the first view's frames, so that a row is one instant."""
        tracks = self._pixels(view)
        if view == self.views[0]:
            return tracks
        frames = np.arange(len(self._pixels(self.views[0]).positions)) + self.run.offset(view)
        rows = frames.clip(0, len(tracks.positions) - 1)
        moved = replace(
            tracks, positions=tracks.positions[rows], likelihood=tracks.likelihood[rows]
        )
        return _only(moved, (rows == frames)[:, None])

    def _sure(self, tracks: Tracks) -> Tracks:
        return _only(tracks, tracks.likelihood >= self.min_likelihood)


def _only(tracks: Tracks, kept: np.ndarray) -> Tracks:
    return replace(
        tracks,
        positions=np.where(kept[..., None], tracks.positions, np.nan),
        likelihood=np.where(kept, tracks.likelihood, np.nan),
    )
