from dataclasses import replace

import cv2
import numpy as np
import pandas as pd
import pytest
from scenes import WALK, painted_out, tips_of
from scipy.spatial.transform import Rotation

import napari_spiderpose as spiderpose
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.cli.main import main
from napari_spiderpose.formats.calibration import read_calibration, write_calibration
from napari_spiderpose.simulation.rigs import Filming, mirror_rig, ring_rig
from napari_spiderpose.video.writer import write_video

SCENE = replace(WALK, n_frames=18, px_per_mm=2.6, width=380, height=280)


@pytest.fixture(scope="module")
def mirror(tmp_path_factory):
    filming = Filming.of(SCENE, mirror_rig(SCENE))
    return filming, filming.save(tmp_path_factory.mktemp("mirror"))[0]


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    filming = Filming.of(SCENE, ring_rig(SCENE, 2))
    return filming, filming.save(tmp_path_factory.mktemp("ring"))


def beside(video):
    return video.with_name("calibration.toml")


def points(table):
    return table.to_numpy().reshape(len(table), len(table.columns.levels[0]), -1)


def assert_tips_in_3d(filming, result, frames=slice(None)):
    clip = filming.first
    error = np.linalg.norm(points(result.pose3d())[..., :3] - clip.xyz_mm, axis=-1)
    error = 100 * error[frames, tips_of(clip)] / clip.leg_length_mm
    assert np.median(error) < 2 and np.mean(error > 15) < 0.02


def test_a_mirror_gives_3d_points_angles_and_a_table_for_each_view(mirror, tmp_path):
    filming, video = mirror
    result = spiderpose.track(video, calibration=beside(video), fps=125)
    assert_tips_in_3d(filming, result)
    names = {path.name for path in result.save(tmp_path)}
    assert {"pose2d_top.csv", "pose2d_mirror.csv", "pose3d.csv", "cameras_used.toml"} <= names
    in_mirror = points(result.pose2d("mirror"))[..., :2]
    assert np.nanmedian(np.abs(in_mirror - filming.clips["mirror"].xy_px)) < 1.5
    table = pd.read_csv(tmp_path / "pose3d.csv")
    assert table["L2_tibia_ncams"].median() == 2 and 0 < table["L2_tibia_error"].median() < 1
    height = filming.first.xyz_mm[:, filming.first.keypoints.index("pedicel"), 2]
    np.testing.assert_allclose(result.angles()["z_mm"], height, atol=1.5)
    assert "L1_patella_lift_deg" in result.angles()


def test_a_one_view_track_is_lifted_when_the_mirror_is_added(mirror, tmp_path):
    filming, video = mirror
    flat = spiderpose.track(video, region=filming.calibration.cameras[0].region)
    with pytest.raises(spiderpose.SpiderPoseError, match="One view gives no 3D"):
        flat.pose3d()
    flat.save(tmp_path)
    assert_tips_in_3d(filming, spiderpose.track(video, calibration=beside(video), lift=tmp_path))


def test_a_pin_in_the_mirror_is_passed_through(mirror):
    filming, video = mirror
    place = filming.clips["mirror"].xy_px[5, filming.first.keypoints.index("L2_tarsus")] + [3, -2]
    pins = [spiderpose.Pin(5, "L2_tarsus", *place, "mirror")]
    table = spiderpose.track(video, calibration=beside(video), pins=pins).pose2d("mirror")
    assert np.linalg.norm(table.loc[5, "L2_tarsus"][["x", "y"]] - place) < 1


def test_cameras_are_matched_by_name_and_may_start_late(ring, tmp_path):
    filming, videos = ring
    late = tmp_path / "cam2.mp4"
    write_video(late, list(filming.clips["cam2"].frames())[3:])
    given = [videos[0], late, videos[1]]
    with pytest.raises(spiderpose.SpiderPoseError, match="differ in their number of frames"):
        spiderpose.track(given, calibration=beside(videos[0]))
    result = spiderpose.track(given, calibration=beside(videos[0]), offsets=(3, 0, 3))
    assert_tips_in_3d(filming, result)
    own_frames = points(result.pose2d("cam2"))[..., :2]
    assert np.nanmedian(np.abs(own_frames - filming.clips["cam2"].xy_px[3:])) < 1


def test_views_that_lose_a_leg_or_the_animal_stop_counting(ring, tmp_path):
    filming, videos = ring
    dazzled = filming.clips["cam1"]
    blinded = np.array(list(filming.clips["cam2"].frames()))
    blinded[8:12] = cv2.medianBlur(blinded.max(axis=0), 61)
    write_video(tmp_path / "cam1.mp4", painted_out(dazzled, dazzled.frames(), ["L2", "R3"]))
    write_video(tmp_path / "cam2.mp4", blinded)
    given = [videos[0], tmp_path / "cam1.mp4", tmp_path / "cam2.mp4"]
    result = spiderpose.track(given, calibration=beside(videos[0]))
    assert_tips_in_3d(filming, result)
    views = result.pose3d()["R1_tibia", "ncams"]
    assert views[8:12].max() == 2 and views[12:].median() == 3


def test_without_a_floor_it_is_found_from_the_feet(ring, tmp_path):
    filming, videos = ring
    motion = np.eye(4)
    motion[:3, :3], motion[:3, 3] = Rotation.from_rotvec([2, 0.7, -0.4]).as_matrix(), [30, -9, 400]
    cameras = [camera.in_world(motion) for camera in filming.calibration.cameras]
    write_calibration(tmp_path / "tilted.toml", Calibration(cameras, {"floor": False}))
    result = spiderpose.track(videos, calibration=tmp_path / "tilted.toml")
    xyz = points(result.pose3d())[..., :3]
    assert np.median(np.abs(xyz[..., 2] - filming.first.xyz_mm[..., 2])) < 0.6
    assert "floor was found from the planted feet" in result.summary()
    result.save(tmp_path / "out")
    used = read_calibration(tmp_path / "out/cameras_used.toml").cameras[1]
    np.testing.assert_allclose(
        used.project(xyz[9]), points(result.pose2d("cam1"))[9, :, :2], atol=0.01
    )


def test_inputs_that_do_not_match_the_calibration_are_named(
    ring, mirror, walk_file, tmp_path, capsys
):
    videos, calibrated = ring[1], ["--calibration", beside(ring[1][0])]
    for arguments, message in [
        (videos, "no calibration"),
        ([walk_file, mirror[1], *calibrated], "has 3 cameras"),
        ([walk_file, "--calibration", beside(mirror[1])], "was calibrated at 380×"),
        ([*videos, *calibrated, "--px-per-mm", 3], "has its own scale"),
        ([*videos, *calibrated, "--offsets", "0,1"], "2 offsets for 3 videos"),
        ([*videos, *calibrated, "--offsets", "0,0,15"], "less than half"),
        ([*videos, *calibrated, "--view-region", "side=0,0,99,99"], "view 'side'"),
        ([*videos, *calibrated, "--lift", tmp_path], "holds 0 pose2d tables"),
    ]:
        assert main(["track", *map(str, arguments), "--out", str(tmp_path / "out")]) == 2
        assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
