"""Where limbs end in space: the skeletons' ends, triangulated in pairs and clustered."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from napari_spiderpose.calibration.camera import point_at_height
from napari_spiderpose.calibration.rig import triangulate
from napari_spiderpose.engine.observation import Observation
from napari_spiderpose.engine.skeleton.tracing import Tracing, at

# In leg lengths: how far apart two views may put one end, and how far under the floor.
_AGREEMENT = 0.03
_DEEPEST = 0.15
_SURE_VIEWS = 3


@dataclass(frozen=True, eq=False)
class Ends:
    """Places (E, 3), and which of each view's ends (E, V) shows them; -1 where none does."""

    xyz: np.ndarray
    in_view: np.ndarray


def locate_ends(tracings: Sequence[Tracing], leg_length: float) -> Ends:
    """Find every place at which a limb may end. The steepest view comes first.

    Three views that agree settle an end. What they leave over is offered in every pair that
    agrees, and from the first view alone as a foot on the floor, for the limbs to choose from.
    """
    groups = np.unique(_agreeing(tracings, _triangulated(tracings, _pairs(tracings))), axis=0)
    groups = groups[(groups >= 0).sum(axis=1) >= 2]
    xyz = _triangulated(tracings, groups)
    possible = (xyz[:, 2] > -_DEEPEST * leg_length) & _in_every_silhouette(tracings, xyz)
    groups = _without_ghosts(groups[possible])
    settled = groups[(groups >= 0).sum(axis=1) >= _SURE_VIEWS, 0]
    first = tracings[0]
    alone = np.setdiff1d(np.arange(len(first.ends)), settled)
    on_floor = point_at_height(first.seen.view.camera, _in_frame(first)[alone], 0.0)
    singles = np.full((len(alone), len(tracings)), -1)
    singles[:, 0] = alone
    xyz = np.concatenate([_triangulated(tracings, groups), on_floor])
    return Ends(xyz, np.concatenate([groups, singles]))


def _pairs(tracings: Sequence[Tracing]) -> np.ndarray:
    """List (n, V) every end of one view with every end of another."""
    pairs = [np.zeros((0, len(tracings)), int)]
    for a, b in combinations(range(len(tracings)), 2):
        both = np.indices((len(tracings[a].ends), len(tracings[b].ends))).reshape(2, -1).T
        pairs.append(np.full((len(both), len(tracings)), -1))
        pairs[-1][:, [a, b]] = both
    return np.concatenate(pairs)


def _triangulated(tracings: Sequence[Tracing], groups: np.ndarray) -> np.ndarray:
    # The row of NaN is what -1 picks.
    pixels = [np.vstack([_in_frame(tracing), [np.nan, np.nan]]) for tracing in tracings]
    chosen = np.array([xy[end] for xy, end in zip(pixels, groups.T, strict=True)])
    return triangulate([tracing.seen.view.camera for tracing in tracings], chosen)


def _agreeing(tracings: Sequence[Tracing], xyz: np.ndarray) -> np.ndarray:
    """Give (n, V) the end that each view shows at each place, or -1."""
    groups = np.full((len(xyz), len(tracings)), -1)
    for column, tracing in zip(groups.T, tracings, strict=True):
        if len(tracing.ends):
            apart = np.linalg.norm(_in_window(tracing.seen, xyz)[:, None] - tracing.ends, axis=-1)
            near = apart.min(axis=1) < _tolerance_px(tracing.seen)
            column[near] = apart.argmin(axis=1)[near]
    return groups


def _in_every_silhouette(tracings: Sequence[Tracing], xyz: np.ndarray) -> np.ndarray:
    """Tell which places hardly any view denies. One in three may have missed a faint foot."""
    denials = np.zeros(len(xyz))
    for tracing in tracings:
        xy = _in_window(tracing.seen, xyz)
        off = at(tracing.from_silhouette, xy) > _tolerance_px(tracing.seen)
        denials += off & tracing.seen.contains(xy)
    return denials <= len(tracings) // 3


def _without_ghosts(groups: np.ndarray) -> np.ndarray:
    """Drop the groups of which no more than one end is left once larger groups have theirs."""
    size = (groups >= 0).sum(axis=1)
    shared = (groups[:, None] == groups) & (groups >= 0)
    taken = (shared & (size > size[:, None])[..., None]).any(axis=1).sum(axis=1)
    return groups[size - taken >= 2]


def _tolerance_px(seen: Observation) -> float:
    return max(_AGREEMENT * seen.leg_px, 2.0)


def _in_window(seen: Observation, xyz: np.ndarray) -> np.ndarray:
    return seen.to_window(seen.view.camera.project(xyz))


def _in_frame(tracing: Tracing) -> np.ndarray:
    return (tracing.ends - tracing.seen.from_frame[:2, 2]) * tracing.seen.binning
