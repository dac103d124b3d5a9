"""Finding a ChArUco board, or the part of one that shows."""

import cv2
import numpy as np
from scipy.spatial import KDTree

from napari_spiderpose.calibration.boards.corners import refine
from napari_spiderpose.calibration.boards.target import Charuco, corner_points

_MIN_CORNERS = 8
_MIN_WINDOW_PX = 3.0


class CharucoFinder:
    """Tries both of OpenCV's layouts, and the picture flipped as a mirror would show it."""

    def __init__(self, board: Charuco) -> None:
        self._board = board
        self._points = corner_points(board)[:, :2]
        layouts = [False, True] if board.squares[1] % 2 == 0 else [False]
        detectors = [cv2.aruco.CharucoDetector(board.layout(legacy=legacy)) for legacy in layouts]
        self._ways = [(detector, flip) for flip in (False, True) for detector in detectors]
        self.most_markers = 0

    def find(self, grey: np.ndarray) -> np.ndarray | None:
        """Give the pixels (n, 2) of the corners, row by row, NaN where one was not found."""
        for way in self._ways:
            xy_px = self._rough(grey, *way)
            if self._fixes_a_pose(xy_px):
                seen = np.isfinite(xy_px[:, 0])
                xy_px[seen] = refine(grey, xy_px[seen], self._windows(xy_px, seen))
            if self._fixes_a_pose(xy_px):
                self._ways = [way, *(other for other in self._ways if other is not way)]
                return xy_px
        return None

    def _rough(
        self, grey: np.ndarray, detector: cv2.aruco.CharucoDetector, flip: bool
    ) -> np.ndarray:
        corners, ids, markers, _ = detector.detectBoard(cv2.flip(grey, 1) if flip else grey)
        self.most_markers = max(self.most_markers, len(markers))
        xy_px = np.full_like(self._points, np.nan)
        if ids is not None and len(ids):
            xy_px[ids.ravel().astype(int)] = corners.reshape(-1, 2)
        if flip:
            xy_px[:, 0] = grey.shape[1] - 1 - xy_px[:, 0]
        return xy_px

    def _fixes_a_pose(self, xy_px: np.ndarray) -> bool:
        seen = self._points[np.isfinite(xy_px[:, 0])]
        if len(seen) < _MIN_CORNERS:
            return False
        # Corners along one line leave the board free to turn about it.
        return np.linalg.eigvalsh(np.cov(seen.T))[0] > (0.45 * self._board.square_mm) ** 2

    def _windows(self, xy_px: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """Give windows that stop short of the markers, which are not symmetric."""
        points, xy_px = self._points[seen], xy_px[seen]
        near = KDTree(points).query(points, _MIN_CORNERS)[1]
        px_per_mm = np.linalg.pinv(points[near] - points[:, None]) @ (xy_px[near] - xy_px[:, None])
        windows = px_per_mm * (self._board.square_mm - self._board.marker_mm) / 2
        lengths = np.linalg.norm(windows, axis=-1, keepdims=True)
        windows *= np.maximum(1, _MIN_WINDOW_PX / (lengths + 1e-9))
        is_flat = np.abs(np.linalg.det(windows)) < 1
        return np.where(is_flat[:, None, None], _MIN_WINDOW_PX * np.eye(2), windows)
