import numpy as np
import pytest
from calibration.rigs import BOARD, CHARUCO, misses_mm, poses, ring, survey_of

from napari_spiderpose.calibration.boards.cameras import calibrate_cameras, solve_cameras
from napari_spiderpose.calibration.boards.target import Chessboard
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.boards import board_pose, render_board, write_board_pictures
from napari_spiderpose.video.writer import write_video


def test_pictures_of_a_charuco_board_are_paired_by_their_numbers(tmp_path):
    cameras, some = ring(3, size=(480, 400), focal_px=1300), poses(7)
    for index, camera in enumerate(cameras):
        own = [None if moment == index + 1 else pose for moment, pose in enumerate(some)]
        write_board_pictures(tmp_path / camera.name, [camera], CHARUCO, own)
    report = calibrate_cameras(tmp_path, CHARUCO, floor="board_00.png")
    assert [camera.name for camera in report.calibration.cameras] == ["cam0", "cam1", "cam2"]
    assert not report.dropped and np.less(misses_mm(report, cameras), 0.1).all()


def test_videos_of_different_lengths_need_offsets(tmp_path):
    cameras, some = ring(2, size=(320, 256), focal_px=850), poses(7)
    for camera, own in zip(cameras, [some, some[-2:] + some], strict=True):
        frames = [render_board([camera], BOARD, pose, noise=0) for pose in own]
        write_video(tmp_path / f"{camera.name}.mp4", frames)
    with pytest.raises(SpiderPoseError, match="cam0 has 7 frames, cam1 has 9.*--offsets 0,0"):
        calibrate_cameras(tmp_path, BOARD)
    with pytest.raises(SpiderPoseError, match="3 offsets for 2 videos"):
        calibrate_cameras(tmp_path, BOARD, offsets=[0, 1, 2])
    with pytest.raises(SpiderPoseError, match="same moments"):
        calibrate_cameras(tmp_path, BOARD, offsets=[0, 0])
    report = calibrate_cameras(tmp_path, BOARD, floor="0", offsets=[1, 3])
    assert np.less(misses_mm(report, cameras), 0.2).all()
    assert report.pictures[-1].name == "cam1/frame 8"


@pytest.mark.parametrize(("seed", "corners"), list(enumerate([(8, 5), (6, 6), (7, 5)] * 2)))
def test_any_ring_is_recovered_whatever_the_boards_symmetry(seed, corners):
    rng, board = np.random.default_rng(seed), Chessboard(corners, 9)
    cameras = ring(2 + seed % 3, focal_px=rng.uniform(700, 1800), k1=rng.uniform(-0.3, 0.1))
    report = solve_cameras(survey_of(cameras, board, poses(10, seed), shared=False, seed=seed))
    assert not report.dropped and np.less(misses_mm(report, cameras), 0.05).all()


def in_a_chain(view, moment):
    return view - moment // 5 in (0, 1)


def test_cameras_that_share_pictures_only_with_their_neighbours_are_chained():
    cameras = ring(4)
    report = solve_cameras(survey_of(cameras, BOARD, poses(15), shared=False, sees=in_a_chain))
    assert not report.dropped and np.less(misses_mm(report, cameras), 0.1).all()


def test_a_camera_that_shares_no_picture_is_named():
    def sees(view, moment):
        return (view == 2) == (moment >= 6)

    with pytest.raises(SpiderPoseError, match="both to cam2 and to cam0 or cam1. Add"):
        solve_cameras(survey_of(ring(3), BOARD, poses(12), shared=False, sees=sees))


def test_a_picture_from_another_moment_is_dropped():
    cameras = ring(3)
    survey = survey_of(cameras, BOARD, poses(10), shared=False)
    survey.found[1, 4] = survey.found[1, 7]
    report = solve_cameras(survey)
    assert list(report.dropped) == ["cam1/4.png"] and misses_mm(report, cameras)[0] < 0.05


def test_a_floor_that_one_camera_sees_is_noted():
    survey = survey_of(ring(2), BOARD, poses(9), shared=False, sees=lambda v, m: m or not v)
    assert "Only the view cam0" in solve_cameras(survey).notes[0]


def test_a_camera_that_was_knocked_gives_no_calibration():
    survey = survey_of(ring(2), BOARD, poses(12), shared=False)
    for moment in range(6, 12):
        survey.found[1, moment][0] += 8
    with pytest.raises(SpiderPoseError, match="failed.*move no camera"):
        solve_cameras(survey)


@pytest.mark.parametrize(
    ("some", "message"),
    [
        (poses(2), "too few poses of the board for cam0: 2"),
        ([board_pose((x, x / 2, 0), spin_degrees=3 * x) for x in range(-20, 20, 5)], "too similar"),
    ],
)
def test_poses_that_fix_no_lens_are_refused(some, message):
    with pytest.raises(SpiderPoseError, match=message):
        solve_cameras(survey_of(ring(2), BOARD, some, shared=False))
