"""An animal walking on a flat floor with planted feet.

Everything that moves is a function of the distance walked, not of time, and feet lift only as
far as the pace allows. So the animal settles as it slows, and is exactly still when it stops.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from napari_spiderpose.body.chains import Chains, Pose, joint_positions, trunk_rotation
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.gait import Gait, home_positions, step_times
from napari_spiderpose.simulation.reach import reach
from napari_spiderpose.simulation.route import Arc, Progress, ease

_PLANTED = 1e-5  # in leg lengths
_STRIDE_SHARES = 0.88 ** np.arange(14)


class Walk:
    """Poses through time, which counts in frames."""

    def __init__(
        self,
        time: np.ndarray,
        trunk: np.ndarray,
        angles: np.ndarray,
        stance: np.ndarray,
        stride_mm: float,
    ) -> None:
        self.stride_mm = stride_mm
        self.stance = stance[time % 1 == 0][1:-1]  # (n_frames, n_legs)
        # This interpolant never overshoots, so it keeps the limits, and stillness stays still.
        self._trunk = PchipInterpolator(time, trunk)
        self._angles = PchipInterpolator(time, angles)

    def pose(self, frame: float) -> Pose:
        """Give the pose at any time, between frames too."""
        return Pose(self._trunk(frame), self._angles(frame))


def walk(animal: Individual, path: Arc, progress: Progress, gait: Gait, seed: int = 0) -> Walk:
    """Walk along a path, in millimetres with z up and the floor at z = 0."""
    for share in _STRIDE_SHARES:
        stride_mm = float(share * gait.stride * animal.leg_length)
        if found := _Walker(animal, path, progress, gait, stride_mm, seed).attempt():
            return found
    raise SpiderPoseError(
        f"The legs of {animal.plan.name!r} cannot keep their feet planted on this path. "
        "Turn less tightly, or widen the body's joint ranges."
    )


@dataclass
class _Walker:
    animal: Individual
    path: Arc
    progress: Progress
    gait: Gait
    stride_mm: float
    seed: int

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng(self.seed)
        self.legs = self.animal.chains.take(self.animal.legs)
        self.sway_phases = self.rng.random(6)
        standing = self.animal.standing()
        self.height_mm = standing.trunk[2]
        self.standing_feet = joint_positions(self.animal.chains, standing)[self.animal.legs, -1]
        # A planar body can neither raise a foot nor follow a trunk that bobs or tilts.
        self.lifts = float((self.legs.upper > self.legs.lower)[:, self.legs.n_segments :].any())
        self.habit = leg_habit(self.legs, self.lifts, self.rng)

    def attempt(self) -> Walk | None:
        """Walk, unless the stride is too long for the feet to stay planted."""
        clock = self.progress.walked_mm / self.stride_mm
        landings, liftoffs = step_times(self.animal, self.gait, clock[-1], self.rng)
        holds = self._footholds(landings, liftoffs)
        feet, stance = self._feet(clock, landings, liftoffs, holds)
        trunk = self._trunk(clock)
        chains, waves = self.animal.chains, self._waves(clock)
        swing = 0.17 * (chains.upper - chains.lower)
        swing[self.animal.wings] *= 0.15  # They could open wide, but a walker keeps them folded.
        angles = chains.rest + swing * waves
        # A wandering habit keeps a leg's shape from being a function of where its foot is.
        habit = self.habit + 0.3 * self.lifts * waves[:, self.animal.legs]
        targets = np.einsum("nji,nlj->nli", _rotations(trunk), feet - trunk[:, None, :3])
        angles[:, self.animal.legs], miss = reach(self.legs, targets, habit)
        if abs(miss[stance]).max(initial=0) > _PLANTED * self.animal.leg_length:
            return None
        return Walk(self.progress.time, trunk, angles, stance, self.stride_mm)

    def _trunk(self, clock: np.ndarray) -> np.ndarray:
        along = self.progress.along_after(clock * self.stride_mm)
        x, y, yaw = np.moveaxis(self.path.at(along), -1, 0)
        cycles = clock[..., None] * [1, 2, 1, 2, 1, 0.23] + self.sway_phases
        waves = self.gait.sway * np.sin(2 * np.pi * cycles)
        aside, bob, wag, pitch, roll, drift = np.moveaxis(waves, -1, 0)
        aside, bob = 0.008 * self.animal.leg_length * np.array([aside, bob * self.lifts])
        place = [x - aside * np.sin(yaw), y + aside * np.cos(yaw), self.height_mm + bob]
        tilt = [0.025 * pitch * self.lifts, 0.03 * roll * self.lifts]
        return np.stack([*place, yaw + 0.025 * wag + 0.04 * drift, *tilt], axis=-1)

    def _footholds(self, landings: np.ndarray, liftoffs: np.ndarray) -> np.ndarray:
        """Choose a place (n_steps, n_legs, 3) that the leg can reach throughout each stance."""
        trunks = self._trunk(np.linspace(landings, liftoffs, 5))
        turn = np.exp(1j * trunks[..., 3])
        home = trunks[..., :2] @ [1, 1j] + turn * home_positions(self.animal, self.gait)
        holds = np.zeros((*landings.shape, 3))
        holds[..., 0], holds[..., 1] = home.real.mean(axis=0), home.imag.mean(axis=0)
        if not self.lifts:
            holds[..., 2] = self.standing_feet[:, 2]
        jitter_mm = self.gait.foothold_jitter * self.stride_mm
        holds[..., :2] += self.rng.normal(0, jitter_mm, holds[..., :2].shape)
        cautious, rotations = with_margin(self.legs), _rotations(trunks)
        for _ in range(4):
            targets = np.einsum("...ji,...j->...i", rotations, holds - trunks[..., :3])
            miss = reach(cautious, targets.reshape(-1, *holds.shape[1:]), self.habit)[1]
            miss = np.einsum("...ij,...j->...i", rotations, miss.reshape(targets.shape))[..., :2]
            holds[..., :2] -= miss.max(axis=0).clip(min=0) + miss.min(axis=0).clip(max=0)
        return holds

    def _feet(
        self, clock: np.ndarray, landings: np.ndarray, liftoffs: np.ndarray, holds: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give the feet (n, n_legs, 3) in the world, and which of them are planted."""
        leg = np.arange(len(self.legs))
        step = np.stack([np.searchsorted(times, clock) - 1 for times in landings.T], axis=1)
        left, due = liftoffs[step, leg], landings[step + 1, leg]
        swing = np.clip((clock[:, None] - left) / (due - left), 0, 1)
        start, end = holds[step, leg], holds[step + 1, leg]
        feet = start + ease(swing)[..., None] * (end - start)
        vigour = np.sqrt(abs(self.progress.pace))[:, None]
        top_mm = self.lifts * self.gait.step_height * self.legs.length.sum(axis=1)
        feet[..., 2] += top_mm * vigour * (4 * swing * (1 - swing)) ** 1.5
        return feet, (swing == 0) | (vigour == 0)

    def _waves(self, clock: np.ndarray) -> np.ndarray:
        """Give every joint a slow wave of its own, shaped (n, C, A)."""
        rate, phase = self.rng.random((2, *self.animal.chains.rest.shape))
        return np.sin(2 * np.pi * (clock[:, None, None] * (0.2 + 0.7 * rate) + phase))


