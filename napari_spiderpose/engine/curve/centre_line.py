"""From a fitted tube to the curve that is reported: the part of its centre line that was seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from napari_spiderpose.engine.curve import lines
from napari_spiderpose.engine.curve.follower import Follower, Silhouettes
from napari_spiderpose.engine.curve.matching import is_bridged
from napari_spiderpose.engine.curve.tube import Fit, Tube, magnification
from napari_spiderpose.engine.footage import Footage

N_POINTS = 51
_DOUBTFUL_MISFIT = 0.06
_N_DENSE = 400


@dataclass(frozen=True, eq=False)
class Curve:
    """One frame's result.

    Attributes
    ----------
    points
        Shape (N_POINTS, 2 or 3), evenly spaced from base to tip, in pixels or in the world.
    is_bridged
        For each point, whether the views left its depth open, so that it is interpolated.
    is_whole
        False if part of the limb is out of sight. The points then cover the rest.
    """

    fit: Fit
    points: np.ndarray
    is_bridged: np.ndarray
    is_whole: bool

    @property
    def is_doubtful(self) -> bool:
        """Whether the curve leaves a notable part of a silhouette unexplained."""
        return self.fit.misfit > _DOUBTFUL_MISFIT


@dataclass(frozen=True, eq=False)
class Ends:
    """Makes a tube a curve whose tip reaches the outline, and its base `base_reach` of the way."""

    follower: Follower
    footages: Sequence[Footage]
    base_reach: float

    def curve(self, fit: Fit, silhouettes: Silhouettes) -> Curve | None:
        """Give the curve of a fit, unless hardly any of it is in sight."""
        line = self._extended(fit.tube)
        in_picture, is_seen = self._sight(line, silhouettes)
        needed = min(2, len(self.footages))
        placed = np.flatnonzero(is_seen.sum(axis=0) >= needed)
        if len(placed) < 0.1 * len(line):
            return None
        points = lines.resampled(line[placed[0] : placed[-1] + 1], N_POINTS)
        # A base that runs into its body is still a whole limb.
        is_whole = (in_picture.sum(axis=0) >= needed).all() and placed[-1] == len(line) - 1
        is_whole &= sum(s is not None and not s.is_cut_off for s in silhouettes) >= needed
        bridged = np.zeros(N_POINTS, bool)
        if needed > 1:
            bridged = is_bridged(self.follower.cameras, points, self._sight(points, silhouettes)[1])
        return Curve(fit, points, bridged, bool(is_whole))

    def nodes(self, drawn: np.ndarray, view: int, like: Tube) -> np.ndarray:
        """Shorten a curve that was drawn in a view to where the nodes of a tube would end."""
        scale = magnification(self.follower.projection(view), like.nodes)[1]
        base, tip = (like.radii * scale)[[0, -1]] * [self.base_reach, 1]
        length = lines.length_of(drawn)
        span = min(base, 0.2 * length), max(length - tip, 0.8 * length)
        return lines.points_at(drawn, np.linspace(*span, _N_DENSE))

    def _extended(self, tube: Tube) -> np.ndarray:
        line = splined(tube.nodes, _N_DENSE)
        base, tip = lines.tangents(line)[[0, -1]] * tube.radii[[0, -1], None]
        return lines.resampled(
            np.vstack([line[0] - self.base_reach * base, line, line[-1] + tip]), _N_DENSE
        )

    def _sight(self, line: np.ndarray, silhouettes: Silhouettes) -> tuple[np.ndarray, np.ndarray]:
        """Mark, for each view, the points that are in its picture, and those that it shows."""
        in_picture, is_seen = np.zeros((2, len(silhouettes), len(line)), bool)
        for view, (footage, silhouette) in enumerate(zip(self.footages, silhouettes, strict=True)):
            xy = self.follower.projection(view)(line)
            in_picture[view] = footage.shows(*xy.T)
            if silhouette is not None:
                is_seen[view] = in_picture[view] & (silhouette.read(silhouette.hidden, xy) < 0.5)
        return in_picture, is_seen


def splined(points: np.ndarray, n: int) -> np.ndarray:
    """Give `n` points of a smooth line through some."""
    return CubicSpline(np.linspace(0, 1, len(points)), points)(np.linspace(0, 1, n))
