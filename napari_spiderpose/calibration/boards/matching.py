"""Deciding which corner of a symmetric board is which, by agreement between views."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from napari_spiderpose.calibration.boards.lens import moved, rigid
from napari_spiderpose.calibration.boards.target import Board, Charuco, corner_points

TOLERANCE = 0.25
"""The largest `mismatch` of two views that agree. A wrong orientation gives about 1 or more."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """A board's corners, and the ways of turning it over or round that leave them in place.

    Attributes
    ----------
    turns
        Shape (k, 4, 4), the identity first.
    orders
        Shape (k, n): turn `i` takes corner `j` to corner `orders[i, j]`.
    is_oriented
        Whether views from the front number the corners alike without help.
    """

    points: np.ndarray
    turns: np.ndarray
    orders: np.ndarray
    is_oriented: bool

    @classmethod
    def of(cls, board: Board) -> "Pattern":
        """Describe a board. Its colours are not relied on, as one on film shows from behind."""
        points, is_charuco = corner_points(board), isinstance(board, Charuco)
        if is_charuco:
            # Its corners are numbered, but a camera may see it by way of a mirror.
            turns = np.array([np.eye(4), np.diag([1.0, 1, -1, 1])])
        else:
            group = Rotation.create_group("D4" if board.corners[0] == board.corners[1] else "D2")
            motions = np.pad(group.as_rotvec(), [(0, 0), (0, 3)])
            turns = rigid(motions[np.argsort(group.magnitude())]).round()
        orders = KDTree(points).query(moved(turns, points))[1]
        return cls(points, turns, orders, is_charuco or sum(board.corners) % 2 == 1)

    def mismatches(self, expected_px: np.ndarray, xy_px: np.ndarray) -> np.ndarray:
        """Compare expected corners (..., n, 2) with found ones, in each order: (..., k).

        The measure is their RMS distance, as a fraction of the found board's RMS radius.
        """
        radius_px = np.sqrt(np.nanvar(xy_px, axis=0).sum())
        squares = ((expected_px[..., None, :, :] - xy_px[self.orders]) ** 2).sum(axis=-1)
        return np.sqrt(np.nanmean(squares, axis=-1)) / radius_px

    def match(self, expected_px: np.ndarray, xy_px: np.ndarray) -> tuple[float, np.ndarray]:
        """Give the least mismatch, and the found corners in the order that has it."""
        mismatches = self.mismatches(expected_px, xy_px)
        return float(mismatches.min()), xy_px[self.orders[mismatches.argmin()]]
