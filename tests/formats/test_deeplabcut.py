import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.deeplabcut import read_pose2d, write_pose2d

TEXT = """\
scorer,spiderpose,spiderpose,spiderpose
bodyparts,head,head,head
coords,x,y,likelihood
0,NaN,NaN,NaN
1,1.235,20.000,0.500
"""


def test_the_layout_is_the_one_that_deeplabcut_reads(tmp_path):
    path = tmp_path / "pose.csv"
    xy_px = np.array([[[np.nan, np.nan]], [[1.23456, 20]]])
    write_pose2d(path, ["head"], xy_px, np.array([[np.nan], [0.5]]))
    assert path.read_text() == TEXT
    table = pd.read_csv(path, header=[0, 1, 2], index_col=0)
    assert table.index.tolist() == [0, 1]
    assert table.loc[1, ("spiderpose", "head", "y")] == 20


@settings(derandomize=True, deadline=None, database=None, max_examples=30)
@given(
    arrays(
        float,
        st.tuples(st.integers(0, 4), st.just(2), st.just(3)),
        elements=st.floats(-1e4, 1e4) | st.just(np.nan),
    )
)
def test_poses_survive_a_round_trip(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "pose.csv"
    write_pose2d(path, ["tête", "L1_tarsus"], values[..., :2], values[..., 2])
    keypoints, xy_px, likelihood = read_pose2d(path)
    assert keypoints == ("tête", "L1_tarsus")
    whole = np.isfinite(values[..., :2]).all(axis=-1)
    np.testing.assert_allclose(xy_px[whole], values[whole][:, :2], atol=6e-4)
    rated = whole & (values[..., 2] >= 0) & (values[..., 2] <= 1)
    np.testing.assert_allclose(likelihood[rated], values[rated][:, 2], atol=6e-4)
    assert np.isnan(np.dstack([xy_px, likelihood])[~whole]).all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (TEXT, "", "first three rows"),
        ("bodyparts", "individuals", "no row starts with bodyparts"),
        ("likelihood", "z", "one animal in 2D"),
        ("\n1,", "\n0,", "two rows for frame 0"),
        (",0.500", "", "line 5: there are 3 cells, not the header's 4"),
        ("20.000", "twenty", "line 5: .*twenty"),
        ("20.000", "inf", "line 5: a value is infinite"),
    ],
)
def test_other_tables_are_refused(old, new, message, tmp_path):
    (tmp_path / "pose.csv").write_text(TEXT.replace(old, new))
    with pytest.raises(SpiderPoseError, match=message):
        read_pose2d(tmp_path / "pose.csv")
