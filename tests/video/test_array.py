import dask.array as da
import numpy as np
import pytest

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.array import ArrayVideo


def test_bytes_pass_unchanged_and_the_source_stays_writable():
    frames = np.random.default_rng(0).integers(50, 99, (4, 6, 8), dtype=np.uint8)
    video = ArrayVideo(frames, "layer")
    assert (video.n_frames, video.height, video.width, video.path) == (4, 6, 8, None)
    np.testing.assert_array_equal(video.as_dask(), frames)
    assert not video.grey(2).flags.writeable
    assert frames.flags.writeable


@pytest.mark.parametrize("dtype", [np.int32, np.float32])
def test_other_types_share_one_range(dtype):
    frames = np.full((40, 6, 8), 2000, dtype)
    frames[0, 0, :2] = 1000, 6000
    frames[1, 0, :2] = 0, 9000
    video = ArrayVideo(da.from_array(frames), "layer")
    assert {video.grey(index)[3, 3] for index in range(20)} == {51}
    assert video.grey(1)[0, :2].tolist() == [0, 255]


@pytest.mark.parametrize("value", [np.nan, 0.5, True])
def test_frames_without_a_range_are_black(value):
    assert not ArrayVideo(np.full((2, 6, 8), value), "layer").grey(0).any()


@pytest.mark.parametrize("n_channels", [3, 4])
def test_only_tinted_frames_count_as_colour(n_channels):
    frames = np.full((3, 6, 8, n_channels), 100, np.uint8)
    assert ArrayVideo(frames, "layer").picture(0).shape == (6, 8)
    frames[..., 0] = 200
    video = ArrayVideo(frames, "layer")
    assert video.picture(0)[0, 0].tolist() == [200, 100, 100]
    assert video.grey(0)[0, 0] == 130


@pytest.mark.parametrize("shape", [(6, 8), (6, 8, 3), (0, 6, 8), (2, 5, 6, 8)])
def test_other_shapes_are_refused(shape):
    with pytest.raises(SpiderPoseError, match="not a video"):
        ArrayVideo(np.zeros(shape), "layer")
