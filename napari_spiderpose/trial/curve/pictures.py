"""The picture of a limb's curvature over time, and the video of its curves."""

from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from napari_spiderpose.core.progress import Progress
from napari_spiderpose.engine.curve.centre_line import N_POINTS
from napari_spiderpose.trial.curve.tables import measures_table, shape_table, unit_of
from napari_spiderpose.trial.curve.trial import CurveTrial
from napari_spiderpose.trial.overlay import label
from napari_spiderpose.video.writer import write_video

_SUBPIXEL_BITS = 4


def point_colours(is_bridged: np.ndarray) -> np.ndarray:
    """Give RGBA from magenta at the base to yellow at the tip, and cyan where bridged."""
    colours = colormaps["spring"](np.linspace(0, 1, len(is_bridged)))
    return np.where(is_bridged[:, None], [0, 0.9, 1, 1], colours)


def curvature_figure(trial: CurveTrial) -> Figure:
    """Plot curvature along the limb with the bend point, then that point's speed, then length."""
    frames, unit, fps = trial.frames, unit_of(trial), trial.settings.fps
    chosen = slice(frames[0], frames[-1])
    table = measures_table(trial).loc[chosen]
    bends = shape_table(trial).loc[chosen, f"curvature_per_{unit}"].to_numpy().reshape(-1, N_POINTS)
    time, length = np.array(frames) / (fps or 1), table[f"length_{unit}"]
    figure = Figure(figsize=(7, 6), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[3, 1, 1])
    most = np.percentile(np.abs(known), 98) if (known := bends[np.isfinite(bends)]).size else 1
    scale, least = ("magma", 0) if len(trial.views) > 1 else ("RdBu_r", -most)
    half = 0.5 / (fps or 1)
    extent = (time[0] - half, time[-1] + half, -1, 101)
    colours = colormaps[scale].with_extremes(bad="0.6")
    image = top.imshow(
        bends.T, colours, aspect="auto", origin="lower", extent=extent, vmin=least, vmax=most
    )
    figure.colorbar(image, label=f"Curvature (1/{unit})")
    place = 100 * table[f"bend_along_{unit}"] / length
    top.plot(time, place, "o", ms=3, mfc="white", mec="black", mew=0.6, label="Bend point")
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    top.set_ylabel("From base to tip (%)")
    middle.plot(time, table.filter(like="bend_speed").iloc[:, 0], ".-", ms=3)
    middle.set_ylabel(f"Bend speed\n({unit}/{'s' if fps else 'frame'})")
    bottom.plot(time, length, ".-", ms=3)
    bottom.set(ylabel=f"Length\n({unit})", xlabel="Time (s)" if fps else "Frame")
    return figure


def write_overlay(path: Path, trial: CurveTrial, view: int, progress: Progress) -> None:
    """Write the frames that were visited, each with its number. The base is ringed."""
    write_video(path, _frames(trial, view, progress))


def _frames(trial: CurveTrial, view: int, progress: Progress) -> Iterator[np.ndarray]:
    footage = trial.footages[trial.views[view]]
    video, frames = footage.video, [f for f in sorted(trial.curves) if footage.has(f)]
    for done, frame in enumerate(frames):
        progress(f"Writing the overlay of {trial.views[view]}", done, len(frames))
        picture = video.picture(frame + footage.offset)
        rgb = picture.copy() if video.is_colour else cv2.cvtColor(picture, cv2.COLOR_GRAY2RGB)
        if curve := trial.curves[frame]:
            _draw(rgb, trial.xy(frame, view), 255 * point_colours(curve.is_bridged)[:, :3])
        label(rgb, str(frame + footage.offset), (8, 20), (255, 255, 255))
        yield rgb


def _draw(rgb: np.ndarray, xy: np.ndarray, colours: np.ndarray) -> None:
    shown, style = np.isfinite(xy[:, 0]), (1 + max(rgb.shape) // 1000, cv2.LINE_AA, _SUBPIXEL_BITS)
    points = np.rint(np.nan_to_num(xy) * 2**_SUBPIXEL_BITS).astype(int).tolist()
    for i in np.flatnonzero(shown[:-1] & shown[1:]):
        cv2.line(rgb, points[i], points[i + 1], colours[i].tolist(), *style)
    if shown[0]:
        cv2.circle(rgb, points[0], 4 * 2**_SUBPIXEL_BITS, colours[0].tolist(), *style)
