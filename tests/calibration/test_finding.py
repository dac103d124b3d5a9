import cv2
import numpy as np
import pytest
from calibration.rigs import BOARD, CHARUCO, mirror_rig, poses

from napari_spiderpose.calibration.boards.charuco import CharucoFinder
from napari_spiderpose.calibration.boards.chessboard import find_chessboards
from napari_spiderpose.calibration.boards.lens import moved
from napari_spiderpose.calibration.boards.matching import Pattern
from napari_spiderpose.calibration.boards.target import Chessboard, corner_points
from napari_spiderpose.simulation.boards import board_pose, camera_at, render_board

CAMERA = camera_at("near", (0, 0, 400), size=(400, 360))


def worst_px(xy_px, camera, board, pose):
    true_px = camera.project(moved(pose, corner_points(board)))
    return np.nanmax(np.abs(Pattern.of(board).match(true_px, xy_px)[1] - true_px))


@pytest.mark.parametrize("seed", range(8))
def test_a_chessboard_is_counted_and_placed_however_it_lies(seed):
    rng = np.random.default_rng(seed)
    board = Chessboard((int(rng.integers(6, 9)), int(rng.integers(3, 7))), 7)
    pose = board_pose((0, 0, 0), rng.uniform(-40, 40, 2), rng.uniform(0, 360))
    look = {"background": rng.integers(20, 250), "has_margin": seed % 2 == 0, "noise": 3}
    (grid,) = find_chessboards(render_board([CAMERA], board, pose, **look))
    assert worst_px(grid.whole_board(board.corners), CAMERA, board, pose) < 0.15


def test_a_board_and_its_reflection_are_both_found():
    cameras, pose = mirror_rig(), poses(2, lean=-45)[1]
    grids = find_chessboards(render_board(cameras, BOARD, pose))
    for camera, grid in zip(cameras, sorted(grids, key=lambda g: -g.xy_px[0, 0, 1]), strict=True):
        assert worst_px(grid.whole_board(BOARD.corners), camera, BOARD, pose) < 0.15


def test_a_covered_corner_is_missing_and_the_rest_are_kept():
    pose = board_pose((0, 0, 0), (10, 20), 15)
    grey = render_board([CAMERA], BOARD, pose)
    finger = CAMERA.project(moved(pose, corner_points(BOARD)))[19]
    cv2.circle(grey, finger.astype(int) + 4, 16, 140, -1)
    xy_px = find_chessboards(grey)[0].whole_board(BOARD.corners)
    assert np.isnan(xy_px[:, 0]).sum() == 1


def test_a_grid_that_folds_back_on_itself_is_no_board(monkeypatch):
    def there_and_back(self, square):
        return square[[0, 1, 0]][:, [0, 1, 0]]

    monkeypatch.setattr(f"{find_chessboards.__module__}._Lattice._grown", there_and_back)
    assert find_chessboards(render_board([CAMERA], BOARD, board_pose((0, 0, 0)))) == []


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (120, 160)])
def test_noise_holds_no_board(shape):
    grey = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    assert find_chessboards(grey) == [] and CharucoFinder(CHARUCO).find(grey) is None


@pytest.mark.parametrize("flipped", [False, True])
def test_the_corners_of_half_a_charuco_board_keep_their_numbers(flipped):
    pose = board_pose((45, 0, 0), (15, -10), 10)
    grey = render_board([CAMERA], CHARUCO, pose)
    true_px = CAMERA.project(moved(pose, corner_points(CHARUCO)))
    if flipped:
        grey, true_px = grey[:, ::-1].copy(), true_px * [-1, 1] + [399, 0]
    xy_px = CharucoFinder(CHARUCO).find(grey)
    assert np.isnan(xy_px).any() and np.nanmax(np.abs(xy_px - true_px)) < 0.25


def test_opencvs_older_charuco_layout_is_found():
    grey = CHARUCO.layout(legacy=True).generateImage((460, 400), marginSize=20)
    xy_px = CharucoFinder(CHARUCO).find(grey)
    np.testing.assert_allclose(xy_px, corner_points(CHARUCO)[:, :2] * 5 + [229.5, 199.5], atol=0.1)
