import wave

import av
import cv2
import numpy as np
import pytest

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video import decoder, limits
from napari_spiderpose.video.reader import open_video

NOISE = list(np.random.default_rng(0).integers(0, 256, (40, 48, 64), dtype=np.uint8))
PNG = cv2.imencode(".png", NOISE[0])[1].tobytes()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mp4", b"", "is empty"),
        ("a.mp4", b"frame,x,y\n" * 500, "not a video"),
        ("a.txt", b"Notes on the run.\n" * 500, "not a video"),
        ("a.avi", NOISE[0].tobytes(), "not a video"),
        ("a.h264", b"Notes on the run.\n" * 500, "not a video|no frame"),
        ("a.png", PNG, "is a picture"),
        ("a.mp4", PNG, "not a video"),
    ],
    ids=range(7),
)
def test_other_files_are_refused(name, content, cause, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(SpiderPoseError, match=f"{name}.*({cause})"):
        open_video(tmp_path / name)


def test_missing_files_and_folders_are_refused(tmp_path):
    with pytest.raises(SpiderPoseError, match="does not exist"):
        open_video(tmp_path / "gone.mp4")
    with pytest.raises(SpiderPoseError, match="is a folder"):
        open_video(tmp_path)


def test_sound_alone_is_refused(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(8000))
    with av.open(str(tmp_path / "a.wav")) as source, av.open(str(tmp_path / "a.mov"), "w") as copy:
        stream = copy.add_stream("pcm_s16le", 8000, layout="mono")
        for frame in source.decode():
            copy.mux(stream.encode(frame))
    with pytest.raises(SpiderPoseError, match="not a video"):
        open_video(tmp_path / "a.wav")
    with pytest.raises(SpiderPoseError, match="only sound"):
        open_video(tmp_path / "a.mov")


def test_playlists_and_protocols_are_not_followed(make_video, tmp_path):
    path = make_video("real.mp4")
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile real.mp4\n")
    with pytest.raises(SpiderPoseError, match="not a video"):
        open_video(tmp_path / "list.mp4")
    with pytest.raises(SpiderPoseError, match="does not exist"):
        open_video(f"concat:{path}")


@pytest.mark.parametrize(
    "kind",
    [
        dict(name="a.mp4", muxing={"movflags": "faststart"}),
        dict(name="a.mp4", options={"g": "5"}, muxing={"movflags": "frag_keyframe+empty_moov"}),
        dict(name="a.avi", codec="mjpeg", pix_fmt="yuvj420p"),
        dict(name="a.mkv"),
        dict(name="a.avi"),
        dict(name="a.avi", codec="mpeg4"),
        dict(name="a.avi", codec="rawvideo", pix_fmt="gray"),
    ],
)
def test_a_truncated_file_gives_its_good_frames_and_a_warning(kind, make_video, monkeypatch):
    monkeypatch.setattr(decoder, "CACHE_BYTES", 0)
    path = make_video(pictures=NOISE, **kind)
    with open_video(path) as video:
        assert video.warnings == ()
        whole = [video.grey(index) for index in range(40)]
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 55 // 100])
    with open_video(path) as video:
        assert 14 <= video.n_frames <= 25
        assert f"cut short (truncated): only the first {video.n_frames} " in video.warnings[0]
        for index in np.random.default_rng(0).permutation(video.n_frames):
            np.testing.assert_array_equal(video.grey(index), whole[index])


def test_a_wrong_count_in_the_header_is_pointed_out(make_video):
    path = make_video("a.avi", "mjpeg", pix_fmt="yuvj420p")
    data = bytearray(path.read_bytes())
    data[data.index(b"strh") + 40] = 99
    path.write_bytes(data)
    with open_video(path) as video:
        assert video.n_frames == 60
        assert "counts 99 frames, but it holds 60" in video.warnings[0]


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi"])
def test_a_dropped_frame_is_pointed_out(name, make_video):
    with open_video(make_video(name, "mpeg4", n_frames=6, times=[0, 1, 2, 4, 5, 6])) as video:
        assert video.n_frames == 6
        assert "1 of 5 steps, the first after frame 2" in video.warnings[-1]


def test_an_mp4_cut_before_its_index_is_called_cut_short(make_video):
    path = make_video(pictures=NOISE)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(SpiderPoseError, match="cut short.* 0 frames"):
        open_video(path)


@pytest.mark.parametrize("name", ["a.mp4", "a.avi", "a.mkv"])
def test_no_cut_loses_frames_silently(name, make_video, number_in):
    path = make_video(name, n_frames=10, muxing={"movflags": "faststart"} if "4" in name else {})
    whole = path.read_bytes()
    for length in range(1, len(whole), 37):
        path.write_bytes(whole[:length])
        try:
            video = open_video(path)
        except SpiderPoseError:
            continue
        with video:
            assert "cut short" in video.warnings[0]
            indices = range(video.n_frames)
            assert [number_in(video.grey(index)) for index in indices] == list(indices)


def test_data_appended_by_a_phone_is_no_truncation(make_video):
    path = make_video()
    path.write_bytes(path.read_bytes() + b"a maker's own trailer")
    with open_video(path) as video:
        assert video.n_frames == 60


def test_tags_in_a_legacy_code_page_do_no_harm(make_video):
    path = make_video("a.avi")
    path.write_bytes(path.read_bytes().replace(b"Lavf", b"\xe9t\xe9 "))
    with open_video(path) as video:
        assert video.n_frames == 60


def test_a_damaged_frame_is_named_and_its_neighbours_still_read(make_video, number_in):
    path = make_video("a.avi", "mjpeg", pix_fmt="yuvj420p")
    with av.open(str(path)) as container:
        packet = list(container.demux())[40]
    with path.open("rb+") as file:
        file.seek(packet.pos)
        file.write(bytes(packet.size))
    with open_video(path) as video:
        with pytest.raises(SpiderPoseError, match="Frame 40 .* is damaged"):
            video.grey(40)
        assert [number_in(video.grey(n)) for n in (41, 39, 59)] == [41, 39, 59]


def test_a_file_removed_after_opening_is_reported(make_video):
    with open_video(make_video()) as video:
        other = video.reopen()
    video.path.unlink()
    with pytest.raises(SpiderPoseError, match="still there"):
        other.grey(5)


def test_the_size_limits_are_enforced(make_video, monkeypatch):
    with pytest.raises(SpiderPoseError, match="8200 x 16 pixels.*limit is 8192"):
        open_video(make_video(shape=(16, 8200), n_frames=2))
    monkeypatch.setattr(limits, "MAX_FRAMES", 59)
    with pytest.raises(SpiderPoseError, match="more than 59 frames"):
        open_video(make_video())
