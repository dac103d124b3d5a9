"""The animal to be measured: which point is which, where up is, and which positions to trust."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.tracks import Tracks
from napari_spiderpose.core.wording import listed
from napari_spiderpose.gait.series import bridged, in_plane, known, median, runs_of
from napari_spiderpose.gait.settings import GaitSettings

_TRUNK = ["head", "neck", "thorax", "pedicel", "waist", "abdomen", "spinnerets"]
_SEGMENTS = ["base", "coxa", "trochanter", "femur", "patella", "tibia", "metatarsus", "tarsus"]
_CENTRES = ["pedicel", "waist", "thorax"]
_RIGID_AXES = [("neck", "waist"), ("head", "pedicel")]
_MAP = "Map the file's names to ours with --names."
_SPIKE = 0.3  # in leg lengths
_LEVEL_DEG = 10
_FLOOR_WITHIN = 0.25  # in leg lengths

Points = dict[str, np.ndarray]


@dataclass(frozen=True)
class Parts:
    """The names of the trunk's points from the front, and of each leg's from the base.

    Attributes
    ----------
    axis
        The front and back of the part that bears the legs, or of the whole trunk.
    centre
        The points whose mean stands for the centre of mass.
    """

    trunk: tuple[str, ...]
    axis: tuple[str, str]
    centre: tuple[str, ...]
    legs: dict[str, tuple[str, ...]]

    @property
    def n_pairs(self) -> int:
        """The number of the last pair of legs."""
        return max(int(leg[1:]) for leg in self.legs)


@dataclass(frozen=True, eq=False)
class Subject:
    """Trusted positions in a right-handed world whose z, if any, is the height above the floor.

    Attributes
    ----------
    points
        Shape (n_frames, 2 or 3) for each name. Short gaps are bridged, and others are NaN.
    measured
        For each name, the frames that are neither missing, doubtful nor bridged.
    """

    parts: Parts
    points: Points
    measured: dict[str, np.ndarray]
    body_length: float
    leg_lengths: dict[str, float]
    notes: tuple[str, ...]

    @property
    def leg_length(self) -> float:
        """The legs' mean length."""
        return float(np.mean(list(self.leg_lengths.values())))

    @property
    def centre(self) -> np.ndarray:
        """The trunk's centre in every frame."""
        return mean_of(self.points, self.parts.centre)


def mean_of(points: Points, names: tuple[str, ...]) -> np.ndarray:
    """Average some points in every frame."""
    return np.mean([points[name] for name in names], axis=0)


def describe_subject(tracks: Tracks, settings: GaitSettings, trunk: tuple[str, ...]) -> Subject:
    """Find the trunk and the legs, given the `trunk`'s names if a body file has its own."""
    trusted = tracks.present & (tracks.likelihood >= settings.min_likelihood)
    positions = np.where(trusted[..., None], tracks.positions, np.nan)
    if tracks.unit == "px" and tracks.px_per_mm:
        positions /= tracks.px_per_mm
    points = {name: positions[:, i] for i, name in enumerate(tracks.keypoints)}
    parts = _find_parts(tracks, [name for name in points if known(points[name]).any()], trunk)
    names = [*parts.trunk, *(name for chain in parts.legs.values() for name in chain)]
    lengths = {leg: _leg_length(points, parts, leg) for leg in parts.legs}
    body_length = _distance(points[parts.trunk[0]], points[parts.trunk[-1]])
    if not np.min([body_length, *lengths.values()]) > 0:
        raise SpiderPoseError(
            f"In {tracks.source}, the trunk or a leg has no length, or no frame with both its "
            f"ends. Check the tracking, or lower --min-likelihood. {_MAP}"
        )
    reach = float(np.mean(list(lengths.values())))
    whole = np.where(_wholly_arrived(tracks, parts), 1.0, np.nan)[:, None]
    points = {name: _without_spikes(points[name] * whole, _SPIKE * reach) for name in names}
    notes: tuple[str, ...] = ()
    if tracks.is_3d and not tracks.right_handed:
        points, notes = _levelled(points, parts, reach)
    if tracks.right_handed is False or (tracks.right_handed is None and _mirrored(points, parts)):
        flip = np.array([1, -1, 1])[: positions.shape[-1]]
        points = {name: values * flip for name, values in points.items()}
    leaps = _leaps(bridged(mean_of(points, parts.centre), settings.max_gap), reach)
    measured = {name: known(values) & ~leaps for name, values in points.items()}
    points = {name: bridged(values, settings.max_gap) for name, values in points.items()}
    # A frame without any point may have been marked unusable, so it is never bridged.
    broken = leaps | ~tracks.present.any(axis=1)
    for values in points.values():
        values[broken] = np.nan
    return Subject(parts, points, measured, body_length, lengths, notes)


