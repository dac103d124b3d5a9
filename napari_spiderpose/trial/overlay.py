"""A video of the poses drawn over the footage."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.trial.colours import TRUNK, colour_of, stick_lines
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.tables import points_2d
from napari_spiderpose.video.writer import write_video

_SUBPIXEL_BITS = 4


def write_overlay(path: Path, poses: Poses, view: int, progress: Progress) -> None:
    """Write the frames that were tracked, each with its number. Doubtful tips are ringed."""
    write_video(path, _frames(poses, view, progress))


def _frames(poses: Poses, view: int, progress: Progress) -> Iterator[np.ndarray]:
    footage = poses.preparation.sources[view].footage
    (xy, likelihood), lines = points_2d(poses, view), stick_lines(poses.animal.plan)
    visited = np.flatnonzero(poses.visited).tolist()
    video, frames = footage.video, [f + footage.offset for f in visited if footage.has(f)]
    for done, frame in enumerate(frames):
        progress("Writing the overlay", done, len(frames))
        picture = video.picture(frame)
        rgb = picture.copy() if video.is_colour else cv2.cvtColor(picture, cv2.COLOR_GRAY2RGB)
        for part, points in lines.items():
            _draw_part(rgb, part, xy[frame, points], likelihood[frame, points])
        label(rgb, str(frame), (8, 20), colour_of(TRUNK))
        yield rgb


def _draw_part(rgb: np.ndarray, part: str, xy: np.ndarray, likelihood: np.ndarray) -> None:
    colour, unit = colour_of(part), 1 << _SUBPIXEL_BITS
    shown = np.isfinite(xy[:, 0])
    points = np.rint(xy[shown] * unit).astype(np.int32)
    thickness = 1 + max(rgb.shape) // 2000
    cv2.polylines(rgb, [points], False, colour, thickness, cv2.LINE_AA, _SUBPIXEL_BITS)
    for point in points.tolist():
        cv2.circle(rgb, point, int(1.5 * unit * thickness), colour, -1, cv2.LINE_AA, _SUBPIXEL_BITS)
    if part != TRUNK and shown[-1]:
        if likelihood[-1] < DOUBT:
            tip = points[-1].tolist()
            cv2.circle(rgb, tip, 8 * unit, colour, thickness, cv2.LINE_AA, _SUBPIXEL_BITS)
        label(rgb, part, (int(xy[-1, 0]) + 6, int(xy[-1, 1]) - 6), colour)


def label(rgb: np.ndarray, text: str, at: tuple[int, int], colour: tuple[int, int, int]) -> None:
    """Write on a picture, with a shadow that keeps the text legible."""
    for shift, ink in ((1, (0, 0, 0)), (0, colour)):
        corner = (at[0] + shift, at[1] + shift)
        cv2.putText(rgb, text, corner, cv2.FONT_HERSHEY_SIMPLEX, 0.45, ink, 1, cv2.LINE_AA)
