"""An analysis as tables whose columns name their units. `docs/gait.md` defines them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from napari_spiderpose.gait.analysis import Analysis
from napari_spiderpose.gait.series import acceleration, in_plane, velocity
from napari_spiderpose.gait.strides import EVENTS


def stride_table(analysis: Analysis) -> pd.DataFrame:
    """Give a row for every whole stride of every leg."""
    strides, units = analysis.strides, analysis.units
    columns = {
        "leg": strides["leg"],
        "stride": strides.groupby("leg").cumcount() + 1,
        "analysed": analysis.choice.strides.astype(int),
    }
    columns |= {f"{event}_frame": np.ceil(strides[event]).astype(int) for event in EVENTS}
    instant = "s" if units.fps else "subframe"
    columns |= {f"{event}_{instant}": units.convert("time", strides[event]) for event in EVENTS}
    measures = strides.drop(columns=["leg", *EVENTS])
    columns |= {units.column(name): units.convert(name, measures[name]) for name in measures}
    return pd.DataFrame(columns)


def frame_table(analysis: Analysis) -> pd.DataFrame:
    """Give the smoothed motion, with a row for every frame."""
    columns = dict(_per_frame(analysis))
    return pd.DataFrame(columns, index=pd.RangeIndex(len(analysis.motion.centre), name="frame"))


def _per_frame(analysis: Analysis) -> Iterator[tuple[str, np.ndarray]]:
    motion, units = analysis.motion, analysis.units

    def named(prefix: str, measure: str, values: np.ndarray) -> tuple[str, np.ndarray]:
        return prefix + units.column(measure), units.convert(measure, values)

    def turning(prefix: str, name: str, angle: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        yield f"{prefix}{name}_deg", angle
        yield named(prefix, "angular_velocity", velocity(angle))
        yield named(prefix, "angular_acceleration", acceleration(angle))

    if units.fps:
        yield named("", "time", np.arange(len(motion.centre)))
    yield "analysed", analysis.choice.frames.astype(int)
    for axis, values in zip("xyz", motion.centre.T, strict=False):
        yield f"{axis}_{units.length}", values
    moving = in_plane(velocity(motion.centre))
    along = np.exp(-1j * np.angle(moving))
    yield named("", "speed", abs(moving))
    yield named("", "acceleration", (in_plane(acceleration(motion.centre)) * along).real)
    yield from turning("", "heading", motion.heading)
    yield from motion.tilts.items()
    yield named("", "support_margin", analysis.support_margin)
    for leg, falls in analysis.footfalls.items():
        yield f"{leg}_stance", falls.contact
        yield from turning(f"{leg}_", "total", motion.leg_angles[leg])
        yield from ((f"{leg}_{joint}_deg", a) for joint, a in motion.joint_angles[leg].items())
