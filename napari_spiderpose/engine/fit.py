"""Gauss-Newton descent of a pose, within its joint limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import TRUNK_DOF, Chains, Pose, joint_jacobian
from napari_spiderpose.engine.projection import nodes_of
from napari_spiderpose.engine.quadratic import NODE_SIZE, NodeModel, Quadratic, Reduced, eliminate
from napari_spiderpose.engine.terms import AnglePrior, Term

TRUNK_FIXED = np.zeros(TRUNK_DOF, bool)
TRUNK_FREE = np.ones(TRUNK_DOF, bool)
# One view says nothing of pitch and roll; height follows from keeping the feet on the floor.
TRUNK_LEVEL = np.array([True, True, True, True, False, False])

_ANGLE_DAMPING = 8.0
_LONGEST_STEP_RAD = 0.4


@dataclass(frozen=True, eq=False)
class Problem:
    """Some chains, the terms of their energy, and which of the trunk's parameters may move."""

    chains: Chains
    terms: Sequence[Term]
    prior: AnglePrior
    trunk_free: np.ndarray

    def linearise(self, pose: Pose, by_traits: np.ndarray | None = None) -> Quadratic:
        """Model the energy in any traits whose slopes are given, the trunk and the angles."""
        nodes = nodes_of(self.chains, pose)
        model = NodeModel(*nodes.shape[:2])
        for term in self.terms:
            term.add_to(model, self.chains, nodes)
        by_pose = joint_jacobian(self.chains, pose)
        if not self.trunk_free.any():
            by_pose = by_pose[..., TRUNK_DOF:]
        jacobian = np.zeros((*nodes.shape[:2], NODE_SIZE, by_pose.shape[-1]))
        jacobian[:, :, :3] = by_pose
        if by_traits is not None:
            jacobian = np.concatenate([by_traits, jacobian], axis=-1)
        quadratic = model.in_parameters(jacobian, pose.angles.shape[1])
        self.prior.add_to(quadratic, pose.angles)
        return quadratic

    def energy(self, pose: Pose) -> np.ndarray:
        """Give each chain's energy."""
        return self.linearise(pose).energy

    def descend(self, pose: Pose, steps: int) -> Pose:
        """Take this many steps."""
        for _ in range(steps):
            quadratic = self.linearise(pose)
            if self.trunk_free.any():
                pose = self.stepped(pose, self.reduce(pose, quadratic), np.zeros(0))
            else:
                step = self._without_angles(pose, quadratic).follow(np.zeros(0))
                pose = Pose(pose.trunk, self._bent(pose, step))
        return pose

    def reduce(self, pose: Pose, quadratic: Quadratic) -> tuple[Reduced, Reduced]:
        """Solve out the angles, then the trunk. What is left is in the traits, if any."""
        angles = self._without_angles(pose, quadratic)
        span = self.chains.length.sum(axis=1).max()
        most = (self.trunk_free * np.repeat([span / 4, _LONGEST_STEP_RAD], 3))[None]
        damping = np.repeat([100 / span**2, 30.0], 3)
        trunk = eliminate(angles.gradient[None], angles.hessian[None], -most, most, damping)
        return angles, trunk

    def stepped(self, pose: Pose, reduced: tuple[Reduced, Reduced], trait_step: np.ndarray) -> Pose:
        """Move the pose to the minimum of its model, given the step that the traits take."""
        angles, trunk = reduced
        trunk_step = trunk.follow(trait_step)[0]
        step = angles.follow(np.concatenate([trait_step, trunk_step]))
        return Pose(pose.trunk + trunk_step, self._bent(pose, step))

    def _without_angles(self, pose: Pose, quadratic: Quadratic) -> Reduced:
        least = np.maximum(self.chains.lower - pose.angles, -_LONGEST_STEP_RAD)
        most = np.minimum(self.chains.upper - pose.angles, _LONGEST_STEP_RAD)
        damping = np.full(least.shape[1], _ANGLE_DAMPING)
        return eliminate(quadratic.gradient, quadratic.hessian, least, most, damping)

    def _bent(self, pose: Pose, step: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(pose.angles + step, self.chains.lower), self.chains.upper)
