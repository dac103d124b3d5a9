import json
import shutil

import numpy as np
import pandas as pd
import pytest
from limbs import MIRRORED_ARM, distance, filmed, painted, trial_of, whip, whip_frames

from napari_spiderpose.cli.main import main
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.engine.curve.run import FOLLOWING
from napari_spiderpose.simulation.arm import LENGTH_MM
from napari_spiderpose.trial import folders
from napari_spiderpose.trial.curve import folder as curve_folder
from napari_spiderpose.trial.curve.api import CurveResult, track_curve
from napari_spiderpose.trial.curve.marks import Marks
from napari_spiderpose.video.writer import write_video


@pytest.fixture(scope="module")
def mirror_run(tmp_path_factory):
    place = tmp_path_factory.mktemp("arm")
    (video,) = MIRRORED_ARM.save(place)
    command = ["curve", video, "--calibration", place / "calibration.toml", "--out", place / "out"]
    assert main([*map(str, command), "--fps", "100", "--overlay"]) == 0
    return place, list(map(str, command))


@pytest.fixture(scope="module")
def tracked():
    trial = trial_of(whip_frames())
    trial.track()
    return trial


def test_the_command_finds_an_arm_in_3d(mirror_run):
    out = mirror_run[0] / "out"
    table = pd.read_csv(out / "curve3d.csv")
    assert list(table) == ["frame", "index", "x", "y", "z"]
    for frame, truth in enumerate(MIRRORED_ARM.xyz_mm):
        found = table.loc[table["frame"] == frame, ["x", "y", "z"]].to_numpy()
        assert distance(found, truth) < 0.01 * LENGTH_MM
        assert np.linalg.norm(found[-1] - truth[-1]) < 0.04 * LENGTH_MM
    for camera in MIRRORED_ARM.calibration.cameras:
        xy = pd.read_csv(out / f"curve2d_{camera.name}.csv", index_col=["frame", "index"])
        assert distance(xy.loc[0], camera.project(MIRRORED_ARM.xyz_mm[0])) < 1
    measures = pd.read_csv(out / "curve_measures.csv")
    np.testing.assert_allclose(measures["length_mm"], LENGTH_MM, rtol=0.05)
    assert measures["bend_speed_mm_s"].notna().any()
    assert {"curvature.png", "curve_overlay_mirror.mp4"} < {path.name for path in out.iterdir()}


def test_a_moved_folder_opens_with_its_curves(mirror_run, tmp_path):
    moved = shutil.copytree(mirror_run[0], tmp_path / "moved")
    (moved / "calibration.toml").unlink()
    (video,), settings = curve_folder.open_folder(moved / "out")
    with video:
        trial = curve_folder.saved_trial(moved / "out", [video])
    assert (video.path.parent, settings.fps, trial.is_finished) == (moved, 100, True)
    saved = pd.read_csv(moved / "out/curve3d.csv", index_col=["frame", "index"])
    np.testing.assert_allclose(CurveResult(trial).curve3d(), saved, atol=1e-4)


def test_results_are_not_replaced_unasked_nor_a_newer_releases(mirror_run, tmp_path, capsys):
    place, command = mirror_run
    assert main(command) == 2
    assert "--overwrite" in capsys.readouterr().err
    record = json.loads((place / "out/curve.json").read_text())
    (tmp_path / "curve.json").write_text(json.dumps(record | {"format": 2}))
    assert main([*command[:-1], str(tmp_path), "--overwrite"]) == 2
    assert "newer release" in capsys.readouterr().err


def test_one_view_follows_the_midline_from_the_thick_end(tracked):
    for frame in tracked.frames:
        assert distance(tracked.xy(frame, 0), whip(frame)) < 0.6
        assert (
            np.linalg.norm(tracked.xy(frame, 0)[[0, -1]] - whip(frame)[[0, -1]], axis=1).max() < 4
        )


