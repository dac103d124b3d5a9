import av
import numpy as np
import pytest

from napari_spiderpose.video.reader import open_video

RAMP = np.tile(np.arange(256, dtype=np.uint8), (16, 1))


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt"),
    [
        ("a.mkv", "ffv1", "yuv420p"),
        ("a.mkv", "ffv1", "yuv422p10le"),
        ("a.mkv", "ffv1", "gray"),
        ("a.mkv", "ffv1", "gray16le"),
        ("a.avi", "mjpeg", "yuvj420p"),
        ("a.avi", "rawvideo", "gray"),
        ("a.avi", "rawvideo", "yuyv422"),
        ("a.avi", "rawvideo", "bgr24"),
    ],
)
def test_grey_spans_the_full_range(name, codec, pix_fmt, make_video):
    with open_video(make_video(name, codec, pictures=[RAMP] * 3, pix_fmt=pix_fmt)) as video:
        grey = video.grey(1)
        assert not video.is_colour
        assert video.picture(1).shape == RAMP.shape
    assert grey.dtype == np.uint8
    assert not grey.flags.writeable
    np.testing.assert_allclose(grey, RAMP.astype(int), atol=3)


def test_a_small_coloured_animal_makes_the_footage_colour(make_video):
    picture = np.full((120, 160, 3), 128, np.uint8)
    picture[40:56, 40:56] = (200, 60, 20)
    with open_video(make_video(pictures=[picture] * 3)) as video:
        assert video.is_colour
        np.testing.assert_allclose(video.picture(2)[48, 48], (200, 60, 20), atol=8)
        assert int(video.grey(2)[48, 48]) == pytest.approx(97, abs=4)
        assert video.as_dask().shape == (3, 120, 160, 3)


def test_an_animal_that_enters_after_the_only_keyframe_makes_the_footage_colour(make_video):
    floor = np.full((48, 64, 3), 128, np.uint8)
    picture = floor.copy()
    picture[16:32, 16:32] = (200, 60, 20)
    options = {"x264-params": "scenecut=0"}
    with open_video(make_video(options=options, pictures=[floor] * 3 + [picture] * 5)) as video:
        assert (video.keyframe_before(7), video.is_colour) == (0, True)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("quarter_turns", range(4))
def test_rotation_tags_are_applied(quarter_turns, mirrored, make_video):
    stored = np.zeros((32, 48), np.uint8)
    stored[:16, :16] = 255
    path = make_video(
        pictures=[stored] * 3,
        prepare=lambda stream: stream.set_display_rotation(90 * quarter_turns, hflip=mirrored),
    )
    upright = np.rot90(stored, quarter_turns)[:, :: -1 if mirrored else 1]
    with open_video(path) as video:
        assert (video.height, video.width) == upright.shape
        np.testing.assert_array_equal(video.grey(1) > 127, upright > 127)


def test_a_video_describes_itself(make_video):
    path = make_video("run 1.mp4")
    with open_video(str(path)) as video:
        assert (video.path, video.name, video.playback_fps) == (path, "run 1", 25)
        assert (video.n_frames, video.height, video.width) == (60, 48, 64)
        for outside in (-1, 60):
            with pytest.raises(IndexError, match="0 to 59"):
                video.grey(outside)


def test_the_dask_array_holds_the_pictures(make_video, number_in):
    with open_video(make_video()) as video:
        stack = video.as_dask()
        assert (stack.shape, stack.chunksize) == ((60, 48, 64), (1, 48, 64))
        assert [number_in(grey) for grey in stack[50:10:-15].compute()] == [50, 35, 20]
        np.testing.assert_array_equal(stack[7, 3:9, 20:], video.grey(7)[3:9, 20:])


@pytest.mark.parametrize("quarter_turns", range(4))
@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuvj422p", "yuv444p", "yuv420p10le"])
def test_a_region_is_that_part_of_the_whole(quarter_turns, pix_fmt, make_video):
    random = np.random.default_rng(quarter_turns)
    path = make_video(
        pictures=[random.integers(0, 256, (70, 90, 3), np.uint8)] * 2,
        pix_fmt=pix_fmt,
        prepare=lambda stream: stream.set_display_rotation(90 * quarter_turns),
    )
    with open_video(path) as video:
        for _ in range(20):
            x0, x1 = np.sort(random.choice(video.width + 1, 2, replace=False))
            y0, y1 = np.sort(random.choice(video.height + 1, 2, replace=False))
            for read in (video.grey, video.picture):
                np.testing.assert_array_equal(read(1, (x0, y0, x1, y1)), read(1)[y0:y1, x0:x1])
        with pytest.raises(IndexError, match="not a region"):
            video.grey(0, (0, 0, 200, 10))


@pytest.mark.parametrize("pix_fmt", ["gray10le", "gray16le"])
def test_ten_bit_grey_fills_the_range_however_it_is_stored(pix_fmt, tmp_path):
    with av.open(str(tmp_path / "a.mkv"), "w") as container:
        stream = container.add_stream("ffv1", 25, width=256, height=16, pix_fmt=pix_fmt)
        counts = (RAMP * (1023 / 255)).round().astype(np.uint16)
        container.mux(stream.encode(av.VideoFrame.from_ndarray(counts, format=pix_fmt)))
        container.mux(stream.encode())
    with open_video(tmp_path / "a.mkv") as video:
        assert video.levels.bits == 10
        np.testing.assert_array_equal(video.grey(0), RAMP)
