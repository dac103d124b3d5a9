"""The stretches of a run that the user should look at."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.trial.poses import Poses

# Doubts this few frames apart are one thing to look at.
_BRIDGED_FRAMES = 2


@dataclass(frozen=True)
class Stretch:
    """A leg, and its frames from `start` up to but not including `stop`."""

    part: str
    start: int
    stop: int

    def __str__(self) -> str:
        last = f"–{self.stop - 1}" * (self.stop - self.start > 1)
        return f"{self.part} {self.start}{last}"


def doubtful_stretches(poses: Poses) -> list[Stretch]:
    """List, in order of time, where the tip of a leg is in the picture but doubted."""
    doubted = _tips(poses)[0] < DOUBT
    stretches = []
    for leg, row in zip(poses.animal.leg_names, doubted.T, strict=True):
        frames = np.flatnonzero(row)
        runs = np.split(frames, np.flatnonzero(np.diff(frames) > _BRIDGED_FRAMES + 1) + 1)
        stretches += [Stretch(leg, int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]
    return sorted(stretches, key=lambda stretch: stretch.start)


def unsupported_legs(poses: Poses) -> list[str]:
    """List the legs that were doubted in most of the frames that show the whole animal."""
    likelihood, shown = _tips(poses)
    whole = likelihood[shown.all(axis=1)]
    # A leg that is not there shares its neighbour's limb, and either may be the more doubted.
    doubted = (whole < DOUBT).sum(axis=0) > 0.5 * len(whole)
    return [leg for leg, bad in zip(poses.animal.leg_names, doubted, strict=True) if bad]


def _tips(poses: Poses) -> tuple[np.ndarray, np.ndarray]:
    """Give the tips' likelihoods (T, legs), NaN where no view shows them, and where one does."""
    plan, world = poses.animal.plan, poses.world_points()
    tips = [plan.keypoints.index(plan.leg_points(leg)[-1]) for leg in poses.animal.leg_names]
    views = range(len(poses.preparation.sources))
    shown = np.any([np.isfinite(poses.in_view(v, world)[:, tips, 0]) for v in views], axis=0)
    return np.where(shown, poses.likelihood[:, tips], np.nan), shown
