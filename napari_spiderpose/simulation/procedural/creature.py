"""An animal that is ready to walk: its gait in millimetres, and where its feet like to stand."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_spiderpose.body.chains import Chains
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.gait import Gait, home_positions
from napari_spiderpose.simulation.procedural.attributes import Attributes
from napari_spiderpose.simulation.reach import reach
from napari_spiderpose.simulation.walker import leg_habit, with_margin

_AT_EASE, STRETCHED = 0.91, 0.97  # of a leg's length, from base to tip
_STRIDE_SHARES = 0.9 ** np.arange(10)


@dataclass(frozen=True, eq=False)
class Creature:
    """An individual and its way of walking.

    Attributes
    ----------
    phases
        When each leg lands, in strides.
    """

    animal: Individual
    attributes: Attributes
    phases: np.ndarray
    seed: int = 0

    @property
    def stride_mm(self) -> float:
        """The distance covered in a stride on level ground."""
        return self.attributes.stride * self.animal.leg_length

    @property
    def frequency_hz(self) -> float:
        """Strides a second on level ground."""
        return self.attributes.speed / self.attributes.stride

    @cached_property
    def legs(self) -> Chains:
        """The legs' chains alone."""
        return self.animal.chains.take(self.animal.legs)

    @cached_property
    def height_mm(self) -> float:
        """How high it carries its trunk's centre."""
        return self.attributes.elevation * float(self.animal.standing().trunk[2])

    @cached_property
    def habit(self) -> np.ndarray:
        """Each leg's preferred bends, as `reach` takes them."""
        return leg_habit(self.legs, 1.0, np.random.default_rng([self.seed, 3]))

    @cached_property
    def homes(self) -> np.ndarray:
        """Each foot's place (n_legs, 3) at mid-stance, in the trunk's frame."""
        spread = home_positions(self.animal, Gait())
        homes = np.column_stack([spread.real, spread.imag, np.full(len(spread), -self.height_mm)])
        cautious, longest = with_margin(self.legs), _AT_EASE * self.legs.length.sum(axis=1)
        for _ in range(6):
            spans = homes + self._stroke - self.legs.root
            eased = spans * np.minimum(longest / np.linalg.norm(spans, axis=-1), 1)[..., None]
            miss = (spans - eased + reach(cautious, self.legs.root + eased, self.habit)[1])[..., :2]
            homes[:, :2] -= miss.max(axis=0).clip(min=0) + miss.min(axis=0).clip(max=0)
        return homes

    @property
    def can_stride(self) -> bool:
        """Whether every foot can stay planted throughout its stance."""
        targets = self.homes + self._stroke
        miss = reach(self.legs, targets, self.habit)[1]
        stretch = np.linalg.norm(targets - self.legs.root, axis=-1) / self.legs.length.sum(axis=1)
        return abs(miss).max() < 1e-3 * self.animal.leg_length and stretch.max() < STRETCHED

    @property
    def _stroke(self) -> np.ndarray:
        stance_mm = self.stride_mm * self.attributes.duty_factor
        return np.linspace(-0.5, 0.5, 5)[:, None, None] * [stance_mm, 0, 0]


def ready_to_walk(
    animal: Individual,
    attributes: Attributes,
    *,
    phases: np.ndarray | None = None,
    exact_stride: bool = False,
    seed: int = 0,
) -> Creature:
    """Check that an animal can walk like this, shortening its stride unless that is exact."""
    _check_legs(animal)
    if attributes.speed > attributes.max_speed:
        top_mm_s = attributes.max_speed * animal.leg_length
        raise SpiderPoseError(
            f"{attributes.speed * animal.leg_length:.4g} mm/s is faster than this "
            f"{animal.plan.name} can run ({top_mm_s:.4g} mm/s). Lower the speed, or raise the "
            "attribute max_speed."
        )
    if phases is None:
        phases = alternating_phases(animal, attributes.wave)
    for share in _STRIDE_SHARES:
        shorter = attributes.model_copy(update={"stride": float(share * attributes.stride)})
        if (creature := Creature(animal, shorter, phases, seed)).can_stride:
            if exact_stride and share < 1:
                break
            return creature
    remedy = "Lower the elevation or the stride, or widen the body's joint ranges."
    if creature.can_stride:
        remedy = f"They manage {creature.stride_mm:.3g} mm. Shorten it, or raise the animal's size."
    raise SpiderPoseError(
        f"Legs {animal.leg_length:.3g} mm long cannot stay planted through a stride of "
        f"{attributes.stride * animal.leg_length:.3g} mm with a duty factor of "
        f"{attributes.duty_factor:.2f} and an elevation of {attributes.elevation:g}. {remedy}"
    )


def alternating_phases(animal: Individual, wave: float) -> np.ndarray:
    """Time a tripod or a tetrapod, which `wave` turns into a wave from back to front."""
    lag = 0.5 - wave * (0.5 - 1 / len(animal.plan.legs))
    return (
        np.array([(leg[0] == "R") / 2 - lag * (int(leg[1:]) - 1) for leg in animal.leg_names]) % 1
    )


def _check_legs(animal: Individual) -> None:
    plan = animal.plan
    if len(plan.legs) < 3 or not all(any(pair.lift_range_deg) for pair in plan.legs):
        raise SpiderPoseError(
            f"The body {plan.name!r} cannot walk here: that takes at least six legs, all of which "
            "can lift. Choose another body, or give its legs a lift_range_deg."
        )
