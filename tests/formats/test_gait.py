import json

import pytest

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.gait import GaitRecord, LegRecord, read_gait, write_gait

RECORD = GaitRecord(
    name="Größe 1", speed_mm_s=250, phase_lags={"L2:R2": 0.5}, legs={"L2": LegRecord(phase=0)}
)


def test_a_record_reads_back_from_its_folder_however_it_was_saved_again(tmp_path):
    write_gait(tmp_path / "gait.json", RECORD)
    assert read_gait(tmp_path) == RECORD
    text = (tmp_path / "gait.json").read_text(encoding="utf-8")
    (tmp_path / "gait.json").write_text(text, encoding="utf-16", newline="\r\n")
    assert read_gait(tmp_path / "gait.json") == RECORD


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "damaged"),
        ("[]", "no gait record"),
        (json.dumps({"format": 2, "duty_factor": "new"}), "Update napari-spiderpose"),
        (json.dumps({"duty_factor": 55}), "duty_factor"),
    ],
)
def test_other_files_are_refused_with_the_reason(tmp_path, text, message):
    (tmp_path / "gait.json").write_text(text)
    with pytest.raises(SpiderPoseError, match=message):
        read_gait(tmp_path)
