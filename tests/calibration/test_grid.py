import numpy as np
import pytest
from grids import SPACING_MM, GridScene, varied_scene
from PIL import Image
from scipy.spatial.transform import Rotation

from napari_spiderpose.calibration.camera import point_at_height
from napari_spiderpose.calibration.grid import calibrate_grid
from napari_spiderpose.calibration.grid.floor import floor_camera
from napari_spiderpose.calibration.grid.warp import fit_flat
from napari_spiderpose.core.errors import SpiderPoseError

Y, X = np.mgrid[:150, :180]
SMALL = {"size": (200, 180), "cell_px": 16}


def calibrated(picture, tmp_path, **options):
    Image.fromarray(np.clip(picture, 0, 255).astype(np.uint8)).save(tmp_path / "é.jpg", quality=85)
    return calibrate_grid(tmp_path / "é.jpg", SPACING_MM, **options)


@pytest.mark.parametrize(
    "scene",
    [
        *(varied_scene(seed, (260, 200)) for seed in range(6)),
        GridScene(**SMALL, tilt=60, turn=45),
        GridScene(**SMALL, line=0.3, bright=True),
        GridScene(**SMALL, texture=0.15, noise=15),
        GridScene(size=(200, 180), cell_px=30, cells=4),
        GridScene(size=(200, 180), cell_px=12.5, turn=0, line=0.05, blur=0.3, cells=20),
    ],
)
def test_the_scale_is_found(scene, tmp_path):
    report = calibrated(scene.render(), tmp_path)
    assert report.calibration.metadata == {
        "px_per_mm": pytest.approx(scene.px_per_mm, rel=0.001),
        "error": report.error_px,
        "floor": True,
    }
    assert report.error_px < 0.3
    assert report.error_mm == pytest.approx(report.error_px / scene.px_per_mm, rel=0.3)


def test_a_tilted_view_through_a_wide_lens_gives_the_true_camera(tmp_path):
    scene = GridScene(tilt=30, focal=0.8, k1=-0.2, cells=20, turn=20)
    report = calibrated(scene.render(), tmp_path)
    (camera,) = report.calibration.cameras
    above_the_floor = np.random.default_rng(0).uniform([-60, -40, 0], [60, 40, 15], (50, 3))
    misses = camera.project(above_the_floor) - scene.camera.project(above_the_floor)
    assert np.abs(misses).max() < 0.3
    assert "tilted by about 30°" in " ".join(report.notes)


@pytest.mark.parametrize("seed", range(20))
def test_the_camera_keeps_the_homography_and_is_upright_however_the_grid_is_numbered(seed):
    scene, rng = varied_scene(seed), np.random.default_rng(seed)
    uv = np.argwhere(np.ones((7, 7))) - 3
    laid = Rotation.from_euler("z", rng.uniform(0, 7)).as_matrix()[:, :2] * [1, rng.choice([-1, 1])]
    xy_px = scene.camera.project(SPACING_MM * uv @ laid.T) + rng.normal(0, 0.02, uv.shape)
    centre = (np.array(scene.size) - 1) / 2
    warp = fit_flat(uv, xy_px, centre)
    camera, world = floor_camera(warp, uv, xy_px, SPACING_MM, scene.size)
    np.testing.assert_allclose(camera.project(world), warp(uv), atol=1e-4)
    np.testing.assert_allclose(camera.project(np.zeros(3)), centre, atol=1e-4)
    right, up = point_at_height(camera, centre + [[1, 0], [0, -1]], 0)
    assert right[0] > 4 * abs(right[1]) and up[1] > 4 * abs(up[0])
    ours, true = (c.centre / np.linalg.norm(c.centre) for c in (camera, scene.camera))
    assert ours @ true > np.cos(np.radians(5))


def test_a_square_on_view_gets_a_distant_camera(tmp_path):
    (camera,) = calibrated(GridScene(**SMALL).render(), tmp_path).calibration.cameras
    x, y, z = camera.centre
    assert z > 4 * 200 / 1.6 and np.hypot(x, y) < 0.03 * z


@pytest.mark.parametrize(
    "picture",
    [
        pytest.param(0 * X + 128, id="blank"),
        pytest.param(np.zeros((3, 5)), id="tiny"),
        pytest.param(GridScene(**SMALL, contrast=0, texture=0.2).render(), id="texture"),
        pytest.param(GridScene((100, 100), 4, 40, line=0.25).render(), id="too fine"),
        pytest.param(20 + 200 * ((X // 15 + Y // 15) % 2), id="chessboard"),
        pytest.param(200 - 150 * (X % 20 < 2), id="stripes"),
        pytest.param(200 - 150 * (np.hypot(X % 20 - 10, Y % 20 - 10) < 3), id="dots"),
        pytest.param(200 - 150 * (np.hypot(X % 20 - 10, Y % 20 - 10) < 8), id="holes"),
        pytest.param(200 - 150 * ((Y % 15 < 2) | ((X + Y // 15 * 15) % 30 < 2)), id="bricks"),
        pytest.param(128 + 40 * np.sin(X / 3) + 40 * np.sin(Y / 3), id="weave"),
    ],
)
def test_other_patterns_are_no_grid(picture, tmp_path):
    with pytest.raises(SpiderPoseError, match="No ruled grid was found in é.jpg"):
        calibrated(picture, tmp_path)


@pytest.mark.parametrize(("every", "bold"), [(2, "2.4"), (5, "6")])
def test_graph_paper_is_refused_with_both_scales(every, bold, tmp_path):
    scene = GridScene(size=(220, 220), cell_px=12, cells=20, line=0.08, bold_every=every)
    with pytest.raises(SpiderPoseError, match=rf"two sets.* 1\.2\d* px/mm.* {bold}[.\d]* px/mm"):
        calibrated(scene.render(), tmp_path)


def test_oblong_cells_are_not_taken_for_a_tilt(tmp_path):
    with pytest.raises(SpiderPoseError, match="not square"):
        calibrated(GridScene(**SMALL, stretch=1.2).render(), tmp_path)


def test_progress_can_cancel(tmp_path):
    def cancel(stage, done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        calibrated(GridScene(**SMALL).render(), tmp_path, progress=cancel)
