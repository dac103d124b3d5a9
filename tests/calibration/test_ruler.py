import numpy as np
import pytest

from napari_spiderpose.calibration.ruler import scale_from_ruler
from napari_spiderpose.core.errors import SpiderPoseError


def test_the_scale_does_not_depend_on_how_the_ruler_lies():
    for x, y, angle in np.random.default_rng(0).uniform(0, 500, (20, 3)):
        end = (x + 240 * np.cos(angle), y + 240 * np.sin(angle))
        assert scale_from_ruler((x, y), end, 50) == pytest.approx(4.8)


@pytest.mark.parametrize("length_mm", [0, -5, np.nan, np.inf])
def test_an_impossible_length_is_refused(length_mm):
    with pytest.raises(SpiderPoseError, match="ruler's length"):
        scale_from_ruler((0, 0), (100, 0), length_mm)


@pytest.mark.parametrize("end", [(0, 0), (2, 1), (np.nan, 50)])
def test_a_double_click_is_no_ruler(end):
    with pytest.raises(SpiderPoseError, match="far apart"):
        scale_from_ruler((0, 0), end, 10)
