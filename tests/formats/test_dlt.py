import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.calibration import read_calibration, with_picture_sizes

SIZE = (640, 480)


def projections(rng):
    """Give two cameras and a mirror, in our pixels and millimetres."""
    lenses = [[[f, 0.3, 330], [0, abs(f) + 5, 250], [0, 0, 1]] for f in (900, 1400, -1100)]
    turns = Rotation.random(3, rng).as_matrix()
    return lenses @ np.dstack([turns, rng.normal([0, 0, 500], 40, (3, 3))])


def as_text(matrices, y_up=False, mm_per_unit=1):
    y_row = [0, -1, SIZE[1]] if y_up else [0, 1, 1]
    theirs = [[1, 0, 1], y_row, [0, 0, 1]] @ matrices * [*[mm_per_unit] * 3, 1]
    rows = (theirs / theirs[:, 2:, 3:]).reshape(-1, 12)[:, :11].T
    return "".join(",".join(f"{value:.12g}" for value in row) + "\n" for row in rows)


def read(folder, text):
    (folder / "dlt.CSV").write_text(text, "utf-8")
    return with_picture_sizes(read_calibration(folder / "dlt.CSV"), [SIZE] * 3)


@pytest.mark.parametrize("seed", range(12))
def test_cameras_project_as_their_coefficients_do(tmp_path, seed):
    rng = np.random.default_rng(seed)
    matrices, xyz = projections(rng), rng.normal(0, 30, (20, 3))
    calibration = read(tmp_path, as_text(matrices, seed % 2, 1 if seed % 3 else 1000))
    for camera, matrix in zip(calibration.cameras, matrices, strict=True):
        seen = xyz @ matrix[:, :3].T + matrix[:, 3]
        np.testing.assert_allclose(camera.project(xyz), seen[:, :2] / seen[:, 2:], atol=1e-5)
        assert camera.size == SIZE and camera.translation[2] > 0
    assert [c.matrix[0, 0] for c in calibration.cameras] == pytest.approx([900, 1400, -1100])
    again = with_picture_sizes(calibration, [(10, 10)] * 3)
    np.testing.assert_array_equal(again.cameras[0].matrix, calibration.cameras[0].matrix)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
        lambda text: "\ufeff" + text.replace(",", "\t").replace("\n", "\t\t\r\n"),
        lambda text: "Rig A,,\ncam1,cam2,cam3\n" + text.replace("-", "\N{MINUS SIGN}") + ",,\n",
        lambda text: "  " + text.replace(",", "   ").replace("\n", "\n  "),
    ],
)
def test_spreadsheets_do_not_change_the_cameras(tmp_path, saved):
    text = as_text(projections(np.random.default_rng(0)))
    plain, other = (read(tmp_path, t).cameras for t in (text, saved(text)))
    np.testing.assert_array_equal([c.matrix for c in plain], [c.matrix for c in other])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "0 rows"),
        ("1,2\n" * 12, "12 rows"),
        ("1,2\n" * 10 + "1,NaN\n", "line 11: 'NaN'"),
        ("1\n" + "1,2\n" * 10, "line 1: a value is missing"),
        ("1,,2\n" * 11, "line 1: a value is missing"),
        ("0,0\n" * 11, "column 1.*no camera"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(SpiderPoseError, match=cause):
        read(tmp_path, text)
