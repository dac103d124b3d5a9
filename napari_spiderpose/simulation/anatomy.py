"""Individuals that differ from their plan, also in ways that no trait describes."""

import numpy as np

from napari_spiderpose.body.individual import Individual, trait_spreads
from napari_spiderpose.body.plan import BodyPlan, LimbPair
from napari_spiderpose.core.errors import SpiderPoseError

_TRAIT_SHARE = 0.35  # `trait_spreads` is a generous prior; real animals differ by less


def draw_individual(
    plan: BodyPlan,
    rng: np.random.Generator,
    *,
    size: float = 1.0,
    variation: float = 1.0,
    missing_legs: tuple[str, ...] = (),
) -> Individual:
    """Draw an animal `size` times as large as the plan; with no `variation`, an exact copy."""
    if not set(missing_legs) < set(plan.leg_names):
        raise SpiderPoseError(
            f"Cannot leave out legs {', '.join(missing_legs)}. "
            f"Choose some, but not all, of {', '.join(plan.leg_names)}."
        )
    traits = {
        name: variation * _TRAIT_SHARE * spread * float(np.clip(rng.normal(), -2, 2))
        for name, spread in trait_spreads(plan).items()
    }
    limbs = {
        "legs": [_varied(pair, rng, variation) for pair in plan.legs],
        "appendages": [_varied(pair, rng, 3 * variation) for pair in plan.appendages],
    }
    traits["size"] = float(np.log(size))
    return Individual(plan.model_copy(update=limbs), traits, missing_legs)


def _varied(pair: LimbPair, rng: np.random.Generator, amount: float) -> LimbPair:
    def scaled(values: list[float], spread: float) -> list[float]:
        return [value * rng.lognormal(0, amount * spread) for value in values]

    lifts = rng.normal(pair.lift_deg, 2 * amount)
    changes = {
        "length_mm": scaled(pair.length_mm, 0.015),
        "radius_mm": scaled(pair.radius_mm, 0.05),
        "lift_deg": np.asarray(lifts).tolist(),
        "direction_deg": pair.direction_deg + rng.normal(0, 2 * amount),
    }
    return pair.model_copy(update=changes)
