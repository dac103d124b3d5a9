import numpy as np
import pytest
from limbs import distance, painted, whip

from napari_spiderpose.engine.curve import lines
from napari_spiderpose.engine.curve.aggregation import build_pyramid, segments
from napari_spiderpose.engine.curve.matching import is_bridged, reconstruct
from napari_spiderpose.engine.curve.measures import curvature, find_bend, speeds
from napari_spiderpose.engine.curve.silhouettes import SEGMENTERS, Silhouette
from napari_spiderpose.engine.curve.skeleton import poisson, trace
from napari_spiderpose.engine.curve.volume import Volume
from napari_spiderpose.simulation.arm import LENGTH_MM, Arm


def silhouette_of(line, radii=(6, 2)):
    mask = painted(line, radii)
    return Silhouette(mask, np.zeros_like(mask), np.zeros(2, int))


@pytest.fixture(scope="module")
def noisy():
    truth = np.array([painted(whip(frame / 4)) for frame in range(3)])
    noise = np.random.default_rng(0).normal(0, 0.16, truth.shape)
    pictures = (0.15 + 0.7 * truth + noise).clip(0, 1).astype(np.float32)
    return truth.ravel(), Volume.of(pictures, np.ones_like(truth))


@pytest.mark.parametrize("name", SEGMENTERS)
def test_a_segmenter_makes_far_fewer_mistakes_than_a_threshold(noisy, name):
    truth, volume = noisy
    assert (SEGMENTERS[name](volume) != truth).sum() < 0.3 * ((volume.values > 0.5) != truth).sum()


def test_every_level_shares_out_every_voxel(noisy):
    _, volume = noisy
    levels = build_pyramid(volume)
    counts = [len(np.unique(labels)) for labels in segments(levels)]
    assert counts == sorted(set(counts), reverse=True)
    assert (np.diff(levels[0].membership.indptr) > 1).any()
    for level in levels:
        np.testing.assert_allclose(level.membership.sum(axis=1), 1, rtol=1e-5)
        assert level.size @ level.mean == pytest.approx(volume.values.sum(), rel=1e-4)


def test_poissons_equation_in_a_disc_gives_a_paraboloid():
    radius = np.hypot(*np.mgrid[-25:26, -25:26])
    inside = radius < 20
    expected = (20.35**2 - radius[inside] ** 2) / 4
    np.testing.assert_allclose(poisson(inside)[inside], expected, atol=4)


@pytest.mark.parametrize("phase", range(0, 12, 3))
def test_the_skeleton_runs_from_the_thick_end_to_the_very_tip(phase):
    truth = whip(phase)
    found = trace(silhouette_of(truth))
    assert distance(found, truth) < 0.7
    assert np.linalg.norm(found[[0, -1]] - truth[[0, -1]], axis=1).max() < 3


def test_the_frame_before_keeps_the_ends_in_their_places():
    found = trace(silhouette_of(whip(1)), guide=whip(0)[::-1])
    assert np.linalg.norm(found[0] - whip(1)[-1]) < 3


def test_a_limb_that_crosses_itself_is_followed_through():
    t = np.linspace(-1.65, 1.65, 200)
    loop = np.column_stack([80 + 24 * (t**3 - 1.2 * t), 15 + 30 * t**2])
    assert lines.apart(trace(silhouette_of(loop, (4, 3)), guide=loop + 2), loop) < 3


@pytest.mark.parametrize(("seed", "rig"), [(0, "pair"), (1, "mirror"), (2, "trio")])
def test_matching_recovers_a_curve_from_its_views(seed, rig):
    arm = Arm(seed, rig, n_frames=1)
    cameras, truth = arm.calibration.cameras, arm.xyz_mm[0]
    found = reconstruct(cameras, [camera.project(truth) for camera in cameras])
    assert distance(found, truth) < 0.005 * LENGTH_MM
    assert lines.length_of(found) == pytest.approx(LENGTH_MM, rel=0.04)


def test_a_stretch_along_an_epipolar_line_is_bridged_and_flagged():
    cameras = Arm(n_frames=1).calibration.cameras
    baseline = lines.unit(cameras[1].centre - cameras[0].centre)
    across = lines.unit(np.cross(baseline, cameras[0].centre))
    corners = 15 * np.array([-across - baseline, -baseline, baseline, baseline + across])
    truth = lines.resampled(corners, 81)
    flagged = is_bridged(cameras, truth, np.ones((2, 81), bool))
    assert flagged[22:59].all() and not flagged[:18].any() and not flagged[63:].any()
    assert distance(reconstruct(cameras, [c.project(truth) for c in cameras]), truth) < 0.7


def test_curvature_is_signed_in_a_plane_and_not_in_space():
    angle = np.linspace(0, 2, 51)
    arc = 20 * np.column_stack([np.cos(angle), np.sin(angle)])
    inner = np.s_[4:-4]
    np.testing.assert_allclose(curvature(arc[::-1])[inner], -1 / 20, rtol=0.01)
    np.testing.assert_allclose(curvature(np.insert(arc, 1, 0, axis=1))[inner], 1 / 20, rtol=0.01)


def test_a_travelling_bend_has_its_place_and_speed():
    s, places, bends = np.arange(1001) / 10, 30 + 3.3 * np.arange(6), []
    for place in places:
        xy = np.cumsum(np.exp(0.6j * np.tanh((s - place) / 6))) / 10
        bends.append(find_bend(lines.resampled(np.column_stack([xy.real, xy.imag]), 51)))
    along = np.array([bend.along for bend in bends])
    np.testing.assert_allclose(along, places, atol=0.3)
    np.testing.assert_allclose(speeds(along[:, None], along, np.full(6, 100)), 3.3, atol=0.1)
    assert find_bend(np.linspace([0, 0], [100, 5], 51)) is None
