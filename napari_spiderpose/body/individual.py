"""One animal: a body plan at its own size and proportions, as chains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np

from napari_spiderpose.body.chains import Chains, Pose, joint_positions
from napari_spiderpose.body.plan import SIDES, BodyPlan, LimbPair, Lobe, Trunk

# Where capsule ends sit along an ellipse's medial axis, so that four capsules trace its outline.
_MEDIAL_KNOTS = np.array([-1.0, -0.55, 0.0, 0.55, 1.0])


def trait_spreads(plan: BodyPlan) -> dict[str, float]:
    """Name the ways in which individuals differ, each with its standard deviation.

    Traits are logarithms of factors, but for the bases, which shift in trunk half-sizes.
    """
    spreads = {"size": 1.0, "leg_length": 0.2, "girth": 0.4, "taper": 0.3, "bulge": 0.2}
    for part in ["trunk", *(lobe.name for lobe in plan.lobes)]:
        spreads |= {f"{part}_{size}": 0.15 for size in ("length", "width", "height")}
        if any(map(plan.is_broad, plan.appendages)):
            # Wings hide from the outline where one part ends and the next begins.
            spreads[f"{part}_length"] = 0.015
    for i in range(1, len(plan.legs) + 1):
        spreads |= {f"pair{i}_length": 0.08, f"pair{i}_base_x": 0.04, f"pair{i}_base_y": 0.03}
        spreads[f"pair{i}_base_z"] = 0.1
    spreads |= {f"{segment}_length": 0.03 for segment in plan.segments}
    for i in range(1, len(plan.appendages) + 1):
        spreads |= {f"appendage{i}_length": 0.2, f"appendage{i}_girth": 0.2}
    return spreads


@dataclass(frozen=True, eq=False)
class Individual:
    """A body plan with one animal's traits (see `trait_spreads`; those left out are zero).

    Its chains are the trunk, the lobes, the legs that it has and the appendages, in that order.
    """

    plan: BodyPlan
    traits: Mapping[str, float] = field(default_factory=dict)
    missing_legs: tuple[str, ...] = ()

    def varied(self, changes: Mapping[str, float]) -> "Individual":
        """Add to some traits."""
        traits = {**self.traits, **{k: self._trait(k) + float(v) for k, v in changes.items()}}
        return Individual(self.plan, traits, self.missing_legs)

    @cached_property
    def leg_names(self) -> list[str]:
        """The legs that it has, in the order of their chains."""
        return [leg for leg in self.plan.leg_names if leg not in self.missing_legs]

    @cached_property
    def core(self) -> np.ndarray:
        """Indices of the chains of the trunk and its lobes."""
        return np.arange(1 + len(self.plan.lobes))

    @cached_property
    def legs(self) -> np.ndarray:
        """Indices of the legs' chains."""
        return len(self.core) + np.arange(len(self.leg_names))

    @cached_property
    def hind_legs(self) -> np.ndarray:
        """Indices of the chains of the last pair of legs."""
        return self.legs[[int(name[1:]) == len(self.plan.legs) for name in self.leg_names]]

    @cached_property
    def tail(self) -> tuple[int, int]:
        """The chain and node of the trunk's hindmost point."""
        return self.nodes[self.plan.trunk_points[-1]]

    @cached_property
    def limbs(self) -> np.ndarray:
        """Indices of the chains of legs and appendages."""
        return np.arange(len(self.core), len(self.chains))

    @cached_property
    def wings(self) -> np.ndarray:
        """Indices of the chains of the appendages that are broad, as no leg or antenna is."""
        broad = np.repeat([self.plan.is_broad(pair) for pair in self.plan.appendages], 2)
        return len(self.core) + len(self.legs) + np.flatnonzero(broad)

    @cached_property
    def broad(self) -> np.ndarray:
        """Indices of the chains of the trunk, its lobes and any wings."""
        return np.concatenate([self.core, self.wings])

    @cached_property
    def slender(self) -> np.ndarray:
        """Indices of the chains of the limbs that are no wings."""
        return np.setdiff1d(self.limbs, self.wings)

    @cached_property
    def leg_length(self) -> float:
        """Mean length of a leg along its segments: the yardstick for every tolerance."""
        return float(self.chains.length[self.legs].sum(axis=1).mean())

    @cached_property
    def nodes(self) -> dict[str, tuple[int, int]]:
        """The chain and node of each keypoint that it has."""
        last = self.chains.n_segments
        nodes = {self.plan.trunk.back: (0, 0), self.plan.trunk.front: (0, last)}
        nodes |= {lobe.end: (1 + i, last) for i, lobe in enumerate(self.plan.lobes)}
        for chain, leg in zip(self.legs, self.leg_names, strict=True):
            nodes |= {name: (int(chain), k) for k, name in enumerate(self.plan.leg_points(leg))}
        return nodes

    @cached_property
    def chains(self) -> Chains:
        """Its parts, in millimetres times the `size` factor."""
        plan = self.plan
        half = self._half_sizes("trunk", plan.trunk)
        parts = [_ellipsoid(half, -half[0], 0.0)]
        for lobe in plan.lobes:
            root, direction = (half[0], 0.0) if lobe.hinge == "front" else (-half[0], np.pi)
            ranges = (lobe.swing_range_deg, lobe.lift_range_deg)
            parts.append(_ellipsoid(self._half_sizes(lobe.name, lobe), root, direction, ranges))
        parts += [self._leg(name, half) for name in self.leg_names]
        for i, pair in enumerate(plan.appendages, start=1):
            # Palps and antennae are built like the legs, but wings go with the trunk.
            stretch, girth = (
                self._factor("size", own, *([] if plan.is_broad(pair) else [shared]))
                for own, shared in (
                    (f"appendage{i}_length", "leg_length"),
                    (f"appendage{i}_girth", "girth"),
                )
            )
            parts += [_limb(pair, s, half * pair.base, stretch, girth) for s in SIDES.values()]
        return _stack(parts)

    def at_keypoints(self, by_node: np.ndarray) -> np.ndarray:
        """Pick the plan's keypoints from values shaped (C, S + 1, ...); NaN for a missing leg."""
        chain, node = self._keypoint_nodes
        values = by_node[chain, node].astype(float)
        values[chain < 0] = np.nan
        return values

    def keypoint_positions(self, pose: Pose) -> np.ndarray:
        """Give the plan's keypoints in the world, shaped (n_keypoints, 3)."""
        return self.at_keypoints(joint_positions(self.chains, pose))

    def standing(self, x: float = 0.0, y: float = 0.0, yaw: float = 0.0) -> Pose:
        """Give the resting pose, with the feet about on the floor."""
        pose = Pose(np.array([x, y, 0.0, yaw, 0.0, 0.0]), self.chains.rest.copy())
        pose.trunk[2] = -joint_positions(self.chains, pose)[self.legs, -1, 2].mean()
        return pose

    @cached_property
    def _keypoint_nodes(self) -> np.ndarray:
        return np.array([self.nodes.get(name, (-1, 0)) for name in self.plan.keypoints]).T

    def _trait(self, name: str) -> float:
        return self.traits.get(name, 0.0)

    def _factor(self, *names: str) -> float:
        return float(np.exp(sum(map(self._trait, names))))

    def _half_sizes(self, name: str, part: Trunk | Lobe) -> np.ndarray:
        factors = [self._factor("size", f"{name}_{k}") for k in ("length", "width", "height")]
        return np.array([part.length_mm, part.width_mm, part.height_mm]) * factors / 2

    def _leg(self, name: str, trunk_half: np.ndarray) -> "_Chain":
        number = int(name[1:])
        pair = self.plan.legs[number - 1]
        base = np.add(pair.base, [self._trait(f"pair{number}_base_{axis}") for axis in "xyz"])
        stretch = self._factor("size", "leg_length", f"pair{number}_length") * np.exp(
            [self._trait(f"{segment}_length") for segment in self.plan.segments]
        )
        along = 2 * np.cumsum([0, *pair.length_mm]) / sum(pair.length_mm) - 1
        girth = self._factor("size", "girth") * np.exp(
            -self._trait("taper") * along + self._trait("bulge") * (0.5 - along**2)
        )
        # Blur widens a claw more than the rest of a leg, and a fatter tip would be fitted short.
        girth[-1] = np.sqrt(girth[-1] * self._factor("size"))
        return _limb(pair, SIDES[name[0]], trunk_half * base, stretch, girth)


