"""Neurodata Without Borders, with the ndx-pose extension. Reading needs only h5py."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.core.tracks import Tracks
from napari_spiderpose.formats.extras import import_extra
from napari_spiderpose.formats.point_arrays import Animals, as_text, by_frame, check_size, tracks_of
from napari_spiderpose.formats.point_names import skeleton_edges

# movement looks for this name, unless it is told another.
_BEST = "PoseEstimation"
_NO_RATE = "The capture rate is unknown: the rate of 1 counts frames, not seconds."
_MM_PER = {"mm": 1, "millimeter": 1, "cm": 10, "centimeter": 10, "m": 1000, "meter": 1000}
_FRAMES = {
    "px": "(0, 0) is the centre of the top-left pixel; x runs right and y down.",
    "mm": "Right-handed, with z up and the floor at z = 0.",
}


def write_estimates(
    path: Path, name: str, space: Tracks | None, views: Sequence[tuple[str, Tracks, Path]]
) -> None:
    """Write the 3D points, if any, and each view's name, pixels and video."""
    pynwb, pose = import_extra("pynwb", "nwb"), import_extra("ndx_pose", "nwb")
    keypoints = views[0][1].keypoints
    about = "Poses from napari-spiderpose. The start time is the export's, not the recording's."
    file = pynwb.NWBFile(about, name, datetime.now(UTC))
    edges = np.array(skeleton_edges(keypoints), np.uint16)
    skeleton = pose.Skeleton(name="skeleton", nodes=list(keypoints), edges=edges)
    behaviour = file.create_processing_module("behavior", "Tracked poses.")
    behaviour.add(pose.Skeletons(skeletons=[skeleton]))
    videos = list(dict.fromkeys(video for _, _, video in views))
    if space is not None:
        # ndx-pose has a type of its own for several cameras, but movement cannot read it.
        behaviour.add(_estimate(_BEST, space, skeleton, None))
    for view, tracks, video in views:
        label = _BEST if space is None else f"{_BEST}_{view}"
        behaviour.add(estimate := _estimate(label, tracks, skeleton, video))
        # sleap-io finds poses only in a module so named, one for each video. This is a link.
        module = f"SLEAP_VIDEO_{videos.index(video):03}"
        if module not in file.processing:
            file.create_processing_module(module, "The same poses, for SLEAP.").add(estimate)
    with atomic_path(path) as draft, pynwb.NWBHDF5IO(draft, "w") as io:
        io.write(file)


def _estimate(name: str, tracks: Tracks, skeleton: Any, video: Path | None) -> Any:
    pose = import_extra("ndx_pose", "nwb")
    series = [
        pose.PoseEstimationSeries(
            name=keypoint,
            data=tracks.positions[:, at],
            unit={"px": "pixels", "mm": "millimeters"}[tracks.unit],
            reference_frame=_FRAMES[tracks.unit],
            confidence=tracks.likelihood[:, at],
            confidence_definition="Likelihood, from 0 to 1. Below 0.5 is doubtful.",
            starting_time=0.0,
            rate=float(tracks.fps or 1),
            description=f"A row for each frame. {_NO_RATE * (tracks.fps is None)}".strip(),
        )
        for at, keypoint in enumerate(tracks.keypoints)
    ]
    with warnings.catch_warnings():
        # sleap-io needs `original_videos`, which ndx-pose would rather have as a link.
        warnings.filterwarnings("ignore", ".*original[_ ]videos", DeprecationWarning)
        return pose.PoseEstimation(
            name=name,
            pose_estimation_series=series,
            description="Model-labelled points.",
            original_videos=None if video is None else [str(video)],
            source_software="napari-spiderpose",
            source_software_version=version("napari-spiderpose"),
            skeleton=skeleton,
        )


def read_estimates(path: Path, file: h5py.File) -> Animals | None:
    """Read every PoseEstimation, by its name. None if there is none."""
    found: dict[h5py.Group, str] = {}
    for module in sorted(file.get("processing", {}), key=lambda name: name != "behavior"):
        for name, group in _estimates(file["processing"][module]):
            track = name.removeprefix("track=")  # As SLEAP names them.
            found.setdefault(group, f"{module}/{track}" if track in found.values() else track)
    members = {name: _members(group, "PoseEstimationSeries") for group, name in found.items()}
    return {name: _read_series(path, series) for name, series in members.items() if series} or None


def _estimates(module: h5py.Group) -> Iterator[tuple[str, h5py.Group]]:
    """Give a rig's 3D points before those of its cameras, and then those that stand alone."""
    rigs = _members(module, "MultiCameraPoseEstimation")
    yield from rigs.items()
    for group in (*rigs.values(), module):
        yield from _members(group, "PoseEstimation").items()


def _members(group: h5py.Group, kind: str) -> dict[str, h5py.Group]:
    return {
        name: member
        for name, member in group.items()
        if member is not None and as_text(member.attrs.get("neurodata_type")) == kind
    }


def _read_series(path: Path, series: dict[str, h5py.Group]) -> Tracks:
    check_size(path, max(len(one["data"]) for one in series.values()), len(series))
    times = [_times(one) for one in series.values()]
    instants = np.unique(np.concatenate(times))
    # SLEAP writes the numbers of frames where it knows no rate.
    counts_frames = len(instants) < 2 or bool(np.all(instants == np.round(instants)))
    fps = None if counts_frames else _rate(instants)
    rows = []
    for one, own in zip(series.values(), times, strict=True):
        frames = own if fps is None else np.round((own - instants[0]) * fps)
        data = one["data"][()] * one["data"].attrs.get("conversion", 1.0)
        scores = one["confidence"][()] if "confidence" in one else np.ones(len(data))
        rows.append(by_frame(path, frames, np.column_stack([data, scores]), len(series)))
    values = np.full((max(map(len, rows)), len(rows), rows[0].shape[1]), np.nan)
    for at, own in enumerate(rows):
        values[: len(own), at] = own
    unit = as_text(next(iter(series.values()))["data"].attrs.get("unit")).lower()
    scale = _MM_PER.get(re.sub("res?$|ers$", "er", unit))
    tracks = tracks_of(list(series), values[..., :-1] * (scale or 1), values[..., -1], "NWB")
    notes = (
        (f"The rate of {fps:g} fps is the file's. If that is the playback rate, give --fps.",)
        if fps
        else ()
    )
    return replace(tracks, unit="mm" if scale else "px", fps=fps, notes=notes)


def _times(series: h5py.Group) -> np.ndarray:
    if "timestamps" in series:
        return series["timestamps"][()].astype(float)
    start = series["starting_time"]
    return start[()] + np.arange(len(series["data"])) / float(start.attrs["rate"])


def _rate(instants: np.ndarray) -> float:
    """Find the rate of frames, of which some may be missing and all may jitter."""
    steps = np.diff(instants.round(9))
    steps = steps[steps > 0]
    return float(f"{np.round(steps / np.median(steps)).sum() / steps.sum():.7g}")
