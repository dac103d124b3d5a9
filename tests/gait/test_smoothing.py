import numpy as np
import pytest

from napari_spiderpose.gait.series import acceleration, bridged, velocity
from napari_spiderpose.gait.smoothing import choose_smoother

FRAMES = np.arange(400.0)
METHODS = pytest.mark.parametrize("method", ["butterworth", "spline"])


def wave(frequency):
    return np.sin(2 * np.pi * frequency * FRAMES)[:, None]


@METHODS
@pytest.mark.parametrize("cutoff", [0.03, 0.2])
def test_the_cutoff_halves_the_power_and_shifts_nothing(method, cutoff):
    smooth = choose_smoother([wave(cutoff)], method, cutoff)
    np.testing.assert_allclose(
        smooth(wave(cutoff))[100:300], wave(cutoff)[100:300] / np.sqrt(2), atol=1e-3
    )


@METHODS
def test_the_chosen_cutoff_keeps_the_motion_and_drops_the_noise(method):
    noisy = wave(0.02) + np.random.default_rng(0).normal(0, 0.05, (400, 1))
    smooth = choose_smoother([noisy], method, None)
    assert 0.02 < smooth.cutoff < 0.1
    assert np.std(smooth(noisy) - wave(0.02)) < 0.03
    slipped = noisy + 5 * (FRAMES > 200)[:, None]
    assert choose_smoother([slipped], method, None).cutoff == pytest.approx(smooth.cutoff, rel=0.2)


@METHODS
def test_steady_motion_is_kept_up_to_both_sides_of_a_gap(method):
    path = np.where(FRAMES < 200, 3 * FRAMES, 1000 - FRAMES)[:, None]
    path[[*range(195, 205), 208]] = np.nan
    np.testing.assert_allclose(choose_smoother([path], method, 0.05)(path), path, atol=1e-6)


def test_only_short_inner_gaps_are_bridged_and_differences_stop_at_the_others():
    nan = np.nan
    values = bridged(np.array([nan, 1, nan, nan, 4, nan, nan, nan, 8]), 2)
    np.testing.assert_array_equal(values, [nan, 1, 2, 3, 4, nan, nan, nan, 8])
    squares = np.array([0, 1, 4, 9, nan, 25.0])
    np.testing.assert_array_equal(velocity(squares), [nan, 2, 4, nan, nan, nan])
    np.testing.assert_array_equal(acceleration(squares), [nan, 2, 2, nan, nan, nan])
