"""A plausible camera that sees the floor just as it was measured."""

from dataclasses import replace

import numpy as np
from scipy.linalg import polar
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from napari_spiderpose.calibration.grid.warp import Warp, fit_bent
from napari_spiderpose.calibration.pinhole import PinholeCamera

VIEW = "top"
# Focal lengths, in diagonals of the picture.
_DISTANT, _SHORTEST, _LONGEST = 5.0, 0.2, 40.0
# How far the focal length's logarithm and the principal point, in diagonals, may be expected to
# stray, and how far a printed cell may be from square.
_SPREADS = np.array([1.5, 0.03, 0.03])
_PRINTING_ERROR = 0.001


def floor_camera(
    warp: Warp, uv: np.ndarray, xy_px: np.ndarray, spacing_mm: float, size: tuple[int, int]
) -> tuple[PinholeCamera, np.ndarray]:
    """Give the camera, and the crossings (n, 3) in its world.

    The origin lies at the picture's centre, x to the right, y up the picture and z towards the
    camera. One view of a plane fixes only two of a camera's five inner numbers, so the likeliest
    are taken: a distant camera when the view is square-on.
    """
    to_world = _world_from_grid(warp, spacing_mm)
    world = uv @ to_world[:2, :2].T + to_world[:2, 2]
    warp = replace(warp, homography=warp.homography @ np.linalg.inv(to_world))
    matrix = _likeliest_matrix(warp.homography, size)
    for _ in range(3 if warp.bend else 0):
        # A camera's distortion is centred on its principal point, which has just moved.
        warp = fit_bent(replace(warp, centre_px=matrix[:2, 2]), world, xy_px)
        matrix = _likeliest_matrix(warp.homography, size)
    x, y, translation = _in_camera(matrix, warp.homography).T
    rotation = Rotation.from_matrix(np.column_stack([x, y, np.cross(x, y)])).as_rotvec()
    distortions = np.array([warp.bend * matrix[0, 0] * matrix[1, 1], 0, 0, 0, 0])
    camera = PinholeCamera(VIEW, size, matrix, distortions, rotation, translation)
    return camera, np.column_stack([world, np.zeros(len(world))])


def out_of_square(camera: PinholeCamera) -> float:
    """Give the stretch or shear of the cells that no tilt of a real camera explains."""
    (fx, skew), (_, fy) = camera.matrix[:2, :2]
    return float(np.hypot(np.log(fx / fy), skew / fy))


def tilt_degrees(camera: PinholeCamera) -> float:
    """Give the angle between the camera's axis and the vertical."""
    return float(np.degrees(np.arccos(np.clip(-camera.world_to_camera[2, 2], -1, 1))))


def _world_from_grid(warp: Warp, spacing_mm: float) -> np.ndarray:
    origin = warp.on_plane(warp.centre_px)
    turn, _ = polar(np.diag([1, -1]) @ warp.axes(origin))
    return np.vstack([spacing_mm * np.column_stack([turn, -turn @ origin]), [0, 0, 1]])


def _likeliest_matrix(homography: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    def misfit(lens: np.ndarray, pixel: np.ndarray) -> np.ndarray:
        x, y, _ = _in_camera(_matrix(lens, pixel, size), homography).T
        return np.array([(x @ x - y @ y) / 2, x @ y])

    def surprise(lens: np.ndarray) -> np.ndarray:
        return np.append(misfit(lens, np.zeros(2)) / _PRINTING_ERROR, lens / _SPREADS)

    low, high = np.log([_SHORTEST / _DISTANT, _LONGEST / _DISTANT])
    bounds = ([low, -0.5, -0.5], [high, 0.5, 0.5])
    fits = [least_squares(surprise, [start, 0, 0], bounds=bounds) for start in (-1.5, 0.1)]
    lens = min(fits, key=lambda fit: fit.cost).x
    # The pixels' shape takes up what is left, so that the floor is projected exactly.
    pixel = least_squares(lambda p: misfit(lens, p), np.zeros(2), method="lm").x
    return _matrix(lens, pixel, size)


def _matrix(lens: np.ndarray, pixel: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    diagonal = np.hypot(*size)
    focal = _DISTANT * diagonal * np.exp(lens[0])
    cx, cy = (np.array(size) - 1) / 2 + diagonal * lens[1:]
    return np.array([[focal, focal * pixel[1], cx], [0, focal * np.exp(pixel[0]), cy], [0, 0, 1]])


def _in_camera(matrix: np.ndarray, homography: np.ndarray) -> np.ndarray:
    """Give the world's x axis, y axis and origin as columns, with the origin in front."""
    columns = np.linalg.solve(matrix, homography)
    return columns * np.sign(columns[2, 2]) / np.sqrt(np.sum(columns[:, :2] ** 2) / 2)
