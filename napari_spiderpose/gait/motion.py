"""The smoothed motion of the trunk and the legs. Angles are in degrees, and time is in frames."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from napari_spiderpose.gait.circular import mean_vector
from napari_spiderpose.gait.series import by_run, in_plane, known
from napari_spiderpose.gait.smoothing import Smoother, choose_smoother
from napari_spiderpose.gait.subject import Points, Subject, mean_of, side_of

Angles = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Motion:
    """A value for every frame, NaN in gaps.

    Attributes
    ----------
    heading
        Anticlockwise from the world's x, without jumps at whole turns.
    tilts
        "pitch_deg", head up, and "roll_deg", left side up, as far as the points show them.
    leg_angles
        From base to tip: 0 is straight out sideways, and forwards is positive on both sides.
    joint_angles
        By leg, and then by a name such as "coxa_swing".
    """

    points: Points
    centre: np.ndarray
    heading: np.ndarray
    tilts: Angles
    leg_angles: Angles
    joint_angles: dict[str, Angles]
    smoothers: dict[str, Smoother]

    def angles_of(self, leg: str) -> Angles:
        """Give a leg's own angle, as "total", and its joints'."""
        return {"total": self.leg_angles[leg]} | self.joint_angles[leg]

    def from_trunk(self, positions: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """Give positions as ahead of an origin, to its left and, in 3D, above it."""
        return _turned(positions - origin, self.heading)


def smooth_motion(
    subject: Subject, method: str, cutoff: float | None, fitted: pd.DataFrame | None
) -> Motion:
    """Smooth the points and work out angles, or take the joints' from a `fitted` angles.csv."""
    parts = subject.parts
    # Feet move far more abruptly than the trunk, so no one cut-off suits both.
    groups = {"trunk": parts.trunk, "legs": [chain[-1] for chain in parts.legs.values()]}
    smoothers = {
        group: choose_smoother([subject.points[name] for name in names], method, cutoff)
        for group, names in groups.items()
    }
    points = {
        name: smoothers["trunk" if name in parts.trunk or name.endswith("_base") else "legs"](raw)
        for name, raw in subject.points.items()
    }
    centre, axis = mean_of(points, parts.centre), points[parts.axis[0]] - points[parts.axis[1]]
    heading = by_run(partial(np.unwrap, period=360), np.angle(in_plane(axis), deg=True))
    leg_angles, joints = {}, {}
    for leg, chain in parts.legs.items():
        reach = points[chain[-1]] - points.get(f"{leg}_base", centre)
        leg_angles[leg] = _forwards(_turned(reach, heading), leg)
        joints[leg] = dict(
            _seen_joints(leg, chain, points, heading)
            if fitted is None
            else _fitted_joints(leg, fitted, known(points[chain[-1]]), smoothers["legs"])
        )
    tilts = dict(_tilts(subject, points, axis)) if axis.shape[1] == 3 else {}
    return Motion(points, centre, heading, tilts, leg_angles, joints, smoothers)


def _turned(vectors: np.ndarray, heading: np.ndarray) -> np.ndarray:
    flat = in_plane(vectors) * np.exp(-1j * np.radians(heading))
    return np.column_stack([flat.real, flat.imag, vectors[:, 2:]])


def _forwards(in_trunk: np.ndarray, leg: str) -> np.ndarray:
    return _near_its_mean(np.degrees(np.arctan2(in_trunk[:, 0], side_of(leg) * in_trunk[:, 1])))


def _near_its_mean(angle: np.ndarray) -> np.ndarray:
    """Put the jump of a whole turn opposite to where the angle usually is."""
    if not known(angle).any():
        return angle
    usual = np.angle(mean_vector(angle[known(angle)] / 360), deg=True)
    return usual + (angle - usual + 180) % 360 - 180


def _elevation(vectors: np.ndarray) -> np.ndarray:
    return np.degrees(np.arctan2(vectors[:, 2], abs(in_plane(vectors))))


def _seen_joints(
    leg: str, chain: tuple[str, ...], points: Points, heading: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """Give the bend at the start of each segment, as seen from above and from the side."""
    swing = lift = np.zeros(len(heading))
    for inner, outer in pairwise(chain):
        segment, name = _turned(points[outer] - points[inner], heading), outer.partition("_")[2]
        # Without the base, the first segment's bend from the one before it is unknown.
        is_joint = inner != chain[0] or inner.endswith("_base")
        before, swing = swing, _forwards(segment, leg)
        if is_joint:
            yield f"{name}_swing", _near_its_mean(swing - before)
        if segment.shape[1] == 3:
            before, lift = lift, _elevation(segment)
            if is_joint:
                yield f"{name}_lift", lift - before


def _fitted_joints(
    leg: str, fitted: pd.DataFrame, trusted: np.ndarray, smooth: Smoother
) -> Iterator[tuple[str, np.ndarray]]:
    """Leave out what one view only estimates, and frames in which the leg is in doubt."""
    columns = fitted.filter(regex=rf"^{leg}_(\w+_swing|\w+_lift|roll)_deg$")
    angles = smooth(np.where(trusted[:, None], columns.reindex(range(len(trusted))), np.nan))
    for column, angle in zip(columns, angles.T, strict=True):
        yield column.removeprefix(f"{leg}_").removesuffix("_deg"), angle


def _tilts(subject: Subject, points: Points, axis: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    pitch = _elevation(axis)
    yield "pitch_deg", pitch
    pairs = [(f"L{n}_base", f"R{n}_base") for n in range(1, subject.parts.n_pairs + 1)]
    spans = [points[left] - points[right] for left, right in pairs if {left, right} <= set(points)]
    if spans:
        across = np.nansum(spans, axis=0)
        across[~across.any(axis=1)] = np.nan
        rise = np.sin(np.radians(_elevation(across))) / np.cos(np.radians(pitch))
        yield "roll_deg", np.degrees(np.arcsin(rise.clip(-1, 1)))
