from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest

from napari_spiderpose.video import decoder, spill
from napari_spiderpose.video import index as indexing
from napari_spiderpose.video.reader import open_video

B_FRAMES = {"x264-params": "keyint=12:bframes=3:b-adapt=0:scenecut=0"}
OPEN_GOP = {"x264-params": "keyint=10:bframes=3:b-adapt=0:scenecut=0:open-gop=1"}
MPEG = {"g": "9", "bf": "2", "sc_threshold": "1000000000"}
UNEVEN = np.cumsum(np.random.default_rng(0).integers(1, 9, 60)).tolist()
KINDS = {
    "b-frames": dict(options=B_FRAMES),
    "one long group": dict(options={"x264-params": "keyint=999:scenecut=0"}),
    "open groups": dict(options=OPEN_GOP),
    "intra refresh": dict(options={"x264-params": "keyint=10:intra-refresh=1:scenecut=0"}),
    "variable rate": dict(options=B_FRAMES, times=UNEVEN),
    "fragmented": dict(options=B_FRAMES, muxing={"movflags": "frag_keyframe+empty_moov"}),
    "odd size": dict(shape=(37, 67), pix_fmt="yuv444p"),
    "non-ascii path": dict(name="araña 蜘蛛 100%d.MOV", options=B_FRAMES),
    "mkv": dict(name="a.mkv", options=OPEN_GOP, times=UNEVEN),
    "mkv of unknown length": dict(name="a.mkv", options=B_FRAMES, muxing={"live": "1"}),
    "h264 avi": dict(name="a.avi", options=OPEN_GOP),
    "mpeg4 avi": dict(name="a.avi", codec="mpeg4", options=MPEG),
    "avi with dropped frames": dict(name="a.avi", codec="mpeg4", times=UNEVEN),
    "mjpeg avi": dict(name="a.avi", codec="mjpeg", pix_fmt="yuvj420p"),
    "uncompressed avi": dict(name="a.avi", codec="rawvideo", pix_fmt="bgr24"),
    "hevc": dict(codec="hevc", options={"x265-params": "keyint=10:log-level=none"}, shape=(64, 64)),
    "vp9": dict(name="a.webm", codec="libvpx-vp9", options={"g": "10"}),
    "mpg": dict(name="a.mpg", codec="mpeg2video", options=MPEG),
    "transport stream": dict(name="a.ts", options=OPEN_GOP),
    "bare stream": dict(name="a.h264", options=B_FRAMES),
}


@pytest.fixture
def no_cache(monkeypatch):
    monkeypatch.setattr(decoder, "CACHE_BYTES", 0)


@pytest.fixture
def starts(monkeypatch):
    """The keyframes at which decoding has been started afresh."""
    frames = []
    start_at = decoder.Decoder._start_at

    def record(self, keyframe):
        frames.append(keyframe.frame)
        start_at(self, keyframe)

    monkeypatch.setattr(decoder.Decoder, "_start_at", record)
    return frames


@pytest.mark.parametrize("kind", KINDS)
def test_a_seek_gives_the_frame_that_decoding_in_order_gives(kind, make_video, number_in, no_cache):
    with open_video(make_video(**KINDS[kind])) as video:
        in_order = [video.grey(index) for index in range(video.n_frames)]
        assert [number_in(grey) for grey in in_order] == list(range(60))
        for index in [*np.random.default_rng(1).permutation(60), *range(59, -1, -1)]:
            np.testing.assert_array_equal(video.grey(index), in_order[index], f"frame {index}")


def test_an_uncompressed_avi_is_not_read_through_on_opening(make_video, monkeypatch):
    path, seen, described = make_video(**KINDS["uncompressed avi"]), [], indexing._described
    monkeypatch.setattr(indexing, "_described", lambda packet: seen.append(1) or described(packet))
    assert len(indexing.build_index(path).frame_of_packet) == 60
    assert len(seen) < 20


