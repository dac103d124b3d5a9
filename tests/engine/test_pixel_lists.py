"""The loops that visit only the animal's pixels, against libraries that visit them all."""

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage.morphology import thin

from napari_spiderpose.engine.leg_ends import find_leg_paths, skeleton_of
from napari_spiderpose.engine.level import binned
from napari_spiderpose.engine.polylines import arc_lengths, points_along, touching
from napari_spiderpose.engine.strips import LabelStrips


def blots(seed):
    rng = np.random.default_rng(seed)
    return ndimage.gaussian_filter(rng.normal(size=rng.integers(9, 60, 2)), 2) > 0.05, rng


@pytest.mark.parametrize("seed", range(12))
def test_strips_hold_the_softened_cut_at_every_binning(seed):
    mask, rng = blots(seed)
    coverage, square = rng.random(mask.shape, np.float32), np.ones((3, 3))
    near = ndimage.binary_dilation(mask, square)
    within = ndimage.binary_erosion(mask, square, border_value=1)
    expected, strips = np.maximum(coverage * near, within), LabelStrips.softened(mask, coverage)
    for factor in (1, 2, 3, 5):
        np.testing.assert_allclose(strips.binned(factor), binned(expected, factor), atol=1 / 500)


@pytest.mark.parametrize("seed", range(12))
def test_thinning_is_guo_and_halls(seed):
    mask, _ = blots(seed)
    x, y = skeleton_of(mask, np.full(mask.shape, 9.0))
    ours = np.zeros_like(mask)
    ours[y, x] = True
    turned = [np.rot90(thin(np.rot90(mask, k)), -k) for k in range(4)]
    assert any(np.array_equal(ours, theirs) for theirs in turned)


def test_a_path_crosses_a_pale_band_to_the_real_end():
    picture = np.zeros((120, 160), np.uint8)
    cv2.line(picture, (20, 60), (140, 30), 1, 3)
    cv2.line(picture, (20, 60), (90, 110), 1, 3)
    picture[:70, 80:84] = 0
    y, x = np.indices(picture.shape)
    paths = find_leg_paths(picture.view(bool), np.hypot(x - 20, y - 60) - 10, leg_px=120)
    np.testing.assert_allclose(paths[:, -1], [[140, 30], [90, 110]], atol=3)
    assert (np.linalg.norm(paths[:, 0] - [20, 60], axis=1) < 23).all()


@pytest.mark.parametrize("seed", range(5))
def test_points_along_lines_are_those_of_interpolation(seed):
    rng = np.random.default_rng(seed)
    lines, shares = rng.normal(size=(4, 7, 2)), rng.uniform(-0.1, 1.1, (4, 9))
    arcs = np.cumsum(np.linalg.norm(np.diff(lines, axis=1, prepend=lines[:, :1]), axis=-1), axis=1)
    np.testing.assert_allclose(arc_lengths(lines), arcs)
    for ours, line, arc, share in zip(
        points_along(lines, shares), lines, arcs, shares, strict=True
    ):
        np.testing.assert_allclose(ours.T, [np.interp(share * arc[-1], arc, a) for a in line.T])


def test_legs_touch_only_away_from_the_trunk():
    legs = np.array([[[0, 0], [10, 0]], [[0, 0], [0, 10]], [[-5, 9], [5, 9]]], float)
    assert touching(legs, 1.0).tolist() == [False, True, True]
