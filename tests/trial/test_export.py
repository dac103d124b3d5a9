import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sleap_io
import yaml

from napari_spiderpose.cli.main import main
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.pose_files import read_pose_file
from napari_spiderpose.trial.export import export_poses
from napari_spiderpose.trial.finished import read_finished
from napari_spiderpose.trial.training import most_unlike
from napari_spiderpose.video.reader import open_video
from napari_spiderpose.video.writer import write_video

STORED = Path(__file__).with_name("stored")
WALK, MIRROR = STORED / "format1", STORED / "format1_mirror"


def own(trial, view):
    table = pd.read_csv(trial / f"pose2d_{view}.csv", header=[0, 1, 2], index_col=0)
    return table.to_numpy().reshape(len(table), -1, 3)


def copied(tmp_path, trial=MIRROR, **changes):
    folder = Path(shutil.copytree(trial, tmp_path / "run"))
    record = json.loads((folder / "settings.json").read_text())
    record["settings"] |= changes.pop("settings", {})
    (folder / "settings.json").write_text(json.dumps(record | changes))
    return folder


def trunk_only(run):
    """Cut a run's tables down to three points, since pynwb is slow with each."""
    for path in run.glob("pose*.csv"):
        table = pd.read_csv(path, header=None, dtype=str, keep_default_na=False)
        table.loc[:, ~table[:2].apply(lambda c: c.str.match(r"[LR]\d").any())].to_csv(
            path, header=False, index=False
        )
    return run


@pytest.mark.parametrize(
    ("to", "name", "second"),
    [
        ("deeplabcut", "a.csv", "a_mirror.csv"),
        ("dlc", "a.h5", "a_mirror.h5"),
        ("sleap", "a.slp", "a_mirror.slp"),
        ("sleap-h5", "a.h5", "a_mirror.h5"),
    ],
)
def test_each_view_gets_a_file_that_reads_back(to, name, second, tmp_path):
    paths = export_poses(MIRROR, to, tmp_path / "é 1" / name)
    assert [path.name for path in paths] == [name, second]
    for path, view in zip(paths, ("top", "mirror"), strict=True):
        tracks = read_pose_file(path)
        found = np.dstack([tracks.positions, tracks.likelihood])
        np.testing.assert_allclose(found, own(MIRROR, view), atol=1e-4)


def test_deeplabcuts_h5_is_the_table_that_pandas_reads(tmp_path):
    (path,) = export_poses(WALK, "deeplabcut-h5", tmp_path)
    table = pd.read_csv(WALK / "pose2d_walk.csv", header=[0, 1, 2], index_col=0)
    pd.testing.assert_frame_equal(pd.read_hdf(path, "df_with_missing"), table)


@pytest.mark.parametrize(("to", "name"), [("sleap", "a.slp"), ("sleap", "a.h5")])
def test_sleap_io_loads_the_same_numbers(to, name, tmp_path):
    path = export_poses(MIRROR, to, tmp_path / name)[0]
    labels, expected = sleap_io.load_file(str(path)), own(MIRROR, "top")
    found = [frame[0].numpy(scores=True) for frame in labels if frame.instances]
    np.testing.assert_allclose(found, expected[np.isfinite(expected).any(axis=(1, 2))], atol=1e-4)
    assert (
        labels.skeleton.node_names[:2] == ["head", "pedicel"] and len(labels.skeleton.edges) == 66
    )
    assert Path(labels.video.filename).samefile(STORED / "mirror.mp4")


@pytest.mark.parametrize("videos", [["mirror.mp4"], ["a.mp4", "b.mp4"]])
def test_nwb_keeps_the_3d_points_every_view_and_the_rate(videos, tmp_path):
    run = trunk_only(copied(tmp_path, videos=videos, settings={"fps": 299.7}))
    (path,) = export_poses(run, "nwb", tmp_path / "a.nwb")
    space, view = read_pose_file(path), read_pose_file(path, individual="PoseEstimation_mirror")
    ours = read_finished(run).pose3d()
    order = [space.keypoints.index(name) for name in ours.keypoints]
    np.testing.assert_allclose(space.positions[:, order], ours.positions)
    np.testing.assert_allclose(view.positions[:, order], own(run, "mirror")[..., :2])
    assert (space.unit, view.unit, space.fps) == ("mm", "px", 299.7)
    labels = sleap_io.load_nwb(str(path))
    assert [Path(video.filename).name for video in labels.videos] == videos
    # sleap-io does not keep the numbers of an NWB file's frames, only their order.
    found = [frame[0].numpy(scores=True) for frame in labels.find(labels.videos[0])]
    top = own(run, "top")
    np.testing.assert_allclose(found, top[np.isfinite(top).any(axis=(1, 2))], atol=1e-4)


