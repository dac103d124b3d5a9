import numpy as np
import pytest

from napari_spiderpose.video.levels import measure_levels


def between(low, high):
    return np.repeat(np.linspace(low, high, 16).round().astype(np.uint16), 4)[None].repeat(5, 0)


@pytest.mark.parametrize(
    ("sample", "stated", "bits", "black", "white"),
    [
        (between(40, 900), None, 10, 0, 1023),
        (between(40, 900) << 6, None, 10, 0, 65535),
        (between(40, 2040) | 1, None, 12, 0, 4000),
        (between(10, 400), 12, 12, 0, 780),
        (between(30_000, 30_400), None, 16, 29_800, 30_600),
        (between(500, 510), None, 10, 377, 632),
    ],
)
def test_counts_keep_the_sensors_range_unless_they_fill_little_of_it(
    sample, stated, bits, black, white
):
    levels = measure_levels([sample], stated)
    assert (levels.bits, levels.black, levels.white) == (bits, black, white)
    assert levels.to_bytes(np.uint16([[black, white, 65535]])).tolist() == [[0, 255, 255]]


def test_a_hot_pixel_does_not_darken_the_footage():
    sample = between(0, 400)
    sample[2, 9] = 65535
    assert measure_levels([sample]).white == 800
