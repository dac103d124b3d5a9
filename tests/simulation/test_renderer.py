from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from scipy.spatial.transform import Rotation

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import load_body
from napari_spiderpose.calibration.camera import OverheadCamera
from napari_spiderpose.simulation.lighting import Lighting
from napari_spiderpose.simulation.raster import paint_capsules
from napari_spiderpose.simulation.scene import Scene, simulate
from napari_spiderpose.simulation.surface import Surface

PLAIN = Lighting(200, 0, exposure=0, blur_px=0, noise_grey=0, vignette=0, unevenness=0, specks=0)
SCENE = Scene(n_frames=8, width=480, height=440, enters_and_leaves=False, lighting=PLAIN)


class TiltedCamera:
    def __init__(self, rng):
        self.turn = Rotation.from_euler("zx", rng.uniform([0, 120], [360, 180]), degrees=True)

    def project(self, xyz):
        seen = xyz @ self.turn.as_matrix().T + [0, 0, 400]
        return 1400 * seen[..., :2] / seen[..., 2:] + [240, 220]


def lit(**changes):
    return simulate(replace(SCENE, lighting=replace(PLAIN, **changes)))


@pytest.mark.parametrize("seed", range(6))
def test_the_truth_lies_on_the_animal_through_any_camera(seed):
    camera = TiltedCamera(np.random.default_rng(seed)) if seed % 2 else None
    clip = simulate(replace(SCENE, seed=seed, heading_deg=70 * seed), camera)
    assert clip.in_view[4].all()
    grey = map_coordinates(clip.frame(4).astype(float), clip.xy_px[4].T[::-1], order=1)
    # The trunk's points are on its outline; the legs' are on their axes.
    assert grey[:3].max() < 150 and grey[3:].max() < 90
    assert (clip.frame(4) < 100).mean() < 0.05


@pytest.mark.parametrize("seed", range(5))
def test_a_capsule_has_its_true_area_and_centre(seed):
    rng = np.random.default_rng(seed)
    xy, radius = rng.uniform(10, 70, (2, 2)), rng.uniform(0.2, 4)
    canvas = np.zeros((80, 90, 2), np.float32)
    paint_capsules(canvas, np.array([np.column_stack([xy, [radius] * 2])]), np.zeros(1))
    cover = canvas[..., 0]
    area = 2 * radius * np.linalg.norm(xy[1] - xy[0]) + np.pi * radius**2
    assert cover.sum() == pytest.approx(area, rel=0.04)
    centre = (np.indices(cover.shape) * cover).sum(axis=(1, 2))[::-1] / cover.sum()
    np.testing.assert_allclose(centre, xy.mean(axis=0), atol=0.2)


def test_a_trunk_on_its_side_shows_its_height():
    animal = Individual(load_body("dolomedes"))
    pose = animal.standing()
    pose.trunk[5] = np.pi / 2
    surface = Surface(animal, 0, 0, np.random.default_rng(0))
    shape = surface.outline(pose, OverheadCamera().project).shapes[0]
    trunk = animal.plan.trunk
    np.testing.assert_allclose(2 * np.sqrt(np.diag(shape)), [trunk.length_mm, trunk.height_mm])


def test_motion_smears_the_animal_without_adding_to_it():
    sharp, smeared = (200.0 - lit(exposure=exposure).frame(4) for exposure in (0, 0.8))
    assert (smeared > 5).sum() > 1.3 * (sharp > 5).sum()
    assert smeared.sum() == pytest.approx(sharp.sum(), rel=0.03)


def test_the_shadow_falls_along_its_slant():
    plain = lit().frame(4).astype(float)
    shade = plain - lit(shadow=0.3, shadow_slant=(1, 0)).frame(4)
    columns = np.arange(SCENE.width)
    shadow_x, animal_x = (np.average(columns, weights=a.sum(0)) for a in (shade, 200 - plain))
    assert shade.min() == 0 and shadow_x > animal_x + 10


def test_noise_and_flicker_have_the_strength_asked_for():
    assert lit(floor_grey=128, noise_grey=3).frame(0)[:30].std() == pytest.approx(3, rel=0.05)
    corner = np.array([frame[0, 0] for frame in lit(flicker=0.1).frames()])
    assert 15 < np.ptp(corner) <= 40


def test_frames_depend_on_the_seed_but_not_on_their_order():
    scene = replace(SCENE, lighting=Lighting(shadow=0.2, flicker=0.05, texture=0.05))
    frames, again = list(simulate(scene).frames()), simulate(scene)
    for i in (5, 0, -1, 5):
        np.testing.assert_array_equal(again.frame(i), frames[i])
    assert frames[0].dtype == np.uint8 and frames[0].shape == (440, 480)
    assert (simulate(replace(scene, seed=1)).frame(0) != frames[0]).mean() > 0.5
