"""Inverse kinematics for many feet at once, in the trunk's frame."""

import numpy as np

from napari_spiderpose.body.chains import TRUNK_DOF, Chains, Pose, joint_jacobian, joint_positions

_SHAPING_STEPS = 10
_CLOSING_STEPS = 14


def reach(legs: Chains, targets: np.ndarray, habit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bend legs to targets by damped least squares, within their limits.

    Every solve starts from the habit, not from the last pose, so errors never accumulate.

    Parameters
    ----------
    targets
        Shape (n, n_legs, 3), in the trunk's frame.
    habit
        Shape (n_legs, A) or (n, n_legs, A): each joint's preferred place, 0 at mid-range
        and about ±1 near a limit.

    Returns
    -------
    angles, miss
        Shapes (n, n_legs, A) and (n, n_legs, 3). `miss` points from each tip to its target.
    """
    chains, goal = legs.take(np.tile(np.arange(len(legs)), len(targets))), targets.reshape(-1, 3)
    habit = np.broadcast_to(habit, (len(targets), *legs.rest.shape)).reshape(chains.rest.shape)
    middle, half = (chains.upper + chains.lower) / 2, (chains.upper - chains.lower) / 2
    bend = habit
    for step in range(_SHAPING_STEPS + _CLOSING_STEPS + 1):
        # Through tanh, a joint eases into its limit instead of striking it.
        share = np.tanh(bend)
        pose = Pose(np.zeros(TRUNK_DOF), middle + half * share)
        nodes = joint_positions(chains, pose)
        miss = goal - nodes[:, -1]
        by_angle = joint_jacobian(chains, pose)[:, -1, :, TRUNK_DOF:]
        pull = (habit - bend) * 0.3 * max(0.0, 1 - step / _SHAPING_STEPS)
        bend = bend + damped_step(by_angle * (half * (1 - share**2))[:, None], miss, pull)
    return pose.angles.reshape(*targets.shape[:2], -1), miss.reshape(targets.shape)


def damped_step(jacobian: np.ndarray, miss: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Close the miss, and follow as much of `pull` as leaves the tip where it is."""
    normal = jacobian @ jacobian.mT
    # Damping by the miss itself is cautious far from the target and exact at it.
    damping = 2 * (miss**2).sum(axis=-1) + 1e-6 * np.trace(normal, axis1=1, axis2=2) + 1e-12
    normal += damping[:, None, None] * np.eye(3)
    wanted = miss[..., None] - jacobian @ pull[..., None]
    return pull + (jacobian.mT @ np.linalg.solve(normal, wanted))[..., 0]