@dataclass
class _Chain:
    """One row of `Chains` before padding. Angles are (2, n): swings, then lifts."""

    root: np.ndarray
    side: float
    direction: float
    length: np.ndarray
    radius: np.ndarray
    flatness: float
    solid: np.ndarray
    rest: np.ndarray
    span: np.ndarray
    roll_span: float = 0.0


def _ellipsoid(
    half: np.ndarray, root_x: float, direction: float, ranges_deg: tuple[float, float] = (0, 0)
) -> _Chain:
    """Trace an ellipse with the circles on its medial axis, between two bare end segments."""
    a, b = half[:2]
    focus_squared = max(a * a - b * b, 1e-4 * a * a)
    centres = _MEDIAL_KNOTS * focus_squared / a
    radii = b * np.sqrt(1 - centres**2 / focus_squared)
    length = np.diff([-a, *centres, a])
    span = np.zeros((2, len(length)))
    span[:, 0] = np.radians(ranges_deg)
    return _Chain(
        root=np.array([root_x, 0.0, 0.0]),
        side=1.0,
        direction=direction,
        length=length,
        radius=np.array([0.0, *radii, 0.0]),
        flatness=half[2] / b,
        solid=np.array([False, *[True] * (len(centres) - 1), False]),
        rest=np.zeros_like(span),
        span=span,
    )