@pytest.mark.parametrize(("name", "start"), [("a.glb", b"glTF"), ("a.gltf", b"{")])
def test_an_animation_is_one_file_and_says_what_is_estimated(name, start, tmp_path, capsys):
    assert main(["export", str(WALK), "--to", name[2:], "--out", str(tmp_path / name)]) == 0
    assert [path.read_bytes()[: len(start)] for path in tmp_path.iterdir()] == [start]
    assert "estimates" in capsys.readouterr().out


def test_a_missing_rate_and_unfinished_tracking_are_mentioned(tmp_path, capsys):
    run = trunk_only(copied(tmp_path, WALK, settings={"fps": None}, finished=False))
    assert main(["export", str(run), "--to", "nwb", "--out", str(tmp_path / "a.nwb")]) == 0
    said = capsys.readouterr().out
    assert "counts frames, not seconds" in said and "unfinished tracking" in said


def test_anipose_is_written_clean_from_a_table_that_a_spreadsheet_saved(tmp_path):
    table = copied(tmp_path) / "pose3d.csv"
    table.write_text(table.read_text().replace(",", ";").replace(".", ","))
    (path,) = export_poses(table.parent, "anipose", tmp_path / "out")
    pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(MIRROR / "pose3d.csv"))


def test_dltdv_counts_pixels_from_one_and_lines_up_the_cameras(tmp_path):
    run = copied(tmp_path, videos=["a.mp4", "b.mp4"], settings={"offsets": [1, 3]})
    xypts, xyzpts = export_poses(run, "dltdv", tmp_path / "a.csv")
    assert (xypts.name, xyzpts.name) == ("a_xypts.csv", "a_xyzpts.csv")
    table = pd.read_csv(xypts)
    assert list(table)[:4] == ["head_cam1_U", "head_cam1_V", "head_cam2_U", "head_cam2_V"]
    np.testing.assert_allclose(table["head_cam1_V"], own(MIRROR, "top")[:, 0, 1] + 1)
    later = [*own(MIRROR, "mirror")[2:, 0, 0] + 1, np.nan, np.nan]
    np.testing.assert_allclose(table["head_cam2_U"], later)
    space = read_finished(MIRROR).pose3d().positions
    np.testing.assert_allclose(read_pose_file(xyzpts).positions, space, atol=1e-5)


def test_doubtful_points_can_be_left_out(tmp_path):
    expected = own(WALK, "walk")
    least = np.nanmax(expected[..., 2])
    (path,) = export_poses(WALK, "dltdv", tmp_path, min_likelihood=least)
    kept = read_pose_file(path).present
    assert (kept == (expected[..., 2] >= least)).all() and not kept.all()


@pytest.mark.parametrize(
    ("to", "name", "entry"),
    [("deeplabcut-training", "project", "project/config.yaml"), ("sleap-training", *["a.slp"] * 2)],
)
def test_a_training_set_has_each_views_own_pixels_and_is_marked(to, name, entry, tmp_path):
    export_poses(MIRROR, to, tmp_path / name, view="top", n_frames=3, min_likelihood=0.5)
    labels = sleap_io.load_file(str(tmp_path / entry))
    about = labels.provenance
    if to == "deeplabcut-training":
        about = json.loads((tmp_path / name / "model-labelled.json").read_text())
        assert yaml.safe_load((tmp_path / entry).read_text())["scorer"] == "model-labelled"
        (table,) = map(pd.read_hdf, tmp_path.rglob("CollectedData_model-labelled.h5"))
        assert all(tmp_path.joinpath(name, *picture).is_file() for picture in table.index)
    ((frames, crop),) = (view.values() for view in about["views"].values())
    assert about["labels"] == "model-labelled" and len(labels) == len(frames) == 3
    assert tuple(crop) == read_finished(MIRROR).cameras()[0].region
    with open_video(STORED / "mirror.mp4") as video:
        for labelled, frame in zip(labels, frames, strict=True):
            assert (labelled.image[..., 0] == video.grey(frame, crop)).all()
            expected = own(MIRROR, "top")[frame]
            assert (expected[:, 2] >= 0.5).all()
            xy = [labelled[0][name]["xy"] for name in read_finished(MIRROR).pose3d().keypoints]
            np.testing.assert_allclose(np.add(xy, crop[:2]), expected[:, :2], atol=1e-3)


