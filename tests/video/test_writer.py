import av
import numpy as np
import pytest

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.reader import open_video
from napari_spiderpose.video.writer import write_video


def test_grey_levels_survive_in_a_file_that_players_accept(tmp_path):
    levels = [0, 20, 128, 240, 255]
    path = tmp_path / "araña.mp4"
    write_video(path, (np.full((32, 48), level, np.uint8) for level in levels), fps=29.97)
    with av.open(str(path)) as container:
        codec = container.streams.video[0].codec_context
        assert (codec.name, codec.pix_fmt) == ("h264", "yuv420p")
    with open_video(path) as video:
        assert (video.n_frames, video.is_colour) == (5, False)
        assert video.playback_fps == pytest.approx(29.97)
        np.testing.assert_allclose([video.grey(n).mean() for n in range(5)], levels, atol=2)


def test_an_odd_size_is_padded_without_moving_the_picture(tmp_path):
    picture = np.full((33, 47, 3), (30, 90, 200), np.uint8)
    picture[:, 32:] = (230, 200, 60)
    write_video(tmp_path / "a.mp4", [picture] * 2)
    with open_video(tmp_path / "a.mp4") as video:
        assert (video.height, video.width) == (34, 48)
        assert np.argmax(video.grey(1)[10] > 127) == 32
        np.testing.assert_allclose(video.picture(1)[10, [5, 42]], picture[10, [5, 42]], atol=5)


def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.mp4"
    path.write_bytes(b"old")
    with pytest.raises(ValueError, match="one shape"):
        write_video(path, [np.zeros((16, 16), np.uint8), np.zeros((32, 16), np.uint8)])
    with pytest.raises(SpiderPoseError, match="no frames"):
        write_video(path, [])
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_missing_folder_is_explained(tmp_path):
    with pytest.raises(SpiderPoseError, match="Cannot write"):
        write_video(tmp_path / "gone" / "a.mp4", [np.zeros((16, 16), np.uint8)])
