"""SLEAP's files. The analysis file needs only h5py; `.slp` goes through sleap-io."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.core.tracks import Tracks
from napari_spiderpose.formats.extras import import_extra
from napari_spiderpose.formats.point_arrays import Animals, as_text, check_size, tracks_of
from napari_spiderpose.formats.point_names import skeleton_edges

TRACK = "spiderpose"
# As SLEAP stores them, for MATLAB's sake. Newer files name their axes.
_AXES = {"tracks": ["track", "xy", "node", "frame"], "point_scores": ["track", "node", "frame"]}


def write_analysis(path: Path, tracks: Tracks, video: Path) -> None:
    """Write pixels as SLEAP's analysis file, with one track."""
    edges = np.array(skeleton_edges(tracks.keypoints))
    names = np.array([name.encode() for name in tracks.keypoints])
    scores, shown = _instance_scores(tracks), tracks.present.any(axis=1)
    with atomic_path(path) as draft, draft.open("wb+") as raw, h5py.File(raw, "w") as file:
        file["track_names"], file["node_names"] = [np.bytes_(TRACK)], names
        file["edge_inds"], file["edge_names"] = edges, names[edges]
        file["video_path"], file["video_ind"] = str(video), 0
        file["labels_path"], file["provenance"] = "", json.dumps({"source": "napari-spiderpose"})
        for name, values in {
            "tracks": tracks.positions.T[None],
            "point_scores": tracks.likelihood.T[None],
            "instance_scores": scores[None],
            "tracking_scores": np.full_like(scores, np.nan)[None],
            "track_occupancy": np.array(shown, np.uint8)[:, None],
        }.items():
            file.create_dataset(name, data=values, compression="gzip")


def write_predictions(path: Path, tracks: Tracks, video: Path) -> None:
    """Write pixels as a `.slp` of predictions, which points to the video."""
    sio = import_extra("sleap_io", "sleap")
    skeleton, track = _skeleton(tracks.keypoints), sio.Track(TRACK)
    footage = sio.Video(str(video), open_backend=False)
    # Empty frames are kept, because readers take the last frame for the video's length.
    frames = [sio.LabeledFrame(footage, frame, []) for frame in range(len(tracks.positions))]
    scores = _instance_scores(tracks)
    for frame in np.flatnonzero(tracks.present.any(axis=1)):
        points = np.column_stack([tracks.positions[frame], tracks.likelihood[frame]])
        frames[frame].instances.append(
            sio.PredictedInstance.from_numpy(points, skeleton, score=scores[frame], track=track)
        )
    labels = sio.Labels(frames, provenance={"source": "napari-spiderpose"})
    with atomic_path(path) as draft:
        sio.save_slp(labels, str(draft), verbose=False)


def write_package(
    path: Path,
    keypoints: Sequence[str],
    views: Sequence[tuple[Sequence[Path], np.ndarray]],
    mark: str,
    provenance: Mapping[str, Any],
) -> None:
    """Write a training package: each view's pictures, with their pixels (n, n_points, 2).

    SLEAP trains only on what it calls user instances, so the `mark` names their track.
    """
    sio = import_extra("sleap_io", "sleap")
    skeleton, track, frames = _skeleton(keypoints), sio.Track(mark), []
    for pictures, xy_px in views:
        video = sio.Video.from_filename([str(picture) for picture in pictures])
        frames += [
            sio.LabeledFrame(video, at, [sio.Instance.from_numpy(xy, skeleton, track=track)])
            for at, xy in enumerate(xy_px)
        ]
    with atomic_path(path) as draft:
        labels = sio.Labels(frames, provenance=dict(provenance))
        sio.save_slp(labels, str(draft), embed="user", verbose=False)


def read_analysis(path: Path, file: h5py.File) -> Animals:
    """Read every track of an analysis file."""
    keypoints = [as_text(name) for name in file["node_names"]]
    check_size(path, file["tracks"].size // (2 * len(keypoints) or 1), len(keypoints))
    positions = _in_order(file, "tracks", ["track", "frame", "node", "xy"])
    scores = [None] * len(positions)
    if "point_scores" in file:
        scores = list(_in_order(file, "point_scores", ["track", "frame", "node"]))
    names = _track_names([as_text(name) for name in file.get("track_names", [])], len(positions))
    return {
        name: tracks_of(keypoints, xy, score, "SLEAP")
        for name, xy, score in zip(names, positions, scores, strict=True)
    }


def read_labels(path: Path) -> Animals:
    """Read every track of a `.slp`, in each of its videos. People's labels beat predictions."""
    labels = import_extra("sleap_io", "sleap").load_slp(path.absolute(), open_videos=False)
    last = {frame.video: 0 for frame in labels if frame.instances}
    for frame in labels:
        if frame.video in last:
            last[frame.video] = max(last[frame.video], frame.frame_idx)
    animals = {}
    for number, video in enumerate(last, 1):
        keypoints = labels.skeletons[-1].node_names
        check_size(path, sum(last.values()), len(keypoints) * max(len(labels.tracks), 1))
        points = labels.numpy(video, return_confidence=True).astype(float).swapaxes(0, 1)
        names = _track_names([track.name for track in labels.tracks], len(points))
        for name, own in zip(names, points, strict=True):
            name += f"@video{number}" * (len(last) > 1)
            animals[name] = tracks_of(keypoints, own[..., :2], own[..., 2], "SLEAP")
    return animals


def _track_names(names: list[str], n: int) -> list[str]:
    return names if len(set(names)) == len(names) == n else [f"track_{i}" for i in range(n)]


def _in_order(file: h5py.File, name: str, axes: list[str]) -> np.ndarray:
    named = file[name].attrs.get("dims")
    stored = _AXES[name] if named is None else json.loads(named)
    return np.transpose(file[name][()], [stored.index(axis) for axis in axes]).astype(float)


def _skeleton(keypoints: Sequence[str]) -> Any:
    edges = [(keypoints[a], keypoints[b]) for a, b in skeleton_edges(keypoints)]
    mirrored = [(name, f"R{name[1:]}") for name in keypoints if name[0] == "L" and "_" in name]
    return import_extra("sleap_io", "sleap").Skeleton(list(keypoints), edges, mirrored, name=TRACK)


def _instance_scores(tracks: Tracks) -> np.ndarray:
    return np.ma.masked_invalid(tracks.likelihood).mean(axis=1).filled(np.nan)
