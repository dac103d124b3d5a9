import struct
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
import tifffile
from camera_files import footage, write_cine, write_mraw, write_seq, write_sidecar

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.reader import open_video


def write_tiff(path, frames, bits=8, **options):
    tifffile.imwrite(
        path, frames, photometric="rgb" if frames.ndim == 4 else "minisblack", **options
    )
    return path


TIMES = np.arange(5) / 1000
WRITERS = {
    "a.cine": partial(write_cine, times=TIMES),
    "old.CINE": partial(write_cine, old=True),
    "a.mraw": write_mraw,
    "b.MRAW": partial(write_mraw, sidecar=".CIH"),
    "a.seq": write_seq,
    "old.seq": partial(write_seq, version=3),
    "a.tif": write_tiff,
    "imagej.tif": partial(write_tiff, imagej=True, truncate=True, byteorder=">"),
    "one page.tif": partial(write_tiff, truncate=True),
    "deflated.tiff": partial(write_tiff, compression="zlib", bigtiff=True),
}
KINDS = [
    *((name, bits, False) for name in WRITERS for bits in (8, 16)),
    *((name, bits, False) for name in ("a.cine", "a.mraw") for bits in (10, 12)),
    *((name, bits, True) for name in ("a.cine", "a.mraw", "a.seq", "a.tif") for bits in (8, 16)),
]


def all_frames(video):
    return np.array([video.stored(index) for index in range(video.n_frames)])


@pytest.mark.parametrize(("name", "bits", "colour"), KINDS)
def test_every_pixel_comes_back(name, bits, colour, tmp_path):
    for seed in range(3):
        frames = footage(seed, bits, colour)
        with open_video(WRITERS[name](tmp_path / f"araña [{seed}] {name}", frames, bits)) as video:
            assert (video.n_frames, video.height, video.width) == frames.shape[:3]
            assert (video.is_colour, video.levels.bits, video.warnings) == (colour, bits, ())
            np.testing.assert_array_equal(all_frames(video), frames)
            expected = frames[3, 1:5, 2:7] * (255 / (2**bits - 1))
            np.testing.assert_allclose(video.picture(3, (2, 1, 7, 5)), expected, atol=0.51)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_cut_anywhere_gives_its_good_frames_and_a_warning(name, tmp_path):
    frames = footage(1, 16)
    path = WRITERS[name](tmp_path / name, frames, 16)
    whole, counts = path.read_bytes(), set()
    for length in range(len(whole), 0, -97):
        path.write_bytes(whole[:length])
        with suppress(SpiderPoseError), open_video(path) as video:
            np.testing.assert_array_equal(all_frames(video), frames[: video.n_frames])
            assert video.n_frames == 5 or "cut short" in video.warnings[0]
            counts.add(video.n_frames)
    assert counts == {1, 2, 3, 4, 5}


@pytest.mark.parametrize(
    "name", [*(n for n in WRITERS if "mraw" not in n.lower()), "jpeg.seq", "a.cihx", "b.CIH"]
)
@pytest.mark.filterwarnings("ignore:::PIL.TiffImagePlugin")
def test_a_scrambled_header_is_read_or_refused_but_never_crashes(name, tmp_path):
    for other, write in {**WRITERS, "jpeg.seq": partial(write_seq, jpeg=True)}.items():
        write(tmp_path / other, footage(2))
    path, random = tmp_path / name, np.random.default_rng(0)
    whole = np.frombuffer(path.read_bytes(), np.uint8)
    # Headers are mostly padding, so aim at and just after the bytes that say something.
    telling = np.flatnonzero(whole[:11000])[:300]
    n_refused = 0
    for _ in range(120):
        scrambled = whole.copy()
        places = np.minimum(random.choice(telling, 3) + random.integers(0, 4, 3), len(whole) - 1)
        scrambled[places] = random.choice([0, 255, 127, 57, random.integers(256)], 3)
        path.write_bytes(scrambled)
        try:
            with open_video(path) as video:
                assert video.grey(video.n_frames - 1).shape == (video.height, video.width)
        except SpiderPoseError:
            n_refused += 1
    assert n_refused


@pytest.mark.parametrize(
    ("name", "place", "cause"),
    [
        ("a.cine", 20, "more than 1,000,000 frames"),
        ("a.cine", 48, "limit is 8192"),
        ("a.seq", 572, "more than 1,000,000 frames"),
        ("a.seq", 552, "limit is 8192"),
        ("a.tif", 18, "limit is 8192"),
    ],
)
def test_an_absurd_header_is_refused_with_the_limit(name, place, cause, tmp_path):
    path = WRITERS[name](tmp_path / name, footage(0))
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, place, 2_000_000_000)
    path.write_bytes(data)
    with pytest.raises(SpiderPoseError, match=cause):
        open_video(path)


@pytest.mark.parametrize(
    ("shape", "cause"), [((10**12, 8, 8), "1,000,000 frames"), ((5, 8, 10**6), "limit is 8192")]
)
def test_an_absurd_sidecar_is_refused_with_the_limit(shape, cause, tmp_path):
    path = write_mraw(tmp_path / "a.mraw", footage(0))
    write_sidecar(tmp_path / "a.cihx", shape)
    with pytest.raises(SpiderPoseError, match=cause):
        open_video(path)


