import numpy as np
import pytest
from PIL import Image

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video import stills
from napari_spiderpose.video.stills import list_stills, read_still

RAMP = np.add.outer(np.arange(0, 120, 4), np.arange(0, 136, 3)).astype(np.uint8)


@pytest.mark.parametrize("suffix", [".jpg", ".PNG", ".tif", ".bmp"])
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_pictures_come_back_grey_from_any_path(tmp_path, suffix, mode):
    path = tmp_path / f"蜘蛛 é{suffix}"
    Image.fromarray(RAMP).convert(mode).save(path)
    grey = read_still(path)
    assert grey.dtype == np.uint8
    np.testing.assert_allclose(grey.astype(int), RAMP, atol=4)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_twelve_bits_in_sixteen_fill_the_range(tmp_path, suffix):
    Image.fromarray(RAMP.astype(np.uint16) * 16 + 50).save(path := tmp_path / f"deep{suffix}")
    np.testing.assert_allclose(read_still(path), RAMP * (255 / RAMP.max()), atol=0.51)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
def test_the_orientation_tag_is_applied(tmp_path, suffix):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(RAMP).save(path := tmp_path / f"phone{suffix}", exif=exif)
    np.testing.assert_allclose(read_still(path).astype(int), np.rot90(RAMP, -1), atol=4)


def test_bad_pictures_are_refused_with_the_cause(tmp_path, monkeypatch):
    path = tmp_path / "board.jpg"
    with pytest.raises(SpiderPoseError, match="Cannot read"):
        read_still(path)
    Image.fromarray(RAMP).save(path)
    whole = path.read_bytes()
    for damaged in (b"", b"text", whole[:-80]):
        path.write_bytes(damaged)
        with pytest.raises(SpiderPoseError, match="damaged"):
            read_still(path)
    path.write_bytes(whole)
    monkeypatch.setattr(stills, "MAX_PIXELS", 100)
    with pytest.raises(SpiderPoseError, match="million pixels"):
        read_still(path)


def test_folders_are_listed_as_a_person_would(tmp_path):
    for name in ("im10.jpg", "IM2.JPG", "im1.tiff", "._im1.jpg", "notes.txt", "3.png"):
        (tmp_path / name).touch()
    (tmp_path / "folder.png").mkdir()
    assert [p.name for p in list_stills(tmp_path)] == ["3.png", "im1.tiff", "IM2.JPG", "im10.jpg"]
    with pytest.raises(SpiderPoseError, match="folder"):
        list_stills(tmp_path / "absent")
