import json
import struct
from pathlib import Path

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from napari_spiderpose.trial.export import export_poses
from napari_spiderpose.trial.finished import read_finished
from napari_spiderpose.trial.simulating.walk import simulate_walk

STORED = Path(__file__).with_name("stored")


def in_world(gltf_metres):
    return 1000 * np.asarray(gltf_metres)[..., [0, 2, 1]] * [1, -1, 1]


def played(path, seconds):
    """Give each node's place at the last key before a time. NaN where it has shrunk away."""
    data = path.read_bytes()
    end = 20 + struct.unpack_from("<I", data, 12)[0]
    document = json.loads(data[20:end])
    nodes, (animation,) = document["nodes"], document["animations"]

    def values(index):
        view = document["bufferViews"][(accessor := document["accessors"][index])["bufferView"]]
        flat = np.frombuffer(data, "<f4", view["byteLength"] // 4, end + 8 + view["byteOffset"])
        return flat.reshape(accessor["count"], -1).astype(float)

    for channel in animation["channels"]:
        sampler, target = animation["samplers"][channel["sampler"]], channel["target"]
        key = np.searchsorted(values(sampler["input"])[:, 0], seconds + 1e-6) - 1
        nodes[target["node"]][target["path"]] = values(sampler["output"])[key]

    def places(node, origin, turn):
        origin = origin + turn @ node.get("translation", np.zeros(3))
        turn = turn @ Rotation.from_quat(node.get("rotation", [0, 0, 0, 1])).as_matrix()
        yield node["name"], in_world(origin) if np.all(node.get("scale", 1)) else np.full(3, np.nan)
        for child in node.get("children", []):
            yield from places(nodes[child], origin, turn)

    return dict(places(nodes[0], np.zeros(3), np.eye(3)))


def test_a_simulated_walk_has_its_joints_at_the_truth(tmp_path):
    walk = simulate_walk(tmp_path, body="ant", terrain="torus", fps=50, seconds=0.2, video=False)
    truth, path = walk.pose3d(), tmp_path / "walk.glb"
    scene, last = trimesh.load_scene(path), played(path, 9 / 50)
    for name in truth.columns.unique(0):
        at_rest = in_world(scene.graph[name][0][:3, 3])
        np.testing.assert_allclose([at_rest, last[name]], truth[name].iloc[[0, 9]], atol=1e-3)
    skin = in_world(scene.geometry["ant"].bounds)
    first = truth.iloc[0].to_numpy().reshape(-1, 3)
    assert (skin.min(axis=0) < first).all() and (first < skin.max(axis=0)).all()
    assert "torus" in scene.geometry


def test_a_run_in_3d_has_its_joints_where_they_were_tracked(tmp_path):
    run = read_finished(STORED / "format1_mirror")
    (path,), tracks = export_poses(run.folder, "gltf", tmp_path), run.pose3d()
    for frame in np.flatnonzero(tracks.present.any(axis=1))[[0, -1]]:
        found = played(path, frame / 30)  # The run has no capture rate.
        places = [found[name] for name in tracks.keypoints]
        np.testing.assert_allclose(places, tracks.positions[frame], atol=0.05)


def test_a_run_in_one_view_stands_on_the_floor_and_is_hidden_while_unseen(tmp_path):
    run = read_finished(STORED / "format1")
    (path,), tracks = export_poses(run.folder, "gltf", tmp_path), run.pose2d("walk")
    found = played(path, 5 / tracks.fps)
    places = np.array([found[name] for name in tracks.keypoints])
    pixels = places[:, :2] * [1, -1] * tracks.px_per_mm
    np.testing.assert_allclose(pixels, tracks.positions[5], atol=0.1)
    feet = places[np.char.endswith(tracks.keypoints, "_tarsus"), 2]
    assert np.quantile(feet, 0.25) == pytest.approx(0, abs=0.01) and found["head"][2] > 1
    assert np.isnan(played(path, 0)["pedicel"]).all()
