"""Jointed chains of tapered capsules, and their kinematics.

The trunk's frame has x forwards, y to the animal's left and z up. Each joint is two hinges in the
frame of the segment before it: a *swing* sideways, positive forwards on either side, then a
*lift*, positive upwards. Between the two hinges of its second joint a chain may also *roll*,
which tilts the plane that a leg arches in, positive tipping the knee forwards.
"""

from dataclasses import dataclass, fields

import numpy as np
from numba import njit

TRUNK_DOF = 6
ROLL_JOINT = 1


@dataclass(frozen=True, eq=False)
class Chains:
    """C chains of S segments each. Shorter ones are padded with segments of no length.

    A chain's A = 2 S + 1 angles are its swings, its lifts and its roll, in radians.
    """

    root: np.ndarray  # (C, 3), in the trunk's frame
    side: np.ndarray  # (C,) 1 on the left and the midline, -1 on the right
    direction: np.ndarray  # (C,) azimuth of the first segment at no swing, from straight ahead
    length: np.ndarray  # (C, S)
    radius: np.ndarray  # (C, S + 1), as seen from above
    flatness: np.ndarray  # (C,) height over width
    solid: np.ndarray  # (C, S) whether the segment is drawn as a capsule
    rest: np.ndarray  # (C, A)
    lower: np.ndarray  # (C, A)
    upper: np.ndarray  # (C, A)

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
    angles: np.ndarray  # (C, A)


def joint_positions(chains: Chains, pose: Pose) -> np.ndarray:
    """Give every chain's nodes in the world, shaped (C, S + 1, 3)."""
    return _unfold(chains, pose)[0]


def joint_jacobian(chains: Chains, pose: Pose) -> np.ndarray:
    """Differentiate the nodes by the trunk and by their own chain: (C, S + 1, 3, 6 + A)."""
    return _jacobian(pose.trunk, *_unfold(chains, pose))


def _unfold(chains: Chains, pose: Pose) -> tuple[np.ndarray, np.ndarray]:
    return _nodes_and_hinges(
        pose.trunk, pose.angles, chains.root, chains.side, chains.direction, chains.length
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
def _nodes_and_hinges(
    trunk: np.ndarray,
    angles: np.ndarray,
    root: np.ndarray,
    side: np.ndarray,
    direction: np.ndarray,
    length: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Give the nodes (C, S + 1, 3), and the axis (C, A, 3) about which each angle turns."""
    n_chains, n = length.shape
    turn, frame = trunk_rotation(trunk), np.empty((3, 3))
    nodes, hinges = np.empty((n_chains, n + 1, 3)), np.empty((n_chains, 2 * n + 1, 3))
    for c in range(n_chains):
        for i in range(3):
            nodes[c, 0, i] = trunk[i]
            for j in range(3):
                nodes[c, 0, i] += turn[i, j] * root[c, j]
                frame[i, j] = turn[i, j]
        _hinge(frame, 2, side[c], direction[c], hinges[c, 0])
        for k in range(n):
            _hinge(frame, 2, -side[c], angles[c, k], hinges[c, k])
            if k == ROLL_JOINT:
                _hinge(frame, 0, side[c], angles[c, 2 * n], hinges[c, 2 * n])
            _hinge(frame, 1, -1.0, angles[c, n + k], hinges[c, n + k])
            for i in range(3):
                nodes[c, k + 1, i] = nodes[c, k, i] + length[c, k] * frame[i, 0]
    return nodes, hinges


@njit(cache=True, nogil=True)
def _hinge(frame: np.ndarray, axis: int, sense: float, angle: float, hinge: np.ndarray) -> None:
    """Turn a frame about one of its own axes, and note that axis."""
    a, b = (axis + 1) % 3, (axis + 2) % 3
    cos, sin = np.cos(angle), sense * np.sin(angle)
    for i in range(3):
        hinge[i] = sense * frame[i, axis]
        u, v = frame[i, a], frame[i, b]
        frame[i, a], frame[i, b] = cos * u + sin * v, cos * v - sin * u


@njit(cache=True, nogil=True)
def _jacobian(trunk: np.ndarray, nodes: np.ndarray, hinges: np.ndarray) -> np.ndarray:
    n_chains, n_nodes = nodes.shape[:2]
    n = n_nodes - 1
    axes = np.zeros((3, 3))
    axes[0, 2], axes[1, 0], axes[1, 1] = 1.0, np.sin(trunk[3]), -np.cos(trunk[3])
    for i in range(3):
        axes[2, i] = trunk_rotation(trunk)[i, 0]
    jacobian = np.zeros((n_chains, n_nodes, 3, TRUNK_DOF + 2 * n + 1))
    for c in range(n_chains):
        for k in range(n_nodes):
            for j in range(3):
                jacobian[c, k, j, j] = 1.0
                _turning(jacobian[c, k], 3 + j, axes[j], trunk, nodes[c, k])
            for j in range(2 * n + 1):
                joint = ROLL_JOINT if j == 2 * n else j % n
                if joint < k:
                    _turning(
                        jacobian[c, k], TRUNK_DOF + j, hinges[c, j], nodes[c, joint], nodes[c, k]
                    )
    return jacobian


@njit(cache=True, nogil=True, inline="always")
def _turning(
    block: np.ndarray, column: int, axis: np.ndarray, pivot: np.ndarray, point: np.ndarray
) -> None:
    """Fill a column with the velocity of a point that turns about an axis."""
    x, y, z = point[0] - pivot[0], point[1] - pivot[1], point[2] - pivot[2]
    block[0, column] = axis[1] * z - axis[2] * y
    block[1, column] = axis[2] * x - axis[0] * z
    block[2, column] = axis[0] * y - axis[1] * x