def test_frames_hidden_by_an_edit_list_are_not_counted(make_video, number_in, no_cache):
    path = make_video(options=B_FRAMES, times=list(range(-5, 55)))
    with av.open(str(path)) as container:
        assert container.streams.video[0].frames == 60
    with open_video(path) as video:
        assert video.n_frames == 55
        assert [number_in(video.grey(index)) for index in (54, 0, 30, 3)] == [59, 5, 35, 8]


def test_recordings_joined_end_to_end_keep_their_order(make_video, number_in, tmp_path, no_cache):
    part = make_video("part.ts", options=B_FRAMES).read_bytes()
    (tmp_path / "joined.ts").write_bytes(part + part)
    with open_video(tmp_path / "joined.ts") as video:
        assert [number_in(video.grey(index)) for index in (119, 30, 75, 59)] == [59, 30, 15, 59]


@pytest.mark.parametrize("stride", [1, 2, 5])
def test_reading_forwards_never_seeks(stride, make_video, no_cache, starts):
    with open_video(make_video(options=B_FRAMES)) as opened, opened.reopen() as video:
        starts.clear()
        for index in range(0, 60, stride):
            video.grey(index)
    assert starts == [0]


def test_a_long_jump_skips_the_groups_between(make_video, starts):
    with open_video(make_video(options=B_FRAMES)) as video:
        starts.clear()
        video.grey(50)
    assert starts == [48]


def test_reading_backwards_decodes_each_group_once(make_video, starts):
    with open_video(make_video(options=B_FRAMES)) as opened, opened.reopen() as video:
        video.grey(48)
        starts.clear()
        for index in reversed(range(48)):
            video.grey(index)
    assert starts == [36, 24, 12, 0]


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv444p10le"])
@pytest.mark.parametrize(("disk", "n_starts"), [(2**30, 3), (0, 30)])
def test_reading_backwards_through_one_long_group_uses_the_disk(
    pix_fmt, disk, n_starts, make_video, no_cache, starts, monkeypatch
):
    monkeypatch.setattr(spill, "MAX_BYTES", disk)
    with open_video(make_video(**KINDS["one long group"], pix_fmt=pix_fmt)) as video:
        in_order = [video.grey(index) for index in range(60)]
        starts.clear()
        for index in reversed(range(60)):
            np.testing.assert_array_equal(video.grey(index), in_order[index])
    assert len(starts) <= n_starts + 3


def test_the_keyframe_before_a_frame_is_where_decoding_starts(make_video, no_cache, starts):
    with open_video(make_video(options=B_FRAMES)) as video:
        video.grey(0)
        video.grey(58)
        assert video.keyframe_before(58) == starts[-1]


def test_the_cache_forgets_old_frames(make_video, monkeypatch, starts):
    monkeypatch.setattr(decoder, "CACHE_BYTES", 10 * 640 * 480 * 3 // 2)
    with open_video(make_video(options=B_FRAMES, shape=(480, 640), n_frames=24)) as video:
        for index in range(24):
            video.grey(index)
        starts.clear()
        video.grey(21)
        assert starts == []
        video.grey(12)
        assert starts == [12]


def test_threads_can_share_a_reader(make_video, number_in, no_cache):
    wanted = np.random.default_rng(2).integers(0, 60, 200).tolist()
    with open_video(make_video(options=B_FRAMES)) as video, ThreadPoolExecutor(4) as pool:
        assert [number_in(grey) for grey in pool.map(video.grey, wanted)] == wanted


def test_a_reader_borrows_what_a_reopened_one_has_decoded(make_video, number_in, starts):
    with open_video(make_video(options=B_FRAMES)) as video, video.reopen() as other:
        other.grey(55)
        starts.clear()
        assert number_in(video.grey(55)) == 55 and starts == []
        other.close()
        assert number_in(video.grey(55)) == 55 and starts == [48]


def test_a_reopened_reader_keeps_its_own_place(make_video, number_in, no_cache, starts):
    with open_video(make_video(options=B_FRAMES)) as video, video.reopen() as other:
        other.grey(40)
        video.grey(2)
        video.close()
        starts.clear()
        assert number_in(other.grey(41)) == 41
    assert starts == []
