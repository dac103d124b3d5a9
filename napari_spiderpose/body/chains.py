"""Jointed chains of tapered capsules, and their kinematics.

The trunk's frame has x forwards, y to the animal's left and z up. Each joint is two hinges in the
frame of the segment before it: a *swing* sideways, positive forwards on either side, then a
*lift*, positive upwards. Between the two hinges of its second joint a chain may also *roll*,
which tilts the plane that a leg arches in, positive tipping the knee forwards.
"""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.core.compiling import brief_kernel, inlined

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
        return Chains(*[column.take(indices, axis=0) for column in vars(self).values()])


@dataclass(frozen=True, eq=False)
class Pose:
    """Where a body is and how its joints are bent."""

    trunk: np.ndarray  # x, y, z of the trunk's centre; yaw, pitch (nose up), roll (left side up)
    angles: np.ndarray  # (C, A)


def joint_positions(chains: Chains, pose: Pose) -> np.ndarray:
    """Give every chain's nodes in the world, shaped (C, S + 1, 3)."""
    return unfold(chains, pose)[0][..., :3].copy()


def joint_jacobian(chains: Chains, pose: Pose) -> np.ndarray:
    """Differentiate the nodes by the trunk and by their own chain: (C, S + 1, 3, 6 + A)."""
    jacobian = np.zeros((*chains.radius.shape, 3, TRUNK_DOF + pose.angles.shape[1]))
    differentiate(pose.trunk, *unfold(chains, pose), TRUNK_DOF, jacobian)
    return jacobian


def unfold(chains: Chains, pose: Pose) -> tuple[np.ndarray, np.ndarray]:
    """Give the nodes (C, S + 1, 5) as x, y, z, half width and half height, and the hinges.

    Those (C, A + 3, 3) are the axes about which each angle turns, then yaw's, pitch's and roll's.
    """
    n_chains, n_nodes = chains.radius.shape
    nodes, hinges = np.empty((n_chains, n_nodes, 5)), np.empty((n_chains, 2 * n_nodes + 2, 3))
    _unfold(
        *(np.ascontiguousarray(pose.trunk), np.ascontiguousarray(pose.angles)),
        *(chains.root, chains.side, chains.direction, chains.length),
        *(chains.radius, chains.flatness, nodes, hinges),
    )
    return nodes, hinges


def trunk_rotation(trunk: np.ndarray) -> np.ndarray:
    """Give the matrix that turns the trunk's frame into the world's."""
    return np.array(_trunk_axes(np.ascontiguousarray(trunk))).T


_Vector = tuple[float, float, float]


@inlined
def _turned(u: _Vector, v: _Vector, angle: float) -> tuple[_Vector, _Vector]:
    """Turn two axes in their plane, the first towards the second."""
    if angle == 0:
        return u, v
    cos, sin = np.cos(angle), np.sin(angle)
    return (
        (cos * u[0] + sin * v[0], cos * u[1] + sin * v[1], cos * u[2] + sin * v[2]),
        (cos * v[0] - sin * u[0], cos * v[1] - sin * u[1], cos * v[2] - sin * u[2]),
    )


@inlined
def _put(rows: np.ndarray, row: int, sense: float, vector: _Vector) -> None:
    rows[row, 0], rows[row, 1], rows[row, 2] = (
        sense * vector[0],
        sense * vector[1],
        sense * vector[2],
    )


@brief_kernel
def _trunk_axes(trunk: np.ndarray) -> tuple[_Vector, _Vector, _Vector]:
    x, y = _turned((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), trunk[3])
    x, z = _turned(x, (0.0, 0.0, 1.0), trunk[4])
    y, z = _turned(y, z, trunk[5])
    return x, y, z


@brief_kernel
def _unfold(
    trunk: np.ndarray,
    angles: np.ndarray,
    root: np.ndarray,
    side: np.ndarray,
    direction: np.ndarray,
    length: np.ndarray,
    radius: np.ndarray,
    flatness: np.ndarray,
    nodes: np.ndarray,
    hinges: np.ndarray,
) -> None:
    n, axes = length.shape[1], _trunk_axes(trunk)
    pitch_axis = (np.sin(trunk[3]), -np.cos(trunk[3]), 0.0)
    for c in range(len(root)):
        (x, y, z), hinge = axes, hinges[c]
        _put(hinge, 2 * n + 1, 1.0, (0.0, 0.0, 1.0))
        _put(hinge, 2 * n + 2, 1.0, pitch_axis)
        _put(hinge, 2 * n + 3, 1.0, x)
        for i in range(3):
            nodes[c, 0, i] = trunk[i] + x[i] * root[c, 0] + y[i] * root[c, 1] + z[i] * root[c, 2]
        for k in range(n):
            _put(hinge, k, -side[c], z)
            x, y = _turned(x, y, side[c] * ((direction[c] if k == 0 else 0.0) - angles[c, k]))
            if k == ROLL_JOINT:
                _put(hinge, 2 * n, side[c], x)
                y, z = _turned(y, z, side[c] * angles[c, 2 * n])
            _put(hinge, n + k, -1.0, y)
            x, z = _turned(x, z, angles[c, n + k])
            for i in range(3):
                nodes[c, k + 1, i] = nodes[c, k, i] + length[c, k] * x[i]
        for k in range(n + 1):
            nodes[c, k, 3], nodes[c, k, 4] = radius[c, k], radius[c, k] * flatness[c]


@brief_kernel
def differentiate(
    trunk: np.ndarray, nodes: np.ndarray, hinges: np.ndarray, first: int, jacobian: np.ndarray
) -> None:
    """Write the slopes of what `unfold` gave into zeros (C, N, 3 or more, any).

    The angles' columns start at `first`. The trunk's lie just before, if there is room.
    """
    n = nodes.shape[1] - 1
    for c in range(len(nodes)):
        for j in range(2 * n + (4 if first >= TRUNK_DOF else 1)):
            is_trunk = j > 2 * n
            joint = -1 if is_trunk else ROLL_JOINT if j == 2 * n else j if j < n else j - n
            column = first + j - (2 * n + 4 if is_trunk else 0)
            pivot = trunk if is_trunk else nodes[c, joint]
            u, v, w = hinges[c, j, 0], hinges[c, j, 1], hinges[c, j, 2]
            for k in range(joint + 1, n + 1):
                x, y = nodes[c, k, 0] - pivot[0], nodes[c, k, 1] - pivot[1]
                z = nodes[c, k, 2] - pivot[2]
                jacobian[c, k, 0, column] = v * z - w * y
                jacobian[c, k, 1, column] = w * x - u * z
                jacobian[c, k, 2, column] = u * y - v * x
                if is_trunk:
                    jacobian[c, k, j - 2 * n - 1, column - 3] = 1.0