def leg_habit(legs: Chains, lifts: float, rng: np.random.Generator) -> np.ndarray:
    """Curl the front legs forwards and the hind legs backwards, each in its own way."""
    habit = rng.normal(0, 0.18 * lifts, legs.rest.shape)
    n = int(legs.solid[0].sum())
    habit[:, legs.n_segments + n - 1] = -0.35  # on tiptoe, which keeps the last joint off the floor
    # Front and hind legs roll their knees outwards, which shows their arch from above.
    habit[:, -1] += -0.4 * np.cos(legs.direction) * rng.uniform(0, 2)
    # A planar leg shortens only by curling, and must never be in doubt about which way.
    curl = 0.3 if lifts else 0.7
    outer = curl * np.where(np.arange(legs.n_segments) < n / 2, -0.5, 1)
    habit[:, : legs.n_segments] += np.sign(np.pi / 2 - legs.direction)[:, None] * outer
    return habit


def with_margin(legs: Chains) -> Chains:
    """Shorten and stiffen legs a little: what these can reach, the real ones reach with ease."""
    margin = 0.06 * (legs.upper - legs.lower)
    return replace(
        legs, length=0.98 * legs.length, lower=legs.lower + margin, upper=legs.upper - margin
    )


def _rotations(trunks: np.ndarray) -> np.ndarray:
    return np.apply_along_axis(trunk_rotation, -1, np.ascontiguousarray(trunks))