def _find_parts(tracks: Tracks, usable: list[str], own_trunk: tuple[str, ...]) -> Parts:
    trunk = tuple(name for name in own_trunk or _TRUNK if name in usable)
    feet = filter(None, (re.fullmatch(r"([LR][1-9])_tarsus", name) for name in usable))
    legs = {leg: _chain(leg, usable) for leg in sorted(foot[1] for foot in feet)}
    if len(trunk) < 2 or not legs:
        lacks = "a foot, such as L1_tarsus" if not legs else f"two of {', '.join(_TRUNK)}"
        doubted = len(usable) < int(tracks.present.any(axis=0).sum())
        raise SpiderPoseError(
            f"Gait needs {lacks}, and the usable points of {tracks.source} are: "
            f"{listed(usable) or 'none'}. "
            + ("Some are doubtful throughout: correct them, or lower --min-likelihood. " * doubted)
            + _MAP
        )
    axis = next((ends for ends in _RIGID_AXES if set(ends) <= set(trunk)), (trunk[0], trunk[-1]))
    centre = next(((name,) for name in _CENTRES if name in trunk), (trunk[0], trunk[-1]))
    return Parts(trunk, axis, centre, legs)


def _chain(leg: str, usable: list[str]) -> tuple[str, ...]:
    """Order a leg's points outwards. A body file's own segments are in order already."""
    segments = [name.removeprefix(f"{leg}_") for name in usable if name.startswith(f"{leg}_")]
    if set(segments) <= set(_SEGMENTS) or (segments[0], segments[-1]) != ("base", "tarsus"):
        segments = [segment for segment in _SEGMENTS if segment in segments]
    return tuple(f"{leg}_{segment}" for segment in segments)


def _leg_length(points: Points, parts: Parts, leg: str) -> float:
    """Add up the segments, starting from the trunk's centre if the base is not tracked."""
    chain = [points[name] for name in parts.legs[leg]]
    if f"{leg}_base" not in parts.legs[leg]:
        chain.insert(0, mean_of(points, parts.centre))
    return sum(map(_distance, chain, chain[1:]))


def _distance(one: np.ndarray, other: np.ndarray) -> float:
    return median(np.linalg.norm(one - other, axis=1))


def _wholly_arrived(tracks: Tracks, parts: Parts) -> np.ndarray:
    """Leave out the frames in which the trunk is entering or leaving: trackers guess there."""
    front, back = (tracks.present[:, tracks.keypoints.index(name)] for name in parts.axis)
    whole = front & back
    arrived = np.zeros_like(whole)
    for start, stop in runs_of(tracks.present.sum(axis=1) > 0):
        if len(frames := start + np.flatnonzero(whole[start:stop])):
            arrived[frames[0] : frames[-1] + 1] = True
    return arrived


def _leaps(centre: np.ndarray, reach: float) -> np.ndarray:
    """Mark both sides of a jump that no walk makes, as when a track changes to another animal."""
    steps = np.diff(centre, axis=0)
    usual = pd.DataFrame(steps).rolling(9, min_periods=1, center=True).median().to_numpy()
    jumps = np.linalg.norm(steps - usual, axis=1) > _SPIKE * reach
    return np.append(jumps, False) | np.insert(jumps, 0, False)


def _without_spikes(values: np.ndarray, limit: float) -> np.ndarray:
    """Drop each position that leaps away for one frame and comes back."""
    leap = np.linalg.norm(np.diff(values, axis=0), axis=1)
    least = np.minimum(leap[:-1], leap[1:])
    net = np.linalg.norm(values[2:] - values[:-2], axis=1)
    values = values.copy()
    values[1:-1][(least > limit) & (net < least / 2)] = np.nan
    return values


def _levelled(points: Points, parts: Parts, reach: float) -> tuple[Points, tuple[str, ...]]:
    """Turn and shift another tool's world, if need be, so that the feet tread on z = 0."""
    feet = np.concatenate([points[chain[-1]] for chain in parts.legs.values()])
    feet = feet[known(feet)]
    if len(feet) < 3 or len(parts.legs) < 3:
        return points, ()
    up = np.linalg.eigh(np.cov(feet.T))[1][:, 0]
    up *= np.sign(median((mean_of(points, parts.centre) - feet.mean(axis=0)) @ up)) or 1
    is_level = up[2] > np.cos(np.radians(_LEVEL_DEG))
    turn = np.eye(3) if is_level else Rotation.align_vectors([0, 0, 1], up)[0].as_matrix()
    floor = np.quantile(feet @ turn[2], 0.25)
    if is_level and abs(floor) < _FLOOR_WITHIN * reach:
        return points, ()
    note = (
        "The file's floor is not z = 0 with z up, so the plane of the feet is taken as the floor."
    )
    return {name: values @ turn.T - [0, 0, floor] for name, values in points.items()}, (note,)


def _mirrored(points: Points, parts: Parts) -> bool:
    """Tell whether the left legs lie on the right, as in a picture from above, whose y is down."""
    front, back = (in_plane(points[name]) for name in parts.axis)
    leftness = [
        (np.conj(front - back) * (in_plane(points[chain[-1]]) - back)).imag * side_of(leg)
        for leg, chain in parts.legs.items()
    ]
    return median(np.concatenate(leftness)) < 0


def side_of(leg: str) -> int:
    """Give 1 for a left leg and -1 for a right one."""
    return 1 if leg[0] == "L" else -1
