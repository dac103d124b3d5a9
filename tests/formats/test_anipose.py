import numpy as np
import pandas as pd
import pytest

from napari_spiderpose.formats.anipose import write_pose3d


def test_the_columns_are_aniposes_and_no_frame_is_dropped(tmp_path):
    rng = np.random.default_rng(0)
    xyz, error, score = rng.normal(size=(4, 2, 3)), rng.random((4, 2)), rng.random((4, 2))
    xyz[2] = np.nan
    write_pose3d(path := tmp_path / "p.csv", ["a", "b"], xyz, error, np.full((4, 2), 3), score)
    table = pd.read_csv(path)
    header = (
        "a_x a_y a_z a_error a_ncams a_score b_x b_y b_z b_error b_ncams b_score "
        "M_00 M_01 M_02 M_10 M_11 M_12 M_20 M_21 M_22 center_0 center_1 center_2 fnum"
    )
    assert list(table) == header.split()
    expected = np.column_stack([xyz[:, 1], error[:, 1], [3] * 4, score[:, 1]])
    np.testing.assert_allclose(table.filter(like="b_"), expected, atol=1e-4)
    np.testing.assert_array_equal(table.filter(like="M_").iloc[2], np.eye(3).ravel())
    assert table["fnum"].tolist() == [0, 1, 2, 3]


def test_mismatched_shapes_write_nothing(tmp_path):
    with pytest.raises(ValueError, match="Shapes"):
        write_pose3d(tmp_path / "p.csv", ["a"], np.zeros((4, 2, 3)), *np.zeros((3, 4, 2)))
    assert not list(tmp_path.iterdir())
