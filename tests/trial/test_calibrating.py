from dataclasses import replace

import pytest
from grids import mirror_report

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.calibration import read_calibration
from napari_spiderpose.trial.calibrating import (
    TargetExistsError,
    calibrate_into,
    describe_calibration,
    describe_report,
    save_report,
)


def test_a_report_is_told_in_sentences():
    assert describe_report(mirror_report()) == [
        "Calibrated one camera and 1 mirror (top, mirror).",
        "The error is 0.4 px, or 0.083 mm at the target (RMS over 2 pictures).",
        "View top: an error of 0.4 px over 2 points, in 2 pictures.",
        "View mirror: an error of 0.4 px over 2 points, in 2 pictures.",
        "Dropped c.png: no board.",
        "Mind the floor.",
    ]


def test_odd_metadata_is_passed_over():
    odd = replace(mirror_report().calibration, metadata={"error": "small", "notes": 3})
    assert describe_calibration(odd) == ["It holds one camera and 1 mirror (top, mirror)."]


def test_the_page_holds_its_pictures_and_names_stay_text(tmp_path):
    save_report(mirror_report(["<b>é&.png", "2.png"]), tmp_path / "new" / "rig.toml")
    page = (tmp_path / "new" / "rig_report.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/jpeg') == 2
    assert "&lt;b&gt;é&amp;.png" in page and "<b>" not in page
    assert read_calibration(tmp_path / "new" / "rig.toml").is_mirror_rig


@pytest.mark.parametrize("name", ["rig.toml", "rig_report.html"])
def test_a_file_in_the_way_stops_the_work_before_it_starts(name, tmp_path):
    (tmp_path / name).write_text("mine")
    with pytest.raises(TargetExistsError, match=name):
        calibrate_into(tmp_path / "rig.toml", lambda progress: pytest.fail("solved"))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    def solve(progress):
        (tmp_path / "rig.toml").write_text("mine")
        return mirror_report()

    with pytest.raises(TargetExistsError):
        calibrate_into(tmp_path / "rig.toml", solve)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_failure_to_save_leaves_the_old_files_alone(tmp_path):
    (tmp_path / "rig.toml").write_text("mine")
    report = mirror_report()
    unsavable = replace(report, calibration=replace(report.calibration, metadata={"floor": "x"}))
    with pytest.raises(SpiderPoseError):
        save_report(unsavable, tmp_path / "rig.toml", overwrite=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