def test_a_bright_limb_by_aggregation_starts_at_the_marked_end(tmp_path):
    write_video(path := tmp_path / "bright.mp4", 255 - whip_frames()[:5])
    result = track_curve(path, base=tuple(whip(0)[-1]), segmenter="aggregation", px_per_mm=10)
    for frame in range(5):
        xy = result.curve2d().loc[frame].to_numpy()
        assert distance(xy, whip(frame)) < 0.6 and np.linalg.norm(xy[0] - whip(frame)[-1]) < 4
    np.testing.assert_allclose(result.measures()["length_mm"], 13.5, rtol=0.1)
    with pytest.raises(SpiderPoseError, match="One view"):
        result.curve3d()


def test_a_frame_without_the_limb_is_nan_and_listed():
    trial = trial_of(filmed([painted(whip(frame)) & (frame != 3) for frame in range(6)]))
    trial.track()
    result = CurveResult(trial)
    assert result.curve2d().loc[3].isna().all(axis=None)
    assert list(result.measures()["status"]) == ["measured"] * 3 + ["failed"] + ["measured"] * 2
    assert "No curve, so NaN: frames 3." in result.summary()


def test_a_correction_holds_and_only_the_frames_it_changes_are_tracked_again(tracked, tmp_path):
    trial = tracked.marked(tracked.corrected(7, {0: whip(7)}))
    trial.track()
    trial.marks = trial.corrected(1, {0: whip(1) + [0, 3]})
    trial.refit(1)
    assert sorted(trial.curves) == [0, 1]
    visited = []
    trial.track(lambda stage, done, _: stage == FOLLOWING and visited.append(done - 1))
    assert trial.is_finished and visited[0] == 2 and visited[-1] < 7
    assert distance(trial.xy(1, 0), whip(1) + [0, 3]) < 0.2
    assert distance(trial.xy(2, 0), whip(2)) < 0.6


def test_marks_made_after_saving_come_back_and_are_not_lost(tracked, tmp_path):
    CurveResult(tracked).save(tmp_path)
    marks = tracked.corrected(5, {0: whip(5)})
    curve_folder.keep_marks(tmp_path, tracked.videos, marks)
    trial = curve_folder.saved_trial(tmp_path, tracked.videos)
    assert trial.marks == marks and sorted(trial.curves) == [0, 1, 2, 3, 4]
    with pytest.raises(SpiderPoseError, match="other videos"):
        curve_folder.keep_marks(tmp_path, trial_of(whip_frames()[:4]).videos, Marks())
    with folders.locked(tmp_path), pytest.raises(SpiderPoseError, match="in use"):
        CurveResult(tracked).save(tmp_path, overwrite=True)
    (tmp_path / "curve_tubes.npz").write_bytes(b"PK")
    with pytest.raises(SpiderPoseError, match="damaged"):
        curve_folder.saved_trial(tmp_path, tracked.videos)


def test_an_arm_on_a_large_body_starts_at_its_outline_and_is_partial_at_the_edge():
    body = painted(np.array([[0.0, 55], [1, 55]]), (34, 34))
    masks = [(body | painted(whip(frame), (4, 2)))[:78] for frame in range(0, 12, 2)]
    trial = trial_of(filmed(masks))
    trial.track()
    statuses = CurveResult(trial).measures()["status"]
    for frame, mask in enumerate(masks):
        is_cut_off = mask[-1, 45:].any()
        assert statuses[frame] == ("partial" if is_cut_off else "measured")
        assert distance(trial.xy(frame, 0), whip(2 * frame)) < 1
        assert 30 < trial.xy(frame, 0)[0, 0] < 42
    assert set(statuses) == {"partial", "measured"}


def ball(frame):
    return painted(np.array([[30.0, 50], [31, 50]]) + [15 * frame, 0], (14, 14))


@pytest.mark.parametrize(
    ("frames", "marks", "message"),
    [
        (lambda: filmed([ball(f) for f in range(6)]), {}, "Nothing elongated"),
        (lambda: np.zeros((4, 60, 80), np.uint8), {}, "Nothing elongated"),
        (lambda: whip_frames()[:1], {}, "Nothing elongated"),
        (whip_frames, {"base": (10, 105)}, "far from any limb"),
        (whip_frames, {"base": (500, 20)}, "outside the picture"),
    ],
)
def test_bad_input_is_explained(frames, marks, message):
    with pytest.raises(SpiderPoseError, match=message):
        trial_of(frames(), **marks).track()
