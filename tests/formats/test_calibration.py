from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.calibration import read_calibration, write_calibration

CAMERA = """[cam_0]
name = "top"
size = [ 640, 480,]
matrix = [ [ -900.0, 0.0, 319.5,], [ 0.0, 900, 239.5,], [ 0.0, 0.0, 1.0,],]
distortions = [ -0.25, 0.0, 0.0, 0.0,]
rotation = [ 3.1, 0.01, -0.02,]
translation = [ 1.5, -2, 400.25,]
region = [0, 200, 640, 480]
"""


def read(folder, text, encoding="utf-8"):
    (folder / "c.toml").write_text(text, encoding)
    return read_calibration(folder / "c.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_anipose_file_is_read(tmp_path, encoding):
    (camera,) = read(tmp_path, CAMERA + "[metadata]\n", encoding).cameras
    assert (camera.name, camera.size, camera.region) == ("top", (640, 480), (0, 200, 640, 480))
    assert camera.distortions.tolist() == [-0.25, 0, 0, 0, 0]
    assert camera.matrix[0].tolist() == [-900, 0, 319.5]


def test_twelve_cameras_come_back_exactly_and_in_order(tmp_path):
    rng = np.random.default_rng(0)
    (first,) = read(tmp_path, CAMERA).cameras
    cameras = [replace(first, name=f"é{i}", rotation=rng.normal(size=3)) for i in range(12)]
    cameras[3] = replace(cameras[3], region=None)
    metadata = {"error": np.float32(0.5), "floor": np.True_, "lab": {"room": "b"}}
    write_calibration(tmp_path / "out.toml", Calibration(cameras, metadata))
    tables = (tmp_path / "out.toml").read_text("utf-8").split("\n\n")
    back = read(tmp_path, "\n".join(sorted(tables)))
    assert back.metadata == metadata | {"format": 1}
    for ours, theirs in zip(cameras, back.cameras, strict=True):
        assert (ours.name, ours.region) == (theirs.name, theirs.region)
        np.testing.assert_array_equal(ours.rotation, theirs.rotation)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no camera table"),
        ("1,2\n", "not valid TOML"),
        (CAMERA + "fisheye = true", "fisheye"),
        (CAMERA + "[metadata]\nformat = 2", "Update"),
        (CAMERA + "[metadata]\nfloor = 'false'", "true or false"),
        (CAMERA + CAMERA.replace("cam_0", "cam_1"), "two cameras are named 'top'"),
        (CAMERA.replace("-900.0", "0"), "singular"),
        (CAMERA.replace("0.0, 0.0, 1.0", "319.5, 239.5, 1"), "transposed"),
        (CAMERA.replace("400.25", "nan"), "translation.3.*finite"),
        (CAMERA.replace("3.1,", ""), "rotation.*3 items"),
        (CAMERA.replace("-0.25,", ""), "3 terms"),
        (CAMERA.replace("200, 640", "200, 641"), "region"),
        (CAMERA.replace("size", "sise"), r"\[cam_0\]: size"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(SpiderPoseError, match=cause):
        read(tmp_path, text)


def test_a_broken_calibration_does_not_replace_a_good_one(tmp_path):
    (camera,) = read(tmp_path, CAMERA).cameras
    broken = Calibration([replace(camera, rotation=np.full(3, np.nan))])
    with pytest.raises(SpiderPoseError, match="finite"):
        write_calibration(tmp_path / "c.toml", broken)
    assert (tmp_path / "c.toml").read_text() == CAMERA


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(0, len(CAMERA)), st.integers(0, 9), st.text('[]",=.-e09 \nx', max_size=4))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, at, n_lost, typed):
    try:
        found = read(tmp_path_factory.getbasetemp(), CAMERA[:at] + typed + CAMERA[at + n_lost :])
    except SpiderPoseError:
        return
    assert np.isfinite(found.cameras[0].ray(np.array([320.0, 240.0]))).all()