def test_a_stop_gives_a_training_set_one_frame():
    poses = np.random.default_rng(0).normal(size=(4, 5, 2))[[0, 0, 0, 1, 2, 0, 3]]
    assert sorted(most_unlike(poses + np.arange(7)[:, None, None], 4)) == [0, 3, 4, 6]
    assert sorted(most_unlike(poses, 9)) == list(range(7))


def test_a_training_set_needs_the_video_that_was_tracked(tmp_path):
    run = copied(tmp_path)
    with pytest.raises(SpiderPoseError, match="mirror.mp4. Put it back"):
        export_poses(run, "deeplabcut-training", tmp_path / "out", min_likelihood=0)
    write_video(tmp_path / "mirror.mp4", np.zeros((3, 32, 32), np.uint8))
    with pytest.raises(SpiderPoseError, match="has 3 frames"):
        export_poses(run, "deeplabcut-training", tmp_path / "out", min_likelihood=0)
    assert not list((tmp_path / "out").iterdir())


def test_nothing_is_replaced_unasked_and_the_run_never(tmp_path):
    run = copied(tmp_path)
    (tmp_path / "a_mirror.csv").write_text("mine")
    with pytest.raises(SpiderPoseError, match="a_mirror.csv exists"):
        export_poses(run, "deeplabcut", tmp_path / "a.csv")
    assert (tmp_path / "a_mirror.csv").read_text() == "mine" and not (tmp_path / "a.csv").exists()
    assert len(export_poses(run, "deeplabcut", tmp_path / "a.csv", overwrite=True)) == 2
    with pytest.raises(SpiderPoseError, match="belongs to the run"):
        export_poses(run, "deeplabcut", run / "angles.csv", overwrite=True)


def test_a_cancelled_export_leaves_nothing(tmp_path):
    def cancel(stage, done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        export_poses(MIRROR, "deeplabcut", tmp_path, progress=cancel)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--to excel", "Choose from deeplabcut,"),
        ("--to anipose", "one view gives none"),
        ("--to gltf --view walk", "the whole body"),
        ("--to nwb", "written as .nwb"),
        ("--to deeplabcut --view side", "Choose from walk"),
        ("--to deeplabcut --min-likelihood nan", "from 0 to 1"),
        ("--to deeplabcut --n-frames 5", "training sets only"),
    ],
)
def test_a_wrong_option_is_named(options, message, tmp_path, capsys):
    assert main(["export", str(WALK), "--out", str(tmp_path / "a.csv"), *options.split()]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sleap_io", None)
    with pytest.raises(SpiderPoseError, match=r"napari-spiderpose\[sleap\]"):
        export_poses(WALK, "sleap", tmp_path)
    assert export_poses(WALK, "sleap-h5", tmp_path)[0].exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"format": 99}, "newer release"), ({"files": []}, "lists no"), ({"files": 3}, "Mend it")],
)
def test_a_folder_that_cannot_be_read_is_refused(changes, message, tmp_path):
    with pytest.raises(SpiderPoseError, match=message):
        read_finished(copied(tmp_path, **changes))


def test_one_calibrated_view_gives_millimetres_on_the_floor(tmp_path):
    flat = read_finished(copied(tmp_path, files=["pose2d_top.csv"])).tracks()
    space = read_finished(MIRROR).tracks()
    assert (flat.unit, flat.right_handed, flat.is_3d, space.is_3d) == ("mm", True, False, True)
    low = space.positions[..., 2] < 1
    assert low.any() and np.nanmax(np.abs(flat.positions - space.positions[..., :2])[low]) < 0.5
