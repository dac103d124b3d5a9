"""When each leg steps, and where it likes to stand."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.errors import SpiderPoseError

_FAN_DEG = 58  # how far the front and hind feet stand from straight out sideways


@dataclass(frozen=True)
class Gait:
    """A way of walking. Stride and step height are in leg lengths, and jitters in strides.

    Attributes
    ----------
    stride
        Shortened where the legs could not otherwise keep their feet planted.
    wave
        From 0, an alternating tetrapod or tripod, to 1, a metachronal wave from back to front.
    free_front_legs
        Whether the first pair steps at rates of its own.
    crowding
        From 0 to 1: gathers the feet on each side, so that from above neighbours overlap and cross.
    sway
        Scales the trunk's bob, sway, pitch and roll.
    """

    stride: float = 0.8
    duty_factor: float = 0.55
    step_height: float = 0.12
    wave: float = 0.0
    free_front_legs: bool = False
    phase_jitter: float = 0.03
    foothold_jitter: float = 0.03
    crowding: float = 0.0
    sway: float = 1.0

    def __post_init__(self) -> None:
        if not (self.stride > 0 and 0 < self.duty_factor < 1):
            raise SpiderPoseError(
                f"Cannot walk with stride {self.stride} and duty_factor {self.duty_factor}. "
                "Give a stride above zero and a duty factor between 0 and 1."
            )


def step_times(
    animal: Individual, gait: Gait, n_strides: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Give landings and the lift-offs after them, (n_steps, n_legs) in strides, around a walk."""
    pair = _pair_indices(animal)
    right = animal.chains.side[animal.legs] < 0
    phase = (rng.random() + right / 2 - pair * (0.5 - 0.25 * gait.wave)) % 1
    period = np.ones(len(pair))
    if gait.free_front_legs:
        # Only quicker: a slower leg would need a longer stance than it can reach.
        period[pair == 0] = rng.uniform(0.72, 0.92, np.sum(pair == 0))
    steps = np.arange(-3, n_strides / period.min() + 3)[:, None]
    jitter = np.clip(rng.normal(0, gait.phase_jitter, (len(steps), len(pair))), -0.2, 0.2)
    landings = (steps + phase + jitter) * period
    return landings[:-1], landings[:-1] + gait.duty_factor * np.diff(landings, axis=0)


def home_positions(animal: Individual, gait: Gait) -> np.ndarray:
    """Give each foot's place at mid-stance, as x + iy in the trunk's frame."""
    legs = animal.chains.take(animal.legs)
    n_pairs = len(animal.plan.legs)
    rank = (2 * _pair_indices(animal) - n_pairs + 1) / max(n_pairs - 1, 1)
    fan = np.radians(90 + _FAN_DEG * rank)
    azimuth = 0.85 * fan + 0.15 * legs.direction
    azimuth += 0.4 * gait.crowding * (np.pi / 2 - azimuth)
    elevation = np.cumsum(legs.rest[:, legs.n_segments : -1], axis=1)
    # The more a leg arches, the further in is the middle of its reach.
    distance = (legs.length * (0.95 - 1.3 * (1 - np.cos(elevation)))).sum(axis=1)
    # An insect's steep leg is no nearer than this to the trunk, however much it arches.
    distance = np.maximum(distance, 0.83 * (legs.length * np.cos(elevation)).sum(axis=1))
    spread = distance * np.exp(1j * azimuth * legs.side)
    return legs.root[:, :2] @ [1, 1j] + spread


def _pair_indices(animal: Individual) -> np.ndarray:
    return np.array([int(name[1:]) - 1 for name in animal.leg_names])
