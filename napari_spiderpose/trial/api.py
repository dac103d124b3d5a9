"""Tracking a file in one call."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Literal

from napari_spiderpose.body.plan import DEFAULT_BODY
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.checks import check_tracking
from napari_spiderpose.trial.lifting import hints_from_files
from napari_spiderpose.trial.result import Result
from napari_spiderpose.trial.runs import listed_pins, track_into
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.video.reader import open_video


def track(
    video: str | Path | Sequence[str | Path],
    *,
    fps: float | None = None,
    px_per_mm: float | None = None,
    calibration: str | Path | None = None,
    offsets: Sequence[int] = (),
    body: str | Path = DEFAULT_BODY,
    frames: tuple[int, int | None] = (0, None),
    region: tuple[int, int, int, int] | None = None,
    view_regions: Mapping[str, tuple[int, int, int, int]] | None = None,
    near: tuple[float, float] | None = None,
    pins: str | Path | Iterable[Pin] = (),
    missing_legs: Sequence[str] = (),
    from_below: bool = False,
    reverse: bool = False,
    method: Literal["posecut", "skeleton"] = "posecut",
    lift: str | Path | None = None,
    check: bool = False,
    weights: Mapping[str, float] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Find the animal in a video and follow it.

    Parameters
    ----------
    video
        A file, or one for each camera.
    fps, px_per_mm
        The capture rate and the scale. Without them, results are in frames and pixels.
    calibration
        A calibration file, in place of a scale. With a mirror or several cameras, poses are 3D.
    offsets
        For each video, its frame that shows one and the same instant.
    body
        A built-in body, or the path of a body file.
    frames
        The first frame, and the one to stop before.
    region
        Look only inside (x0, y0, x1, y1). Results stay in whole-frame pixels.
    view_regions
        By view, a region in place of the calibration's.
    near
        Pick the animal closest to this (x, y) in the first of `frames`.
    pins
        A pins file, or pins.
    missing_legs
        Such as ``["R2", "L4"]``.
    from_below
        Whether the camera sees the animal's underside, which swaps left and right.
    reverse
        Start at the end and work back.
    method
        Fit to the pixels, or to the ends of the silhouettes' skeletons.
    lift
        The folder of a finished run on the first view alone, to start from in 3D.
    check
        Also track from the other end, and add the agreement and the jitter to the summary.
    weights
        Factors on any of the energy's terms: `likelihood`, `contrast`, `ising` and `shape`.
    out, overwrite
        A folder to track into, with checkpoints, as `spiderpose track` does; and whether to
        replace a result that it holds. `open_trial` takes such a folder up again.
    progress
        Called with a stage's name, the steps done and the steps in all. It may raise to cancel.

    Raises
    ------
    SpiderPoseError
        For bad input, with the cause and the remedy.
    """
    settings = Settings.checked(
        fps=fps,
        px_per_mm=px_per_mm,
        calibration=None if calibration is None else os.fspath(calibration),
        offsets=offsets,
        body=os.fspath(body),
        frames=frames,
        region=region,
        view_regions=view_regions or {},
        near=near,
        missing_legs=missing_legs,
        from_below=from_below,
        reverse=reverse,
        method=method,
        weights=weights or {},
    )
    paths = [video] if isinstance(video, str | os.PathLike) else list(video)
    given = listed_pins(pins)
    if out is not None:
        how: dict[str, Any] = {"overwrite": overwrite, "lift": lift, "check": check}
        run = track_into(
            Path(out), paths, settings, given or None, progress=progress or quietly, **how
        )
        return Result(run.poses)
    with ExitStack() as stack:
        videos = [stack.enter_context(open_video(path)) for path in paths]
        trial = stack.enter_context(closing(Trial(videos)))
        trial.configure(settings, given)
        if lift is not None:
            trial.hint(hints_from_files(Path(lift)))
        poses = trial.track(progress or quietly)
        if check:
            check_tracking(trial, progress or quietly)
        return Result(poses)
