import numpy as np
import pytest
from calibration.rigs import BOARD, mirror_rig, misses_mm, poses, survey_of, two_mirror_rig
from PIL import Image

from napari_spiderpose.calibration.boards.bundle import Scene, Sighting, View
from napari_spiderpose.calibration.boards.grazing import fit_edge_on
from napari_spiderpose.calibration.boards.lens import Lens, moved, rigid
from napari_spiderpose.calibration.boards.mirror import calibrate_mirror, solve_mirror
from napari_spiderpose.calibration.boards.reflections import reflection
from napari_spiderpose.calibration.boards.target import Chessboard, corner_points
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.calibration import read_calibration, write_calibration
from napari_spiderpose.simulation.boards import (
    board_pose,
    in_mirror,
    render_board,
    write_board_pictures,
)

LEANING = poses(10, lean=-45)


def test_pictures_give_the_rig_its_floor_and_its_regions(tmp_path):
    cameras, folder = mirror_rig(), tmp_path / "planches é"
    write_board_pictures(folder / "video", cameras, BOARD, LEANING)
    Image.new("L", cameras[0].size, 150).save(folder / "video" / "empty.png")
    (folder / "video" / "broken.png").write_bytes(b"not a picture")
    report = calibrate_mirror(folder, Chessboard((5, 8), 7), floor="board_00.png")
    assert set(report.dropped) == {"empty.png", "broken.png"} and "edge-on" in report.notes[0]
    assert report.error_px < 0.1 and report.error_mm == pytest.approx(report.error_px / 2.3, 0.2)
    assert np.less(misses_mm(report, cameras), (0.05, 0.25)).all()
    write_calibration(tmp_path / "rig.toml", report.calibration)
    top, mirror = read_calibration(tmp_path / "rig.toml").cameras
    assert (top.name, mirror.name) == ("top", "mirror") and mirror.matrix[0, 0] < 0
    for view, camera in zip((top, mirror), cameras, strict=True):
        feet_px = camera.project(np.array([[0.0, -25, 0], [0, 25, 0]]))
        assert (view.region[:2] < feet_px).all() and (feet_px < view.region[2:]).all()


@pytest.mark.parametrize(("seed", "corners"), list(enumerate([(8, 5), (6, 6), (7, 5), (7, 7)] * 2)))
def test_any_mirror_is_recovered_whatever_the_boards_symmetry(seed, corners):
    cameras, board = mirror_rig(np.random.default_rng(seed).uniform(38, 55)), Chessboard(corners, 7)
    survey = survey_of(cameras, board, poses(12, seed, lean=-45), shared=True, seed=seed)
    report = solve_mirror(survey)
    assert not report.dropped and np.less(misses_mm(report, cameras), (0.1, 0.2)).all()


def test_a_reflection_of_a_reflection_is_ignored():
    cameras = two_mirror_rig()
    double = in_mirror(cameras[1], "double", (0, 90, 0), (-1, -1, 0))
    report = solve_mirror(survey_of([*cameras, double], BOARD, poses(8), shared=True))
    assert [camera.name for camera in report.calibration.cameras] == ["top", "mirror", "mirror2"]
    assert all("double reflection" in name for name in report.dropped) and report.dropped
    assert np.less(misses_mm(report, cameras), 0.05).all()


def test_a_bent_board_is_dropped_and_a_missing_floor_is_noted():
    survey = survey_of(mirror_rig(), BOARD, LEANING, shared=True, floor=None)
    survey.found[0, 4][0] += np.random.default_rng(0).normal(0, 1.5, (40, 2))
    report = solve_mirror(survey)
    assert [name[:5] for name in report.dropped] == ["4.png"]
    assert report.calibration.metadata["floor"] is False and "planted feet" in report.notes[-1]


@pytest.mark.parametrize(
    ("some", "n_views", "message"),
    [
        (LEANING[:2], 2, "too few poses"),
        (LEANING, 1, "No reflection"),
        ([board_pose((x, 0, 25), (-45, 0)) for x in range(-20, 20, 5)], 2, "too similar"),
        ([LEANING[1]] * 8, 2, "too similar"),
    ],
)
def test_poses_that_fix_no_rig_are_refused(some, n_views, message):
    with pytest.raises(SpiderPoseError, match=message):
        solve_mirror(survey_of(mirror_rig()[:n_views], BOARD, some, shared=True))


def _with_the_mirror_moved_to(degrees):
    survey = survey_of(mirror_rig(), BOARD, LEANING, shared=True)
    later = survey_of(mirror_rig(degrees), BOARD, LEANING, shared=True)
    survey.found |= {key: images for key, images in later.found.items() if key[1] >= 5}
    return solve_mirror(survey)


def test_a_mirror_that_slipped_is_noted_and_one_that_was_moved_is_refused():
    assert "move no camera, lens or mirror" in _with_the_mirror_moved_to(48).notes[0]
    with pytest.raises(SpiderPoseError, match="move"):
        _with_the_mirror_moved_to(56)


def _edge_on(grey, degrees, spin):
    """Give the height that is found for a board at 0 which was thought to be at 0.5 mm."""
    top, true = mirror_rig()[0], board_pose((0, 0, 0), spin_degrees=spin)
    terms = [*top.matrix[[0, 1, 0, 1], [0, 1, 2, 2]], *top.distortions]
    direct = View(Lens(top.size, np.array(terms)), rigid(np.r_[top.rotation, top.translation]))
    normal = np.array([0, np.sin(np.radians(degrees)), -np.cos(np.radians(degrees))])
    side = View(direct.lens, direct.transform @ reflection(normal * 45 * normal[1]))
    points = corner_points(BOARD)
    xy_px = top.project(moved(true, points)) + np.random.default_rng(0).normal(0, 0.1, (40, 2))
    sighting, start = Sighting(0, 0, xy_px), board_pose((0, 0, 0.5), spin_degrees=spin)
    scene = Scene([direct, side], points, {0: start}, [sighting])
    pose = fit_edge_on(scene, sighting, BOARD, side, grey)
    return None if pose is None else pose[2, 3]


@pytest.mark.parametrize(("degrees", "spin"), [(46, 40), (47, 0), (49, 90)])
def test_the_edge_on_board_gives_its_height_in_spite_of_the_floors_horizon(degrees, spin):
    cameras, pose = mirror_rig(degrees), board_pose((0, 0, 0), spin_degrees=spin)
    grey = render_board(cameras, BOARD, pose)
    grey[int(cameras[1].project(moved(pose, corner_points(BOARD)))[:, 1].max()) + 4 :] //= 3
    assert _edge_on(grey, degrees, spin) == pytest.approx(0, abs=0.1)


def test_a_strip_without_chequers_is_not_used():
    grey = np.random.default_rng(0).normal(150, 3, (512, 640)).astype(np.uint8)
    row = int(mirror_rig()[1].project(np.zeros(3))[1])
    grey[row : row + 3, 240:400] = 40
    assert _edge_on(grey, 46, 0) is None
