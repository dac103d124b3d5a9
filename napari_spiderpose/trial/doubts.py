"""The stretches of a run that the user should look at."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.engine.correcting.posing import REACHED_PX, miss_px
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
    return stretches_of(poses.animal.leg_names, _tips(poses)[0])


def stretches_of(legs: Sequence[str], likelihood: np.ndarray) -> list[Stretch]:
    """List the same from the tips' likelihoods (T, legs)."""
    stretches = []
    for leg, row in zip(legs, likelihood.T < DOUBT, strict=True):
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


def is_reached(poses: Poses, pin: Pin) -> bool:
    """Tell whether the pose passes through a pin."""
    pose = poses.pose(poses.frame_of(pin))
    return pose is not None and miss_px(poses.preparation, pose, pin) <= REACHED_PX


def missed_pins(poses: Poses) -> list[Pin]:
    """List the exact pins, in frames that are done and usable, that the body does not reach."""
    due = np.flatnonzero(poses.visited & ~poses.unusable)
    pins = [pin for pin in poses.pins if not pin.tolerance_px and poses.frame_of(pin) in due]
    return [pin for pin in pins if not is_reached(poses, pin)]


class TipLikelihoods:
    """Follows poses that keep changing, at the cost of only the frames that do.

    Attributes
    ----------
    table
        (T, legs). NaN where there is no pose, or no view shows the tip.
    """

    def __init__(self) -> None:
        self.table: np.ndarray = np.zeros((0, 0))
        self._seen: np.ndarray = np.zeros((0, 0))

    def update(self, poses: Poses) -> np.ndarray:
        """Bring the table up to date."""
        tips = poses.likelihood[:, poses.tips]
        now = np.nan_to_num(np.column_stack([poses.trunk[:, 0], poses.unusable, tips]), nan=-1)
        if now.shape != self._seen.shape:
            self.table, self._seen = np.full(tips.shape, np.nan), np.full(now.shape, np.nan)
        frames = np.flatnonzero((now != self._seen).any(axis=1))
        self.table[frames], self._seen = _tips(poses, frames)[0], now
        return self.table


def _tips(poses: Poses, frames: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Give the tips' likelihoods (T, legs), NaN where no view shows them, and where one does."""
    world, tips = poses.world_points(frames), poses.tips
    likelihood = poses.likelihood if frames is None else poses.likelihood[frames]
    views = range(len(poses.preparation.sources))
    shown = np.any([np.isfinite(poses.in_view(v, world)[:, tips, 0]) for v in views], axis=0)
    return np.where(shown, likelihood[:, tips], np.nan), shown
