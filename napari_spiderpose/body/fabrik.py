"""Forward and backward reaching inverse kinematics (FABRIK)."""

import numpy as np
from numba import njit

_MOST_PASSES = 100
_CLOSE_ENOUGH = 1e-3
_NUDGE = np.array([0.001, 0.002, 0.02])


def fabrik(
    joints: np.ndarray, lengths: np.ndarray, roots: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Hang chains from their roots and bring their tips to targets, moving the rest little.

    Parameters
    ----------
    joints
        Shape (K, S + 1, 3): where to start from. The links need not have their lengths yet.
    lengths
        Shape (K, S). A link may have none.
    roots, targets
        Shape (K, 3).

    Returns
    -------
    numpy.ndarray
        Shape (K, S + 1, 3). Roots and lengths are exact; a tip that cannot reach points at
        its target. Joint limits are not known here.
    """
    placed = np.array(joints, float, order="C")
    _reach(placed, *(np.array(given, float, order="C") for given in (lengths, roots, targets)))
    return placed


@njit(cache=True, nogil=True)
def _reach(joints: np.ndarray, lengths: np.ndarray, roots: np.ndarray, targets: np.ndarray) -> None:
    for c in range(len(joints)):
        chain, length = joints[c], lengths[c]
        in_reach = np.sum((targets[c] - roots[c]) ** 2) < length.sum() ** 2
        miss, before = 0.0, 0.0
        for _ in range(_MOST_PASSES):
            if in_reach and abs(before - miss) < 1e-12 * miss:
                # A straight chain never leaves its line, on which it may be unable to fold.
                chain[1:-1] += _NUDGE * length.sum()
            _drag(chain[::-1], length[::-1], targets[c])
            _drag(chain, length, roots[c])
            miss, before = np.sqrt(np.sum((chain[-1] - targets[c]) ** 2)), miss
            if miss < _CLOSE_ENOUGH * length.sum():
                break


@njit(cache=True, nogil=True)
def _drag(chain: np.ndarray, length: np.ndarray, start: np.ndarray) -> None:
    """Put the first joint at `start`, and each next one on the line to where it was."""
    for i in range(3):
        chain[0, i] = start[i]
    for k in range(len(length)):
        x, y, z = chain[k + 1, 0], chain[k + 1, 1], chain[k + 1, 2]
        x, y, z = x - chain[k, 0], y - chain[k, 1], z - chain[k, 2]
        if x * x + y * y + z * z < 1e-24:
            # Joints that coincide give no line, and legs arch upwards.
            x, y, z = 0.0, 0.0, 1.0
        share = length[k] / np.sqrt(x * x + y * y + z * z)
        for i, step in enumerate((x, y, z)):
            chain[k + 1, i] = chain[k, i] + share * step
