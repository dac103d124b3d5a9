"""Pictures of a calibration board through known cameras, and the rigs that take them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from scipy.spatial.transform import Rotation

from napari_spiderpose.calibration.boards.lens import moved, rigid
from napari_spiderpose.calibration.boards.target import Board, dark_boxes
from napari_spiderpose.calibration.pinhole import PinholeCamera

_INK, _PAPER = 30, 210
_TEXELS_PER_SQUARE = 120
_SUBPIXELS = 4
_MARGIN_SQUARES = 0.5


def camera_at(
    name: str,
    centre: Sequence[float],
    *,
    towards: Sequence[float] = (0, 0, 0),
    size: tuple[int, int] = (640, 512),
    focal_px: float = 1440.0,
    k1: float = -0.1,
) -> PinholeCamera:
    """Aim a level camera at a point. One that looks straight down has the world's y up."""
    ahead = np.subtract(towards, centre) / np.linalg.norm(np.subtract(towards, centre))
    right = np.cross(ahead, [0, 0, 1] if abs(ahead[2]) < 0.99 else [0, 1, 0])
    right /= np.linalg.norm(right)
    turn = np.array([right, np.cross(ahead, right), ahead])
    # No real sensor is exactly centred on its lens.
    matrix = np.array([[focal_px, 0, size[0] / 2 + 3], [0, focal_px, size[1] / 2 - 4], [0, 0, 1]])
    rotation = Rotation.from_matrix(turn).as_rotvec()
    return PinholeCamera(name, size, matrix, np.array([k1, 0, 0, 0, 0]), rotation, -turn @ centre)


def in_mirror(
    camera: PinholeCamera, name: str, point: Sequence[float], normal: Sequence[float]
) -> PinholeCamera:
    """Give what a camera sees in the mirror through `point`."""
    unit = np.divide(normal, np.linalg.norm(normal))
    flip = np.array([-1.0, 1, 1])
    turn = flip[:, None] * camera.world_to_camera @ (np.eye(3) - 2 * np.outer(unit, unit))
    shift = camera.translation + camera.world_to_camera @ unit * 2 * (unit @ point)
    return replace(
        camera,
        name=name,
        matrix=camera.matrix * flip,
        distortions=camera.distortions * [1, 1, 1, -1, 1],
        rotation=Rotation.from_matrix(turn).as_rotvec(),
        translation=flip * shift,
    )


def board_pose(
    centre: Sequence[float], tilt_degrees: Sequence[float] = (0, 0), spin_degrees: float = 0
) -> np.ndarray:
    """Give the 4×4 pose of a board that lay face up, was spun, and then tilted about x and y."""
    # A board's own y runs down its face and its z into it, as a picture's do.
    face_up = Rotation.from_euler("x", 180, degrees=True)
    turn = Rotation.from_euler("zxy", [spin_degrees, *tilt_degrees], degrees=True) * face_up
    return rigid(np.array([*turn.as_rotvec(), *centre]))


def render_board(
    cameras: Sequence[PinholeCamera],
    board: Board,
    pose: np.ndarray,
    *,
    background: int = 150,
    has_margin: bool = True,
    noise: float = 1.5,
    seed: int = 0,
) -> np.ndarray:
    """Draw the board as each of these views of one picture sees it, as uint8 grey."""
    picture = np.full(cameras[0].size[::-1], background, np.float32)
    for camera in reversed(cameras):
        _paint(picture, camera, board, pose, _MARGIN_SQUARES * has_margin)
    grain = np.random.default_rng(seed).standard_normal(picture.shape, np.float32)
    blurred = cv2.GaussianBlur(picture, (0, 0), 0.7)
    return (blurred + noise * grain).round().clip(0, 255).astype(np.uint8)


def write_board_pictures(
    folder: Path, cameras: Sequence[PinholeCamera], board: Board, poses: Sequence[np.ndarray | None]
) -> None:
    """Write `board_00.png` and so on, skipping the numbers whose pose is None."""
    folder.mkdir(parents=True, exist_ok=True)
    for index, pose in enumerate(poses):
        if pose is not None:
            picture = Image.fromarray(render_board(cameras, board, pose, seed=index))
            picture.save(folder / f"board_{index:02}.png", compress_level=0)


@cache
def _texture(board: Board, margin: float) -> np.ndarray:
    columns, rows = (np.add(board.corners, 1 + 2 * margin) * _TEXELS_PER_SQUARE).astype(int)
    texture = np.full((rows, columns), _PAPER, np.uint8)
    for x, y, side in dark_boxes(board) / board.square_mm:
        edges = (np.array([x, x + side, y, y + side]) + margin) * _TEXELS_PER_SQUARE
        left, right, top, bottom = edges.round().astype(int)
        texture[top:bottom, left:right] = _INK
    return texture


def _paint(
    picture: np.ndarray, camera: PinholeCamera, board: Board, pose: np.ndarray, margin: float
) -> None:
    half_mm = (np.add(board.corners, 1) / 2 + margin) * board.square_mm
    outline = np.array([[x, y, 0] for x in (-1, 0, 1) for y in (-1, 0, 1)]) * [*half_mm, 0]
    outline_px = camera.project(moved(pose, outline))
    x0, y0 = np.maximum(outline_px.min(axis=0) - 3, 0).astype(int)
    x1, y1 = np.minimum(outline_px.max(axis=0) + 4, camera.size).astype(int)
    if x1 <= x0 or y1 <= y0:
        return
    origin, direction = camera.ray(np.mgrid[y0:y1, x0:x1][::-1].transpose(1, 2, 0).astype(float))
    origin, direction = (origin[0, 0] - pose[:3, 3]) @ pose[:3, :3], direction @ pose[:3, :3]
    on_board = origin[:2] - direction[..., :2] * origin[2] / direction[..., 2:]
    texels = (on_board + half_mm) * _TEXELS_PER_SQUARE / board.square_mm - 0.5
    fine = cv2.resize(texels.astype(np.float32), None, fx=_SUBPIXELS, fy=_SUBPIXELS)
    across, down = cv2.split(fine)
    shades = cv2.remap(_texture(board, margin), across, down, cv2.INTER_NEAREST)
    shade, cover = (
        cv2.resize(layer.astype(np.float32), (x1 - x0, y1 - y0), interpolation=cv2.INTER_AREA)
        for layer in (shades, shades > 0)
    )
    picture[y0:y1, x0:x1] = picture[y0:y1, x0:x1] * (1 - cover) + shade
