"""What every reader of poses does once it has the numbers: sort them into `Tracks`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.tracks import Tracks

MAX_POINTS = 20_000_000
Animals = dict[str, Tracks]


def as_text(value: object) -> str:
    """Decode a name, which HDF5 may hold as bytes."""
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def check_size(path: Path, n_frames: int, n_points: int) -> None:
    """Refuse more than fits a laptop's memory, before any is taken."""
    if n_frames * max(n_points, 1) > MAX_POINTS:
        raise SpiderPoseError(
            f"{path} has {n_frames:,} frames of {n_points:,} points, and the limit is "
            f"{MAX_POINTS:,} in all. Export a shorter part of the video, or fewer animals."
        )


def tracks_of(
    keypoints: Sequence[str], positions: np.ndarray, scores: np.ndarray | None, layout: str
) -> Tracks:
    """Make tracks in which a point is either whole or missing. 3D points are millimetres."""
    present = np.isfinite(positions).all(axis=-1)
    likelihood = 1.0 if scores is None else np.where(np.isnan(scores), 1.0, scores.clip(0, 1))
    return Tracks(
        tuple(keypoints),
        np.where(present[..., None], positions, np.nan),
        np.where(present, likelihood, np.nan),
        unit="mm" if positions.shape[-1] == 3 else "px",
        layout=layout,
    )


def tracks_from_columns(
    path: Path, labels: Sequence[tuple[str, str]], values: np.ndarray, layout: str
) -> Tracks:
    """Gather columns labelled (point, field), in any order. Fields are x, y, z and likelihood."""
    column = {label: at for at, label in enumerate(labels)}
    keypoints = list(dict.fromkeys(point for point, field in labels if field in ("x", "y", "z")))
    axes = "xyz" if any(field == "z" for _, field in labels) else "xy"
    twice = [label for at, label in enumerate(labels) if column[label] != at]
    absent = [(point, axis) for point in keypoints for axis in axes if (point, axis) not in column]
    if twice or absent or not keypoints:
        point, field = [*twice, *absent, ("any point", "x")][0]
        raise SpiderPoseError(
            f"{path} has {'two columns' if twice else 'no column'} for {field} of {point}. "
            f"Give each point one column for each of {', '.join(axes)}."
        )
    padded = np.column_stack([values, np.full(len(values), np.nan)])
    positions = padded[:, [[column[point, axis] for axis in axes] for point in keypoints]]
    scores = padded[:, [column.get((point, "likelihood"), -1) for point in keypoints]]
    return tracks_of(keypoints, positions, scores, layout)


def by_frame(path: Path, frames: np.ndarray, values: np.ndarray, n_points: int) -> np.ndarray:
    """Put rows at their frames. A frame that the file passes over is NaN."""
    if np.isnan(frames).any():
        raise SpiderPoseError(
            f"{path} has a row without a frame's number. Give it, or delete the row."
        )
    wrong = (frames < 0) | (frames != np.round(frames))
    numbers, counts = np.unique(frames, return_counts=True)
    if wrong.any() or (counts > 1).any():
        problem = (
            f"a row for frame {frames[wrong][0]:g}"
            if wrong.any()
            else f"two rows for frame {numbers[counts > 1][0]:.0f}"
        )
        raise SpiderPoseError(f"{path} has {problem}. Give each row its own whole number from 0.")
    n_frames = int(frames.max(initial=-1)) + 1
    check_size(path, n_frames, n_points)
    whole = np.full((n_frames, *values.shape[1:]), np.nan)
    whole[frames.astype(int)] = values
    return whole
