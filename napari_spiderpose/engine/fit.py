"""Gauss-Newton descent of a pose, within its joint limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from napari_spiderpose.body.chains import TRUNK_DOF, Chains, Pose, differentiate, unfold
from napari_spiderpose.core.compiling import brief_kernel
from napari_spiderpose.engine.quadratic import (
    NODE_SIZE,
    PLACE_SIZE,
    NodeModel,
    Quadratic,
    Reduced,
    eliminate,
    padded,
)
from napari_spiderpose.engine.shape_prior import BY_PLACE, BY_RADIUS, ENERGY
from napari_spiderpose.engine.terms import AnglePrior, Term

TRUNK_FIXED = np.zeros(TRUNK_DOF, bool)
TRUNK_FREE = np.ones(TRUNK_DOF, bool)
# One view says nothing of pitch and roll; height follows from keeping the feet on the floor.
TRUNK_LEVEL = np.array([True, True, True, True, False, False])

_ANGLE_DAMPING = 8.0
_LONGEST_STEP_RAD = 0.4
_NO_STEP = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Problem:
    """Some chains, the terms of their energy, and which of the trunk's parameters may move."""

    chains: Chains
    terms: Sequence[Term]
    prior: AnglePrior
    trunk_free: np.ndarray

    def linearise(self, pose: Pose, by_traits: np.ndarray | None = None) -> Quadratic:
        """Model the energy in any traits whose slopes are given, the trunk and the angles."""
        nodes, hinges = unfold(self.chains, pose)
        n_rows, first = PLACE_SIZE, TRUNK_DOF * self._trunk_moves
        if by_traits is not None:
            n_rows, first = NODE_SIZE, first + by_traits.shape[-1]
        n_angles = pose.angles.shape[1]
        jacobian = np.zeros((*nodes.shape[:2], n_rows, padded(first + n_angles)))
        if by_traits is not None:
            jacobian[..., : by_traits.shape[-1]] = by_traits
        differentiate(pose.trunk, nodes, hinges, first, jacobian)
        model = self._model(nodes, BY_PLACE if by_traits is None else BY_PLACE | BY_RADIUS)
        quadratic = model.in_parameters(jacobian, first + n_angles, n_angles)
        self.prior.add_to(quadratic, pose.angles)
        return quadratic

    def energy(self, pose: Pose) -> np.ndarray:
        """Give each chain's energy."""
        model = self._model(unfold(self.chains, pose)[0], ENERGY)
        return model.energy + self.prior.energy(pose.angles)

    def descend(self, pose: Pose, steps: int) -> Pose:
        """Take this many steps."""
        for _ in range(steps):
            quadratic = self.linearise(pose)
            if self._trunk_moves:
                pose = self.stepped(pose, self.reduce(pose, quadratic), _NO_STEP)
            else:
                step = self._without_angles(pose, quadratic).follow(_NO_STEP)
                pose = Pose(pose.trunk, self._bent(pose, step))
        return pose

    def reduce(self, pose: Pose, quadratic: Quadratic) -> tuple[Reduced, Reduced]:
        """Solve out the angles, then the trunk. What is left is in the traits, if any."""
        angles = self._without_angles(pose, quadratic)
        return angles, eliminate(angles.rest, *self._trunk_bounds)

    def stepped(self, pose: Pose, reduced: tuple[Reduced, Reduced], trait_step: np.ndarray) -> Pose:
        """Move the pose to the minimum of its model, given the step that the traits take."""
        angles, trunk = reduced
        trunk_step = trunk.follow(trait_step)[0]
        step = angles.follow(np.concatenate([trait_step, trunk_step]))
        return Pose(pose.trunk + trunk_step, self._bent(pose, step))

    @cached_property
    def _trunk_moves(self) -> bool:
        return self.trunk_free is not TRUNK_FIXED and bool(self.trunk_free.any())

    @cached_property
    def _trunk_bounds(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The least and the most that the trunk may step, and its damping."""
        span = self.chains.length.sum(axis=1).max()
        most = self.trunk_free * np.array([[span / 4] * 3 + [_LONGEST_STEP_RAD] * 3])
        return -most, most, np.array([100 / span**2] * 3 + [30.0] * 3)

    def _model(self, nodes: np.ndarray, wanted: int) -> NodeModel:
        model = NodeModel(len(nodes), nodes.shape[1], wanted)
        for term in self.terms:
            term.add_to(model, self.chains, nodes)
        return model

    def _without_angles(self, pose: Pose, quadratic: Quadratic) -> Reduced:
        least, most = np.empty(pose.angles.shape), np.empty(pose.angles.shape)
        _leeway(
            np.ascontiguousarray(pose.angles), self.chains.lower, self.chains.upper, least, most
        )
        return eliminate(quadratic, least, most, _angle_damping(pose.angles.shape[1]))

    def _bent(self, pose: Pose, step: np.ndarray) -> np.ndarray:
        angles = np.add(pose.angles, step, order="C")
        _limit(angles, self.chains.lower, self.chains.upper)
        return angles


@cache
def _angle_damping(n_angles: int) -> np.ndarray:
    return np.full(n_angles, _ANGLE_DAMPING)


@brief_kernel
def _leeway(
    angles: np.ndarray, lower: np.ndarray, upper: np.ndarray, least: np.ndarray, most: np.ndarray
) -> None:
    for c in range(len(angles)):
        for i in range(angles.shape[1]):
            least[c, i] = max(lower[c, i] - angles[c, i], -_LONGEST_STEP_RAD)
            most[c, i] = min(upper[c, i] - angles[c, i], _LONGEST_STEP_RAD)


@brief_kernel
def _limit(angles: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
    for c in range(len(angles)):
        for i in range(angles.shape[1]):
            angles[c, i] = min(max(angles[c, i], lower[c, i]), upper[c, i])
