"""The gait of our own tracks."""

from dataclasses import replace
from pathlib import Path

import pytest
from scenes import WALK, rendered, tracked

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Remedy
from napari_spiderpose.trial.gait import analyse_gait
from napari_spiderpose.trial.result import Result

MIRROR = Path(__file__).with_name("stored") / "format1_mirror"


@pytest.fixture(scope="module")
def poses():
    return tracked(rendered(WALK)[1], fps=125, px_per_mm=WALK.px_per_mm)


def test_a_run_gives_the_same_gait_before_and_after_it_is_saved(poses, tmp_path):
    Result(poses).save(tmp_path)
    result = analyse_gait(Result(poses))
    assert result.strides().equals(analyse_gait(tmp_path).strides())
    assert result.record.speed_mm_s == pytest.approx(WALK.speed_mm_s, rel=0.03)
    assert result.record.duty_factor == pytest.approx(WALK.gait.duty_factor, abs=0.05)
    assert result.record.body == "dolomedes" and "coxa_swing" in result.record.legs["L2"].joints


def test_even_one_unusable_frame_is_in_no_stride(poses):
    def strides_across(frame, run):
        strides = analyse_gait(Result(run), max_gap=10, frames="all").strides()
        return len(strides.query(f"touchdown_frame <= {frame} <= next_touchdown_frame"))

    assert strides_across(17, poses) >= 4
    assert strides_across(17, replace(poses, remedies=[Remedy("unusable", 17, 18)])) == 0


def test_a_folder_of_the_first_format_gives_what_it_can():
    record = analyse_gait(MIRROR, fps=125).record
    assert record.dimensions == 3 and record.body_height_mm > 0 and record.speed_mm_s > 0
    assert "No strides" in record.not_measured["duty_factor"]
    with pytest.raises(SpiderPoseError, match="only with a file of poses"):
        analyse_gait(MIRROR, individual="fly")
