"""From the silhouettes of one frame, and the frames before, to the limb's tube."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.spatial import KDTree

from napari_spiderpose.calibration.camera import Camera
from napari_spiderpose.engine.curve import lines
from napari_spiderpose.engine.curve.matching import reconstruct
from napari_spiderpose.engine.curve.silhouettes import Silhouette
from napari_spiderpose.engine.curve.skeleton import trace
from napari_spiderpose.engine.curve.tube import (
    COARSE,
    FINE,
    N_NODES,
    Fit,
    Look,
    Prior,
    Projection,
    Step,
    Tube,
    fit_tube,
    magnification,
)

# A frame fails if more than this share of an outline, or of the tube, is unexplained.
MOST_MISFIT = 0.25
_CLEAN_MISFIT = 0.01
Silhouettes = Sequence[Silhouette | None]


@dataclass(frozen=True, eq=False)
class Follower:
    """Proposes tubes from the skeletons and from the frames before, and keeps the best.

    With one camera a tube lies in the picture, and with more in the world.
    """

    cameras: Sequence[Camera]

    def projection(self, view: int) -> Projection:
        """Give the map from a tube's space to a view's pixels."""
        return self.cameras[view].project if len(self.cameras) > 1 else np.asarray

    def measure(self, frames: Sequence[Silhouettes]) -> Prior | None:
        """Learn the limb's build, thick end first, from the skeletons of a few separate frames."""
        found, bends = [], []
        for silhouettes in filter(self._is_enough, frames):
            looks, tries = self._looks(silhouettes), {}
            for nodes in self._skeletons(silhouettes, None):
                rough = _thick_end_first(Tube(nodes, self._radii(nodes, looks)))
                prior = Prior(rough.radii, np.minimum(rough.bends, 0.3), rough.length)
                tries[fit_tube(rough, looks, prior, FINE[1:])] = rough
            if fit := _best(list(tries)):
                found.append(fit)
                # A skeleton kinks by chance, and a tube bends to reach a fin or a speck.
                bends.append(np.minimum(fit.tube.bends, maximum_filter1d(tries[fit].bends, 3)))
        if not found:
            return None
        # The frames that fit worst are those in which the limb overlaps itself.
        found.sort(key=lambda fit: fit.energy)
        tubes = [fit.tube for fit in found[: 1 + 2 * len(found) // 3]]
        radii = np.median([tube.radii for tube in tubes], axis=0)
        length = float(np.median([tube.length for tube in tubes]))
        tightest = 0.3 * length / N_NODES / radii[1:-1]
        usual = maximum_filter1d(np.percentile(bends, 80, axis=0), 3)
        # A fin is no tube: one that could bend would zigzag from lobe to lobe.
        return Prior(radii, np.where(_fin(radii)[1:-1], -1, np.minimum(usual, tightest)), length)

    def follow(self, silhouettes: Silhouettes, usual: Prior, before: Sequence[Tube]) -> Fit | None:
        """Fit one frame. `before` are the last one or two tubes, of which there may be none."""
        if not self._is_enough(silhouettes):
            return None
        looks, prior = self._looks(silhouettes), _prior(usual, before)
        fits = []
        for nodes, steps in self._proposals(silhouettes, prior, before):
            start = Tube(lines.resampled(nodes, N_NODES), prior.radii)
            fits.append(fit_tube(start, looks, prior, steps))
            if before and len(fits) >= 2 and _best(fits, _CLEAN_MISFIT):
                break
        return _best(fits)

    def through(
        self,
        drawn: Mapping[int, np.ndarray],
        silhouettes: Silhouettes,
        usual: Prior,
        now: Tube | None,
    ) -> Fit | None:
        """Fit one frame in which the user has drawn the line of nodes in some views."""
        if len(self.cameras) == 1:
            return Fit(Tube(lines.resampled(drawn[0], N_NODES), usual.radii), 0.0, 0.0)
        curves = dict(drawn)
        for view, curve in self._traced(silhouettes, None if now is None else now.nodes).items():
            curves.setdefault(view, curve)
        if len(curves) < 2:
            return None
        nodes = lines.resampled(self._lifted(curves, keep=len(drawn)), N_NODES)
        looks = [
            Look(self.projection(view), silhouettes[view], self._held(view, nodes, drawn.get(view)))
            for view in curves
        ]
        start = Tube(nodes, usual.radii)
        return fit_tube(start, looks, Prior(usual.radii, start.bends, start.length), COARSE + FINE)

    def _held(self, view: int, nodes: np.ndarray, drawn: np.ndarray | None) -> np.ndarray | None:
        if drawn is None:
            return None
        dense = lines.resampled(drawn, 1000)
        return dense[KDTree(dense).query(self.projection(view)(nodes))[1]]

    def _is_enough(self, silhouettes: Silhouettes) -> bool:
        return sum(s is not None for s in silhouettes) >= min(2, len(self.cameras))

    def _looks(self, silhouettes: Silhouettes) -> list[Look]:
        return [Look(self.projection(view), s) for view, s in enumerate(silhouettes) if s]

    def _proposals(
        self, silhouettes: Silhouettes, prior: Prior, before: Sequence[Tube]
    ) -> Iterator[tuple[np.ndarray, list[Step]]]:
        """Offer lines to start from, the likeliest first, with the steps that each needs."""
        # A skeleton is already where it belongs, unless matching has misjudged its depth.
        steps = FINE[2:] if len(self.cameras) == 1 else COARSE[-2:] + FINE
        if prior.nodes is not None:
            yield prior.nodes, COARSE + FINE
        for nodes in self._skeletons(silhouettes, prior.nodes):
            yield nodes, steps
            if prior.nodes is None:
                yield nodes[::-1], steps
        if len(before) > 1:
            yield before[-1].nodes, COARSE + FINE

    def _skeletons(
        self, silhouettes: Silhouettes, guide: np.ndarray | None
    ) -> Iterator[np.ndarray]:
        """Offer the skeleton, or in 3D one from each of the two views that show most of it."""
        curves = self._traced(silhouettes, guide)
        if len(self.cameras) == 1:
            yield from (lines.resampled(curve, N_NODES) for curve in curves.values())
        elif len(curves) > 1:
            for first in sorted(curves, key=lambda view: -lines.length_of(curves[view]))[:2]:
                ordered = {first: curves[first]} | curves
                line = self._lifted(ordered, keep=1 if guide is None else len(curves))
                yield lines.resampled(line, N_NODES)

    def _traced(self, silhouettes: Silhouettes, guide: np.ndarray | None) -> dict[int, np.ndarray]:
        curves = {}
        for view, silhouette in enumerate(silhouettes):
            seen = None if guide is None else self.projection(view)(guide)
            if silhouette and (curve := trace(silhouette, seen)) is not None:
                curves[view] = curve
        return curves

    def _lifted(self, curves: Mapping[int, np.ndarray], keep: int) -> np.ndarray:
        """Reconstruct, turning all but the first `keep` curves the way that matches best."""
        cameras, xy = [self.cameras[view] for view in curves], list(curves.values())
        for i in range(keep, len(xy)):
            pair = [cameras[0], cameras[i]]
            xy[i] = min(xy[i], xy[i][::-1], key=lambda way: _mismatch(pair, [xy[0], way]))  # noqa: B023
        return reconstruct(cameras, xy)

    def _radii(self, nodes: np.ndarray, looks: Sequence[Look]) -> np.ndarray:
        seen = [
            s.read(s.depth * s.mask, look.project(nodes)) / magnification(look.project, nodes)[1]
            for look in looks
            if (s := look.silhouette)
        ]
        radii = np.minimum(np.max(seen, axis=0), 1.2 * np.mean(seen, axis=0))
        return lines.smoothed(radii[:, None], 1.0)[:, 0]


def _prior(usual: Prior, before: Sequence[Tube]) -> Prior:
    if not before:
        return usual
    nodes = before[-1].nodes + 0.7 * (before[-1].nodes - before[0].nodes)
    radii = 0.7 * usual.radii + 0.3 * before[-1].radii
    return Prior(radii, usual.bends, 0.25 * usual.length + 0.75 * before[-1].length, nodes)


def _best(fits: Sequence[Fit], most_misfit: float = MOST_MISFIT) -> Fit | None:
    best = min(fits, key=lambda fit: fit.energy, default=None)
    return best if best and best.misfit <= most_misfit else None


def _thick_end_first(tube: Tube) -> Tube:
    half = N_NODES // 2
    return tube if tube.radii[:half].sum() >= tube.radii[half:].sum() else tube.reversed()


def _mismatch(cameras: Sequence[Camera], curves: Sequence[np.ndarray]) -> float:
    return lines.apart(cameras[1].project(reconstruct(cameras, curves)), curves[1])


def _fin(radii: np.ndarray) -> np.ndarray:
    """Mark the nodes from the waist on, if a tapering limb flares again, as at a fish's tail."""
    distal = np.where(np.arange(N_NODES) >= 0.7 * N_NODES, radii, np.inf)
    waist = np.minimum.accumulate(distal)
    flares = np.flatnonzero(radii > 1.25 * waist + 0.02 * radii.max())
    return (waist <= 1.5 * waist[flares[0]]) if len(flares) else np.zeros(N_NODES, bool)