def _limb(
    pair: LimbPair,
    side: float,
    left_root: np.ndarray,
    stretch: float | np.ndarray,
    girth: float | np.ndarray,
) -> _Chain:
    level = [0.0] * len(pair.length_mm)
    return _Chain(
        root=left_root * [1, side, 1],
        side=side,
        direction=np.radians(pair.direction_deg),
        length=np.multiply(pair.length_mm, stretch),
        radius=np.multiply(pair.radius_mm, girth),
        flatness=1.0,
        solid=np.ones(len(level), bool),
        rest=np.radians([level, pair.lift_deg or level]),
        span=np.radians([pair.swing_range_deg, pair.lift_range_deg or level]),
        roll_span=np.radians(pair.roll_range_deg),
    )


def _stack(parts: Sequence[_Chain]) -> Chains:
    n = max(len(part.length) for part in parts)
    widths = {"length": n, "radius": n + 1, "solid": n, "rest": n, "span": n}
    columns = {}
    for name in (f.name for f in fields(_Chain)):
        values = [getattr(part, name) for part in parts]
        columns[name] = _padded(values, widths[name]) if name in widths else np.array(values)
    rest, span = (columns.pop(name).reshape(len(parts), 2 * n) for name in ("rest", "span"))
    rest = np.column_stack([rest, np.zeros(len(parts))])
    span = np.column_stack([span, columns.pop("roll_span")])
    return Chains(**columns, rest=rest, lower=rest - span / 2, upper=rest + span / 2)


def _padded(rows: Sequence[np.ndarray], width: int) -> np.ndarray:
    table = np.zeros((len(rows), *rows[0].shape[:-1], width), rows[0].dtype)
    for padded, row in zip(table, rows, strict=True):
        padded[..., : row.shape[-1]] = row
    return table
