"""Jointed chains of tapered capsules, and their kinematics.

The trunk's frame has x forwards, y to the animal's left and z up. A segment's direction is an
azimuth in the trunk's plane and an elevation out of it, each the sum of the joints before it.
So a joint's *swing* is the angle seen from above, where the published limits were measured,
and positive swing is forwards on either side. Positive *lift* is upwards.
"""

from dataclasses import dataclass, fields

import numpy as np
from numba import njit

TRUNK_DOF = 6


@dataclass(frozen=True, eq=False)
class Chains:
    """C chains of S segments each. Shorter ones are padded with segments of no length.

    A chain's 2 S angles are its swings followed by its lifts, in radians.
    """

    root: np.ndarray  # (C, 3), in the trunk's frame
    side: np.ndarray  # (C,) 1 on the left and the midline, -1 on the right
    direction: np.ndarray  # (C,) azimuth of the first segment at no swing, from straight ahead
    length: np.ndarray  # (C, S)
    radius: np.ndarray  # (C, S + 1), as seen from above
    flatness: np.ndarray  # (C,) height over width
    solid: np.ndarray  # (C, S) whether the segment is drawn as a capsule
    rest: np.ndarray  # (C, 2 S)
    lower: np.ndarray  # (C, 2 S)
    upper: np.ndarray  # (C, 2 S)

    def __len__(self) -> int:
        return len(self.root)

    @property
    def n_segments(self) -> int:
        """Segments in a chain, padding included."""
        return self.length.shape[1]

    def take(self, indices: np.ndarray) -> "Chains":
        """Select chains, with repeats if several poses of one are to be tried at once."""
        return Chains(*(getattr(self, field.name)[indices] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Pose:
    """Where a body is and how its joints are bent."""

    trunk: np.ndarray  # x, y, z of the trunk's centre; yaw, pitch (nose up), roll (left side up)
    angles: np.ndarray  # (C, 2 S)


def joint_positions(chains: Chains, pose: Pose) -> np.ndarray:
    """Give every chain's nodes in the world, shaped (C, S + 1, 3)."""
    return _positions(
        pose.trunk, pose.angles, chains.root, chains.side, chains.direction, chains.length
    )


def joint_jacobian(chains: Chains, pose: Pose, positions: np.ndarray) -> np.ndarray:
    """Differentiate `positions` by the trunk and by their own chain: (C, S + 1, 3, 6 + 2 S)."""
    return _jacobian(
        pose.trunk, pose.angles, positions, chains.side, chains.direction, chains.length
    )


@njit(cache=True, nogil=True)
def trunk_rotation(trunk: np.ndarray) -> np.ndarray:
    """Give the matrix that turns the trunk's frame into the world's."""
    cy, sy = np.cos(trunk[3]), np.sin(trunk[3])
    cp, sp = np.cos(trunk[4]), np.sin(trunk[4])
    cr, sr = np.cos(trunk[5]), np.sin(trunk[5])
    rotation = np.empty((3, 3))
    rotation[0, 0], rotation[1, 0], rotation[2, 0] = cy * cp, sy * cp, sp
    rotation[0, 1], rotation[1, 1] = -cy * sp * sr - sy * cr, -sy * sp * sr + cy * cr
    rotation[0, 2], rotation[1, 2] = -cy * sp * cr + sy * sr, -sy * sp * cr - cy * sr
    rotation[2, 1], rotation[2, 2] = cp * sr, cp * cr
    return rotation


@njit(cache=True, nogil=True)
def _positions(
    trunk: np.ndarray,
    angles: np.ndarray,
    root: np.ndarray,
    side: np.ndarray,
    direction: np.ndarray,
    length: np.ndarray,
) -> np.ndarray:
    n_chains, n = length.shape
    turn = trunk_rotation(trunk)
    positions = np.empty((n_chains, n + 1, 3))
    for c in range(n_chains):
        x, y, z = root[c, 0], root[c, 1], root[c, 2]
        azimuth, elevation = direction[c], 0.0
        for k in range(n + 1):
            for i in range(3):
                positions[c, k, i] = trunk[i] + turn[i, 0] * x + turn[i, 1] * y + turn[i, 2] * z
            if k < n:
                azimuth -= angles[c, k]
                elevation += angles[c, n + k]
                flat = length[c, k] * np.cos(elevation)
                x += flat * np.cos(azimuth)
                y += flat * np.sin(azimuth) * side[c]
                z += length[c, k] * np.sin(elevation)
    return positions


@njit(cache=True, nogil=True)
def _jacobian(
    trunk: np.ndarray,
    angles: np.ndarray,
    positions: np.ndarray,
    side: np.ndarray,
    direction: np.ndarray,
    length: np.ndarray,
) -> np.ndarray:
    n_chains, n = length.shape
    turn = trunk_rotation(trunk)
    jacobian = np.zeros((n_chains, n + 1, 3, TRUNK_DOF + 2 * n))
    for c in range(n_chains):
        for k in range(n + 1):
            _fill_trunk_columns(jacobian[c, k], positions[c, k], trunk, turn)
        azimuth, elevation = direction[c], 0.0
        for k in range(n):
            azimuth -= angles[c, k]
            elevation += angles[c, n + k]
            flat, rise = length[c, k] * np.cos(elevation), length[c, k] * np.sin(elevation)
            ahead, out = np.cos(azimuth), np.sin(azimuth)
            for i in range(3):
                by_swing = flat * (turn[i, 0] * out - turn[i, 1] * ahead * side[c])
                by_lift = turn[i, 2] * flat - rise * (
                    turn[i, 0] * ahead + turn[i, 1] * out * side[c]
                )
                # Every joint up to this one turns this segment alike.
                for j in range(TRUNK_DOF, TRUNK_DOF + k + 1):
                    jacobian[c, k + 1, i, j] = jacobian[c, k, i, j] + by_swing
                    jacobian[c, k + 1, i, n + j] = jacobian[c, k, i, n + j] + by_lift
    return jacobian


@njit(cache=True, nogil=True)
def _fill_trunk_columns(
    block: np.ndarray, point: np.ndarray, trunk: np.ndarray, turn: np.ndarray
) -> None:
    x, y, z = point[0] - trunk[0], point[1] - trunk[1], point[2] - trunk[2]
    block[0, 0] = block[1, 1] = block[2, 2] = 1.0
    axes = (
        (0.0, 0.0, 1.0),
        (np.sin(trunk[3]), -np.cos(trunk[3]), 0.0),
        (turn[0, 0], turn[1, 0], turn[2, 0]),
    )
    for j in range(3):
        ax, ay, az = axes[j]
        block[0, 3 + j] = ay * z - az * y
        block[1, 3 + j] = az * x - ax * z
        block[2, 3 + j] = ax * y - ay * x
