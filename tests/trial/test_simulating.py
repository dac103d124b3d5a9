import json

import numpy as np
import pytest
import trimesh

from napari_spiderpose.core.walk_options import WalkOptions
from napari_spiderpose.trial.simulating import advice
from napari_spiderpose.trial.simulating.preview import preview_rig
from napari_spiderpose.trial.simulating.simulation import Simulation
from napari_spiderpose.trial.simulating.walk import simulate_walk

GAIT = {"speed_mm_s": 190, "stride_length_mm": 30, "duty_factor": 0.62}
IN_PLACE = {"start": (0, 0, 0), "goals": [(90, 0, 0)], "seconds": 0.01, "picture": (260, 260)}


def gait_file(folder, **more):
    (folder / "gait.json").write_text(json.dumps(GAIT | more))
    return folder / "gait.json"


def test_a_gait_comes_back_from_its_own_film(tmp_path):
    walk = {"start": (-50, 0, 0), "goals": [(60, 0, 0)], "picture": (480, 220), "px_per_mm": 2.4}
    out = tmp_path / "out"
    record = preview_rig(out, gait=gait_file(tmp_path), fps=125, **walk)
    for name, asked in GAIT.items():
        assert record["gait"][name]["found"] == pytest.approx(asked, rel=0.05)
    assert record["accuracy"]["tip_median"] < 3
    assert json.loads((out / "preview.json").read_text())["accuracy"] == record["accuracy"]
    page = (out / "preview.html").read_text(encoding="utf-8")
    assert "Expect a median tip error" in page and "data:image/jpeg" in page
    assert (out / "overlay_top.mp4").exists()


def test_a_gaits_lags_choose_the_body_and_time_its_legs(tmp_path):
    lags = {"L1:R1": 0.5, "L1:L2": 0.7, "L2:L3": 0.7, "R1:R2": 0.7, "R2:R3": 0.7}
    gait = gait_file(tmp_path, phase_lags=lags, body="my beetle", duty_factor=0.7)
    walk = simulate_walk(gait=gait, fps=190, seconds=0.5)
    landings = walk.stance().astype(int).diff() > 0
    for pair, lag in lags.items():
        first, second = (np.flatnonzero(landings[leg])[-1] for leg in pair.split(":"))
        assert (second - first) / 30 % 1 == pytest.approx(lag, abs=0.05)
    assert walk.facts()["body"] == "cockroach" and "'my beetle' is not built in" in walk.summary()


def test_the_true_gait_is_not_rounded_to_frames():
    facts = simulate_walk(fps=30, seconds=0.5).facts()  # Just four frames a stride.
    assert facts["duty_factor"] == pytest.approx(0.55, abs=0.01)
    assert facts["stride_frequency_hz"] == pytest.approx(7.5, rel=0.005)


def test_the_built_in_mirror_shows_the_feet_clear_of_its_edge():
    clip = Simulation(WalkOptions(rig="mirror", seconds=0.01)).film.clips["mirror"]
    rows = clip.xy_px[0, :, 1]
    assert rows.min() > 5 and rows.max() < clip.camera.region[3] - 10


def test_a_poor_rig_gets_a_remedy_for_each_fault():
    options = WalkOptions(picture=(150, 120), px_per_mm=1.2, fps=30, exposure_us=30_000)
    said = " ".join(advice.advise(advice.measure_rig(Simulation(options))))
    assert all(remedy in said for remedy in ("Zoom in", "at 75 fps", "Expose for", "Widen"))


def test_a_mesh_is_crossed_and_its_objects_name_their_materials(tmp_path):
    floor = trimesh.creation.box(bounds=[[-90, -60, -5], [90, 60, 0]])
    pane = trimesh.creation.box(bounds=[[85, -60, 0], [90, 60, 50]])
    trimesh.Scene({"floor": floor, "Glass.001": pane}).export(tmp_path / "a.obj")
    journey = Simulation(WalkOptions(terrain=tmp_path / "a.obj", fps=60)).journey
    assert journey.outcome == "arrived" and journey.pose(len(journey)).trunk[0] > 30
    assert sorted(part.material for part in journey.course.parts) == ["glass", "rough"]


def test_what_the_terrain_hides_is_neither_drawn_nor_said_to_be_in_view():
    under = {"start": (0, 0, 1), "terrain": "ceiling", "px_per_mm": 2}
    above, beside = (
        Simulation(WalkOptions(**IN_PLACE | under, rig=rig)).film.first for rig in ("top", "side")
    )
    assert not above.in_view.any() and above.frame(0).min() > 90
    assert beside.in_view.mean() > 0.9 and beside.frame(0).min() < 50


def test_hair_darkens_the_picture_beside_the_legs_and_the_trunk():
    def picture(**attributes):
        clip = Simulation(WalkOptions(**IN_PLACE, px_per_mm=3, attributes=attributes)).film.first
        return clip.frame(0).astype(int), clip.xy_px[0, clip.keypoints.index("spinnerets")].astype(
            int
        )

    bare, (x, y) = picture(bristles=0)
    for hair in ({"bristles": 600}, {"bristles": 0, "fur": 0.05}):
        darkened = bare - picture(**hair)[0] > 15
        assert darkened.sum() > 1000 and darkened[y - 15 : y + 15, : x + 10].sum() > 10


def test_attributes_are_read_from_a_file_as_notepad_saves_it(tmp_path):
    (path := tmp_path / "a.toml").write_text("Stride = 0,6\nswing_path = “Bézier”\n", "utf-16")
    attributes = simulate_walk(body="fly", attributes=path, seconds=0.01).facts()["attributes"]
    assert (attributes["stride"], attributes["swing_path"]) == (0.6, "bezier")


def test_cancelling_leaves_no_files(tmp_path):
    def cancel(stage, done, total):
        if stage == "Rendering" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate_walk(tmp_path, progress=cancel, **IN_PLACE)
    assert not list(tmp_path.iterdir())
