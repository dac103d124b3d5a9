import subprocess
import sys

import numpy as np
import pytest
from scenes import WALK, rendered, tip_errors

import napari_spiderpose as spiderpose


@pytest.fixture(scope="module")
def result(walk_file):
    return spiderpose.track(walk_file, fps=125, px_per_mm=WALK.px_per_mm)


def test_the_points_follow_the_animal(result):
    table = result.pose2d()
    assert table.columns[:3].tolist() == [("head", "x"), ("head", "y"), ("head", "likelihood")]
    xy = table.to_numpy().reshape(len(table), -1, 3)[..., :2]
    assert np.median(tip_errors(rendered(WALK)[0], xy)) < 1.5


def test_angles_agree_with_the_truth(result):
    clip, table = rendered(WALK)[0], result.angles()
    point = dict(zip(clip.keypoints, (clip.xyz_mm[..., :2] @ [1, 1j]).T, strict=True))
    heading = point["head"] - point["pedicel"]
    np.testing.assert_allclose(table["time_s"], np.arange(36) / 125)
    np.testing.assert_allclose(table["heading_deg"], np.angle(heading, deg=True), atol=4)
    for leg, sideways in (("L2", 1j), ("R3", -1j)):
        line = (point[f"{leg}_tarsus"] - point[f"{leg}_base"]) / heading / sideways
        forwards = -np.angle(line, deg=True) * sideways.imag
        assert np.median(np.abs(table[f"{leg}_total_deg"] - forwards)) < 2.5
    travelled = (table["x_mm"] + 1j * table["y_mm"]).to_numpy()
    assert abs(np.diff((travelled - point["pedicel"])[[0, -1]])[0]) < 1.5


def test_saving_never_replaces_a_result_unasked(result, tmp_path):
    result.save(tmp_path, overlay=True)
    (tmp_path / "pose2d_mine.csv").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(spiderpose.SpiderPoseError, match="already holds a result"):
        result.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    result.save(tmp_path, overwrite=True)
    assert not list(tmp_path.glob("overlay*")), "the old run's overlay would pass for the new one's"
    assert (tmp_path / "pose2d_mine.csv").read_text() == "mine"


def test_progress_can_cancel(walk_file):
    def cancel(stage, done, total):
        if stage == "Tracking" and done == 3:
            raise TimeoutError(total)

    with pytest.raises(TimeoutError, match="36"):
        spiderpose.track(walk_file, progress=cancel)


def test_importing_and_asking_for_help_load_nothing_heavy():
    code = "import sys, napari_spiderpose.cli.main; print({'numpy', 'napari'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
    assert all(getattr(spiderpose, name).__doc__ for name in spiderpose.__all__)