def test_either_of_a_photron_pair_opens_and_a_missing_half_is_named(tmp_path):
    path = write_mraw(tmp_path / "run.1.mraw", footage(0))
    assert open_video(tmp_path / "run.1.cihx").path == path
    path.rename(tmp_path / "other.mraw")
    with pytest.raises(SpiderPoseError, match="run.1.mraw is not beside it"):
        open_video(tmp_path / "run.1.cihx")
    with pytest.raises(SpiderPoseError, match="without its sidecar, other.cihx or other.cih"):
        open_video(tmp_path / "other.mraw")


def test_a_cine_is_flipped_and_turned_as_its_setup_asks(tmp_path):
    frames = footage(0)
    path = write_cine(tmp_path / "a.cine", frames, setup=[(760, "i", 1), (884, "i", 90)])
    np.testing.assert_array_equal(open_video(path).grey(2), np.rot90(frames[2, ::-1]))


@pytest.mark.parametrize(
    ("mosaic", "square"), [(3, [[90, 20], [200, 90]]), (4, [[200, 90], [90, 20]])]
)
def test_a_raw_colour_cine_is_demosaiced(mosaic, square, tmp_path):
    frames = np.tile(np.uint8(square), (2, 4, 6))
    video = open_video(write_cine(tmp_path / "a.cine", frames, mosaic=mosaic))
    assert video.picture(1)[4, 4].tolist() == [200, 90, 20]


def test_a_jpeg_sequence_is_read(tmp_path):
    frames = np.full((4, 16, 24), np.uint8([10, 80, 150, 220])[:, None, None])
    video = open_video(write_seq(tmp_path / "a.seq", frames, jpeg=True))
    np.testing.assert_allclose(all_frames(video), frames, atol=1)
    assert video.capture_rate.fps == 250


@pytest.mark.parametrize(
    ("name", "facts", "fps", "source"),
    [
        ("a.cine", dict(), 1000, "header"),
        ("a.cine", dict(fps=10_000), 1000, "1 frame in 10"),
        ("a.cine", dict(setup=[(1556, "I", 3)]), 1000, "header"),
        ("a.cine", dict(fps=1300), 1000, "time stamps"),
        ("old.CINE", dict(setup=[(1556, "I", 4)]), 250, "1 frame in 4"),
        ("a.mraw", dict(fps=30_000), 30_000, "a.cihx"),
        ("b.MRAW", dict(fps=500, step=5), 100, "b.CIH: 1 frame in 5"),
        ("a.seq", dict(), 250, "time stamps"),
        ("old.seq", dict(), 250, "time stamps"),
        ("imagej.tif", dict(metadata={"finterval": 4, "tunit": "ms", "fps": 7}), 250, "ImageJ"),
        ("a.tif", dict(ome=True, metadata={"axes": "TYX", "TimeIncrement": 0.01}), 100, "OME"),
    ],
)
def test_the_capture_rate_is_that_of_the_stored_frames(name, facts, fps, source, tmp_path):
    with open_video(WRITERS[name](tmp_path / name, footage(0), **facts)) as video:
        assert video.capture_rate.fps == fps
        assert source in video.capture_rate.source


@pytest.mark.parametrize(
    ("name", "facts"), [("a.seq", dict(times=[0] * 5)), ("imagej.tif", dict(metadata={"fps": 7}))]
)
def test_a_playback_rate_is_no_capture_rate(name, facts, tmp_path):
    with open_video(WRITERS[name](tmp_path / name, footage(0), **facts)) as video:
        assert video.capture_rate is None


def test_a_step_that_cannot_be_true_is_pointed_out_and_not_used(tmp_path):
    video = open_video(write_mraw(tmp_path / "a.mraw", footage(0), step=200, recorded=400))
    assert video.capture_rate.fps == 1000
    assert "give the capture rate as 5." in video.warnings[0]


@pytest.mark.parametrize("name", ["a.cine", "a.seq"])
def test_dropped_frames_are_pointed_out_and_leave_the_rate_alone(name, tmp_path):
    video = open_video(WRITERS[name](tmp_path / name, footage(0), times=TIMES + [0, 0, 0, 1, 1]))
    assert video.capture_rate.fps == 1000
    assert "the first after frame 2" in video.warnings[0]


def test_an_export_takes_its_rate_from_the_cameras_sidecar(make_video, tmp_path):
    path = make_video("run.avi", n_frames=5)
    assert open_video(path).capture_rate is None
    write_cine(tmp_path / "run.chd", footage(0), fps=700)
    assert open_video(path).capture_rate == (700, "run.chd")
    sidecar = write_sidecar(tmp_path / "Run.cih", (5, 48, 64), fps=2000)
    assert open_video(sidecar).capture_rate == (2000, "Run.cih")
    sidecar.write_text("notes")
    assert "No capture rate could be read from Run.cih" in open_video(path).warnings[0]


def test_a_phones_tag_gives_the_capture_rate(make_video, tmp_path):
    def tag(stream):
        stream.container.metadata["com.android.capture.fps"] = "240.000000"

    path = make_video(n_frames=5, prepare=tag, muxing={"movflags": "use_metadata_tags"})
    video = open_video(path)
    assert (video.capture_rate.fps, video.playback_fps) == (240, 25)
