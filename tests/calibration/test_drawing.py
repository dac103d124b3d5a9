import numpy as np
from grids import mirror_report

from napari_spiderpose.calibration.drawing import draw_picture, magnification


def test_residuals_start_at_their_points_and_are_magnified_within_coloured_regions():
    report = mirror_report()
    drawn = draw_picture(report, report.pictures[0]).astype(int)
    assert magnification(report) == 20 and drawn.shape[1] == 1100
    red = (drawn[..., 0] > 200) & (drawn[..., 1] < 100)
    rows, columns = np.nonzero(red[300:600])
    np.testing.assert_allclose(
        [columns.min(), columns.max(), 300 + rows.mean()], [305, 385, 455], atol=1.5
    )
    top_edge, mirror_edge = drawn[450, 0], drawn[150, 0]
    assert top_edge.max() > 200 and mirror_edge.max() > 200 and (top_edge != mirror_edge).any()
    assert red[600:].any(), "the legend is missing"
