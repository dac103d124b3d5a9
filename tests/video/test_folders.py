import cv2
import numpy as np
import pytest
import tifffile
from camera_files import footage, packed, write_sidecar
from PIL import Image

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.reader import open_video


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "araña [run 1.5]").mkdir()
    return tmp_path / "araña [run 1.5]"


def save(folder, names, frames=None):
    for index, name in enumerate(names):
        frame = np.full((8, 12), index, np.uint8) if frames is None else frames[index]
        stored = frame[..., ::-1] if frame.ndim == 3 else frame
        (folder / name).write_bytes(cv2.imencode(name[-4:].lower(), stored)[1])


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("bits", [8, 10, 12, 16])
def test_unpadded_stills_come_in_order_at_their_real_range(suffix, bits, folder):
    frames = footage(bits, bits, n_frames=12)
    names = [f"Run_{n}{suffix.upper()}" if n % 2 else f"run_{n}{suffix}" for n in range(1, 13)]
    save(folder, names, frames)
    video = open_video(folder)
    assert (video.name, video.levels.bits, video.warnings) == (folder.name, bits, ())
    np.testing.assert_allclose(video.as_dask(), frames * (255 / (2**bits - 1)), atol=0.51)


def test_deep_colour_keeps_its_low_bits(folder):
    frames = footage(0, 10, colour=True, n_frames=2)
    save(folder, ["1.png", "2.png"], frames)
    np.testing.assert_array_equal(open_video(folder).stored(1), frames[1])


@pytest.mark.parametrize("bits", [10, 12])
def test_a_packed_tiff_is_unpacked(bits, folder):
    frame = footage(0, bits)[0, :, :7]
    path = folder / "1.tif"
    rows = np.array([list(packed(row, bits)) for row in frame], np.uint8)
    tifffile.imwrite(path, rows, metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        tiff.pages.first.tags["ImageWidth"].overwrite(7)
        tiff.pages.first.tags["BitsPerSample"].overwrite(bits)
    np.testing.assert_array_equal(open_video(folder).stored(0), frame)


def test_an_lzw_stack_is_read(tmp_path):
    frames = footage(0, 16)
    first, *others = map(Image.fromarray, frames)
    first.save(tmp_path / "a.tif", save_all=True, append_images=others, compression="tiff_lzw")
    with open_video(tmp_path / "a.tif") as video:
        np.testing.assert_array_equal([video.stored(n) for n in (4, 1)], frames[[4, 1]])


def test_a_single_page_and_a_hyperstack_are_refused(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", np.zeros((8, 8), np.uint8))
    with pytest.raises(SpiderPoseError, match="is a picture.*choose their folder"):
        open_video(path)
    tifffile.imwrite(path, np.zeros((5, 2, 8, 8), np.uint8), imagej=True, metadata={"axes": "TCYX"})
    with pytest.raises(SpiderPoseError, match="5 frames, 2 channels"):
        open_video(path)
    tifffile.imwrite(path, np.zeros((5, 2, 8, 8), np.uint8), ome=True, metadata={"axes": "TCYX"})
    with pytest.raises(SpiderPoseError, match="hyperstack.*2 channels"):
        open_video(path)


def test_an_ome_stack_in_colour_is_no_hyperstack(tmp_path):
    frames, facts = footage(0, colour=True), {"axes": "TYXS", "TimeIncrement": 0.002}
    tifffile.imwrite(path := tmp_path / "a.tif", frames, ome=True, metadata=facts)
    with open_video(path) as video:
        assert video.capture_rate.fps == 500
        np.testing.assert_array_equal(video.as_dask(), frames)


def test_a_cut_stack_whose_pages_lie_between_its_frames_is_not_read_as_one_block(tmp_path):
    frames, path = footage(0), tmp_path / "a.tif"
    with tifffile.TiffWriter(path) as tiff:
        for frame in frames:
            tiff.write(frame, description="ImageJ=1.54\nimages=5\n", metadata=None)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 7 // 10])
    with open_video(path) as video:
        assert "only the first 3 frames" in video.warnings[0]
        np.testing.assert_array_equal(video.as_dask(), frames[:3])


def test_stacks_are_not_taken_for_stills_but_a_preview_page_is_no_frame(folder):
    for name in ("1.tif", "2.tif"):
        tifffile.imwrite(folder / name, np.zeros((8, 12), np.uint8))
        tifffile.imwrite(folder / name, np.zeros((4, 6), np.uint8), append=True)
    assert open_video(folder).n_frames == 2
    tifffile.imwrite(folder / "1.tif", footage(0))
    with pytest.raises(SpiderPoseError, match="holds TIFF stacks, such as 1.tif"):
        open_video(folder)


@pytest.mark.parametrize("stems", ["r1-10 r1-09 r1-01 r100 r101", "r-0 r-1 r-2 r-3 r-4"])
def test_a_dash_is_a_minus_only_where_the_numbers_run_through_zero(stems, folder):
    save(folder, [f"{stem}.pgm" for stem in stems.split()])
    video = open_video(folder)
    assert [video.grey(index)[0, 0] for index in range(5)] == [0, 1, 2, 3, 4]
    assert ["no picture for -8 to -2." in w for w in video.warnings] == [True] * ("10" in stems)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".bmp"])
def test_mixed_sizes_are_named(suffix, folder):
    save(folder, [f"f{n}{suffix}" for n in range(30)])
    save(folder, [f"f17{suffix}"], [np.zeros((9, 12), np.uint8)])
    with pytest.raises(SpiderPoseError, match=f"most are 12 x 8 pixels, but f17{suffix} is 12 x 9"):
        open_video(folder)


@pytest.mark.parametrize(
    ("stems", "n_frames", "warning"),
    [
        ("f8_cam1 f9_cam1 f11_cam1 f15_cam1", 4, "no picture for 10, 12 to 14."),
        ("f0 f5 f10", 3, "in steps of 5"),
        ("cam1_1 cam1_2 cam2_1 cam2_2", 4, "starts again at cam2_1.png"),
        ("f1 f2 grid", 2, "named otherwise: grid.png"),
    ],
)
def test_odd_numbering_is_named(stems, n_frames, warning, folder):
    save(folder, [f"{stem}.png" for stem in stems.split()])
    video = open_video(folder)
    assert (video.n_frames, len(video.warnings)) == (n_frames, 1)
    assert warning in video.warnings[0]


def test_two_series_are_refused(folder):
    save(folder, [f"{side}{n}.png" for side in ("left", "right") for n in range(3)])
    with pytest.raises(SpiderPoseError, match="left# and right#"):
        open_video(folder)


def test_an_unfinished_last_picture_is_left_out_but_a_damaged_one_is_named(folder):
    save(folder, [f"{n}.png" for n in range(4)])
    (folder / "3.png").write_bytes((folder / "3.png").read_bytes()[:45])
    video = open_video(folder)
    assert video.n_frames == 3
    assert "3.png, is unreadable" in video.warnings[0]
    (folder / "1.png").write_bytes(b"")
    with pytest.raises(SpiderPoseError, match="1.png is not a picture, or is damaged"):
        open_video(folder)


def test_a_sidecar_among_the_stills_gives_the_rate_and_opens_them(folder):
    save(folder, ["run000001.tif", "run000002.tif", "run000003.tif"])
    sidecar = write_sidecar(folder / "run.cihx", (3, 8, 12), fps=4000)
    for path in (folder, sidecar):
        video = open_video(path)
        assert (video.path, video.capture_rate) == (folder, (4000, "run.cihx"))
