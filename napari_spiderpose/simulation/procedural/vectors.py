"""Single vectors and rotations, for which NumPy's and SciPy's general forms are too slow."""

import math

import cv2
import numpy as np

UP = np.array([0.0, 0.0, 1.0])


def length(vector: np.ndarray) -> float:
    """Measure a vector."""
    return math.sqrt(vector @ vector)


def direction(vector: np.ndarray) -> np.ndarray:
    """Scale a vector to length 1, unless it has none."""
    return vector / (length(vector) + 1e-12)


def at_most(vector: np.ndarray, limit: float) -> np.ndarray:
    """Shorten a vector that is longer than a limit."""
    return vector * min(1.0, limit / (length(vector) + 1e-12))


def across(vector: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Give the part of a vector that lies in a plane."""
    return vector - (vector @ normal) * normal


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Give the cross product."""
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx])


def turn(rotation_vector: np.ndarray) -> np.ndarray:
    """Give the matrix of a rotation."""
    return cv2.Rodrigues(rotation_vector)[0]


def axes(ahead: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Give the matrix whose columns point ahead, left and up, keeping `up` as it is."""
    if length(across(ahead, up)) < 1e-6 * length(ahead) + 1e-12:
        ahead = np.eye(3)[np.argmin(abs(up))]
    ahead = direction(across(ahead, up))
    return np.column_stack([ahead, cross(up, ahead), up])


def trunk_angles(rotation: np.ndarray) -> tuple[float, float, float]:
    """Give a `Pose`'s yaw, pitch and roll."""
    x, y, z = rotation[:, 0].tolist()
    yaw = math.atan2(y, x)
    # Straight up a wall any yaw will do, so long as the roll is taken to suit it.
    _, cos, minus_sin = np.array([-math.sin(yaw), math.cos(yaw), 0]) @ rotation
    return yaw, math.atan2(z, math.hypot(x, y)), math.atan2(-minus_sin, cos)
