"""Pins, remedies and undo, through the public `Trial`."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from corrected import SWAPPED, both_legs, lost, trial_folder, true_xy
from scenes import WALK

from napari_spiderpose.cli.main import main
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.correcting.posing import dragged, miss_px
from napari_spiderpose.formats.pins import read_pins, write_pins
from napari_spiderpose.trial.api import track
from napari_spiderpose.trial.opening import open_folder
from napari_spiderpose.trial.scripting import open_trial


class Stop(Exception):
    pass


def stop_at(wanted, count):
    stages = []

    def progress(stage, done, total):
        stages.append(stage)
        if stages.count(wanted) == count:
            raise Stop

    return progress


@pytest.fixture
def trial(walk_file, tmp_path):
    with open_trial(trial_folder(walk_file, tmp_path)) as trial:
        yield trial


@pytest.fixture
def swapped(walk_file, tmp_path):
    with open_trial(trial_folder(walk_file, tmp_path, swapped=True)) as trial:
        yield trial


def poses(trial):
    return trial._trial.poses


def xy(trial, frame, keypoint):
    return trial.result().pose2d()[keypoint].loc[frame, ["x", "y"]].to_numpy()


def test_one_pin_mends_a_swap_both_ways_and_touches_nothing_else(swapped, tmp_path):
    before = swapped.result().pose2d()
    assert lost(poses(swapped)) == both_legs(SWAPPED)
    swapped.pin(16, "l2_TARSUS", *true_xy(16, "L2_tarsus"))
    assert read_pins(tmp_path / "trial/pins.csv") == swapped.pins
    assert lost(poses(swapped)) == both_legs(SWAPPED) - both_legs([16])
    with pytest.raises(Stop):
        swapped.resume(progress=stop_at("Spreading the correction", 4))
    after = swapped.resume().pose2d()
    assert not lost(poses(swapped))
    differs = (after != before).stack(0).any(axis=1)
    changed = {(frame, name[:2]) for frame, name in differs.index[differs]}
    assert changed == {(frame, leg) for frame in SWAPPED for leg in ("L2", "L3")}
    assert swapped.undo() and not swapped.undo() and not read_pins(tmp_path / "trial/pins.csv")
    pd.testing.assert_frame_equal(swapped.result().pose2d(), before)
    assert swapped.redo() and not swapped.redo()
    pd.testing.assert_frame_equal(swapped.result().pose2d(), after)


def test_a_wrong_pin_lets_go_when_it_is_removed(trial):
    trial.pin(16, "L2_tarsus", *true_xy(16, "L3_tarsus"))
    assert (16, 1) in lost(poses(trial))
    trial.remove_pin(16, "L2_tarsus")
    trial.resume()
    assert not lost(poses(trial)) and not trial.pins


def test_pins_swaps_turns_and_unusable_frames_outlive_closing_and_a_rerun(trial, tmp_path):
    pins = {(20, "R1_tarsus"): (2, -3), (22, "R3_tibia"): (2, 2), (18, "head"): (-1, 2)}
    for (frame, name), off in pins.items():
        trial.pin(frame, name, *true_xy(frame, name) + off)
    trial.swap_legs("L2", "L3", (3, 9))
    trial.turn_round((28, 34))
    trial.mark_unusable((10, 15))
    trial.mark_unusable((12, 13), unusable=False)
    trial.close()
    with open_trial(tmp_path / "trial") as again:
        for result in (again.resume, again.track):
            assert "L2 and L3 swapped, frames 3 to 8." in result().summary()
            for pin in again.pins:
                assert np.hypot(*xy(again, pin.frame, pin.keypoint) - [pin.x, pin.y]) < 1
            wrong = {frame for frame, _ in lost(poses(again))}
            assert wrong == {*range(3, 9), 10, 11, 13, 14, *range(28, 34)}
            assert np.hypot(*xy(again, 5, "L2_tarsus") - true_xy(5, "L3_tarsus")) < 4
            ahead = true_xy(30, "head") - true_xy(30, "spinnerets")
            assert (xy(again, 30, "head") - xy(again, 30, "spinnerets")) @ ahead < 0
        again.save()
    angles = pd.read_csv(tmp_path / "trial/angles.csv")
    assert np.flatnonzero(angles["L1_total_deg"].isna()).tolist() == [10, 11, 13, 14]


def test_a_swap_that_mended_a_mistake_does_not_spoil_a_rerun_without_it(swapped):
    swapped.swap_legs("L3", "L2", (SWAPPED.start, SWAPPED.stop))
    assert not lost(poses(swapped))
    swapped.track()
    assert not lost(poses(swapped))


def test_a_turn_is_mended_by_another_or_by_dragging_the_head(trial):
    trial.turn_round((12, 20))
    trial.turn_round((12, 20))
    assert not lost(poses(trial))
    trial.undo()
    assert {frame for frame, _ in lost(poses(trial))} == set(range(12, 20))
    trial.pin(15, "head", *true_xy(15, "head"))
    trial.resume()
    assert not lost(poses(trial))


def test_a_pin_out_of_reach_is_reported_and_moves_no_other_leg(trial):
    far = 3 * true_xy(9, "L2_tarsus") - 2 * true_xy(9, "L2_tibia") + [60, 0]
    trial.pin(9, "L2_tarsus", *np.clip(far, 0, None))
    assert "cannot reach the pin of L2_tarsus in frame 9" in trial.resume().summary()
    assert lost(poses(trial)) <= {(9, 1)} and ("L2", (9, 10)) in trial.doubts()


def test_a_given_pin_out_of_reach_stretches_no_leg(trial, walk_file):
    pin = Pin(9, "L2_tarsus", true_xy(9, "L2_tarsus")[0], 0)
    result = track(walk_file, frames=(4, 16), pins=[pin])
    assert "cannot reach the pin of L2_tarsus in frame 9" in result.summary()
    lengths = (p.animal.chains.length.sum(axis=1) for p in (result._poses, poses(trial)))
    np.testing.assert_allclose(*(length[poses(trial).animal.legs] for length in lengths), rtol=0.1)


def test_a_paused_run_goes_on_from_a_pin(trial):
    with pytest.raises(Stop):
        trial.track(progress=stop_at("Tracking", 20))
    last = trial._trial.latest
    pin = true_xy(last, "L1_tarsus") + [2, 2]
    trial.pin(last, "L1_tarsus", *pin)
    stages = []
    trial.resume(progress=lambda stage, *_: stages.append(stage))
    assert stages.count("Tracking") < 20 and not lost(poses(trial))
    assert np.hypot(*xy(trial, last, "L1_tarsus") - pin) < 1


def test_resume_notices_new_pins_and_tracks_nothing_again(walk_file, tmp_path, capsys):
    folder = trial_folder(walk_file, tmp_path, swapped=True)
    write_pins(tmp_path / "p.csv", [Pin(12, "L3_tarsus", *true_xy(12, "L3_tarsus"))])
    options = ["--out", folder, "--resume", "--pins", tmp_path / "p.csv"]
    assert main(["track", *map(str, [walk_file, *options])]) == 0
    said = capsys.readouterr()
    assert "pins have changed" in said.out and "Tracking" not in said.err
    with closing(open_folder(folder)[0]) as trial:
        assert not lost(trial.poses)


def test_a_dragged_leg_keeps_its_limits_and_reaches_whatever_it_can(trial):
    ready, pose, rng = poses(trial).preparation, poses(trial).pose(8), np.random.default_rng(0)
    animal, chains, source = ready.animal, ready.animal.chains, ready.sources[0]
    for name in rng.choice([k for k in animal.nodes if k.endswith(("tarsus", "tibia"))], 30):
        chain = animal.nodes[name][0]
        bent = pose.angles + rng.normal(0, 0.2, pose.angles.shape)
        other = type(pose)(pose.trunk, np.clip(bent, chains.lower, chains.upper))
        place = animal.keypoint_positions(other)[animal.plan.keypoints.index(name)]
        near = Pin(8, name, *source.camera.project(place), source.name)
        assert miss_px(ready, dragged(ready, pose, near), near) < 1
        anywhere = Pin(8, name, *rng.uniform(0, WALK.height, 2), source.name)
        angles = dragged(ready, pose, anywhere).angles
        assert (angles >= chains.lower - 1e-9).all() and (angles <= chains.upper + 1e-9).all()
        assert np.array_equal(np.delete(angles, chain, 0), np.delete(pose.angles, chain, 0))


@pytest.mark.parametrize(
    ("action", "given", "message"),
    [
        ("pin", (3, "L9_tarsus", 9, 9), "names no point"),
        ("pin", (3, "head", np.nan, 9), "outside the picture"),
        ("remove_pin", (3, "head"), "no pin for head"),
        ("swap_legs", ("L2", "l2", (0, 5)), "two different legs"),
        ("turn_round", ((9, 3),), "no stretch"),
        ("mark_unusable", ((0, 99),), "from 0 to 35"),
    ],
)
def test_a_wrong_correction_is_named_and_leaves_nothing_to_undo(trial, action, given, message):
    with pytest.raises(SpiderPoseError, match=message):
        getattr(trial, action)(*given)
    assert not trial.undo()
