from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from walks import RUN, measured, tracks_of, true_touchdowns, walked

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.gait.footfalls import from_extremes
from napari_spiderpose.gait.tables import frame_table, stride_table
from napari_spiderpose.simulation.gait import Gait

STOPPING = replace(RUN, stop_frames=(40, 70))
WAVE = replace(RUN, gait=Gait(wave=1, duty_factor=0.7, free_front_legs=True, sway=0))
INSECT = replace(RUN, body="cockroach", speed_mm_s=150)


def changed(tracks, positions):
    return replace(tracks, positions=positions, likelihood=np.ones(positions.shape[:2]))


def only(tracks, wanted):
    kept = [i for i, name in enumerate(tracks.keypoints) if wanted(name)]
    names = tuple(tracks.keypoints[i] for i in kept)
    return replace(
        tracks,
        keypoints=names,
        positions=tracks.positions[:, kept],
        likelihood=tracks.likelihood[:, kept],
    )


def overlap(strides, start, stop):
    return strides[(strides["next_touchdown"] > start) & (strides["touchdown"] < stop - 1)]


@pytest.mark.parametrize(
    ("scene", "options", "gait"),
    [
        (RUN, {}, "alternating_tetrapod"),
        (RUN, {"noise": 0.3, "from_above": True}, "alternating_tetrapod"),
        (WAVE, {}, None),
        (INSECT, {"noise": 0.05}, "tripod"),
    ],
)
def test_a_simulated_walk_is_measured_truly(scene, options, gait):
    _, record = measured(tracks_of(scene, **options))
    stride_mm = walked(scene).walk.stride_mm
    assert record.speed_mm_s == pytest.approx(scene.speed_mm_s, rel=0.01)
    assert record.stride_length_mm == pytest.approx(stride_mm, rel=0.02)
    assert record.stride_frequency_hz == pytest.approx(scene.speed_mm_s / stride_mm, rel=0.02)
    assert record.duty_factor == pytest.approx(scene.gait.duty_factor, abs=0.03)
    assert record.phase_lags["L2:R2"] == pytest.approx(0.5, abs=0.04)
    assert record.phase_lags["L2:L3"] == pytest.approx(0.5 + scene.gait.wave / 4, abs=0.04)
    assert max(record.gait_fit, key=record.gait_fit.get) == (gait or "metachronal_wave")
    for leg, true in true_touchdowns(scene).items():
        found = np.ceil(record.legs[leg].touchdowns)
        assert len(true) - 2 <= len(found) <= len(true)
        assert abs(found[:, None] - true).min(axis=1).max() <= 1


def test_smoothing_does_not_move_footfalls():
    tracks = tracks_of(noise=0.1)
    raw, smooth = measured(tracks, smoothing="none")[1], measured(tracks, cutoff=9)[1]
    assert raw.legs["L2"].touchdowns == smooth.legs["L2"].touchdowns
    assert smooth.legs["L2"].excursion_deg < raw.legs["L2"].excursion_deg
    assert "cut-off 9 Hz" in smooth.methods
    assert "understates" in smooth.notes[0] and not measured(tracks)[1].notes


def test_the_legs_and_the_trunk_are_measured_in_the_animals_own_directions():
    analysis, record = measured(tracks_of())
    trunk = np.array([walked(RUN).walk.pose(frame).trunk for frame in range(RUN.n_frames)])
    table = frame_table(analysis)
    np.testing.assert_allclose(table[["pitch_deg", "roll_deg"]], np.degrees(trunk[:, 4:]), atol=0.3)
    assert record.body_height_mm == pytest.approx(trunk[:, 2].mean(), rel=0.05)
    assert table["speed_mm_s"].mean() == pytest.approx(240, rel=0.01)
    assert record.support_margin_mm > 0
    above = measured(tracks_of(from_above=True))[1]
    for name in ("L2", "R2"):
        leg = record.legs[name]
        assert leg.angular_velocity_swing > 0 > leg.angular_velocity_stance
        assert leg.excursion_deg > leg.angular_velocity_swing * leg.protraction > 20
        assert (leg.touchdown_position[1] > 0) == (name == "L2")
        assert above.legs[name].touchdown_position == pytest.approx(
            leg.touchdown_position[:2], abs=0.5
        )


def test_a_planar_bodys_joint_ranges_are_its_own():
    scene = replace(RUN, body="dolomedes-planar", n_frames=20)
    clip, record = walked(scene), measured(tracks_of(scene), smoothing="none")[1]
    frames, chain = range(*record.stretches[0]), clip.animal.legs[clip.animal.leg_names.index("R2")]
    tibia = np.degrees([clip.walk.pose(frame).angles[chain, 4] for frame in frames])
    found = record.legs["R2"].joints["tibia_swing"]
    assert (found.min, found.max) == pytest.approx((tibia.min(), tibia.max()), abs=0.1)


def test_a_planted_foot_sweeps_back_as_far_as_the_trunk_goes_on():
    leg = measured(tracks_of(WAVE))[1].legs["R2"]
    swept = np.subtract(leg.touchdown_position, leg.liftoff_position)
    assert swept[0] == pytest.approx(leg.duty_factor * leg.stride_length, rel=0.05)


@pytest.mark.parametrize("footfalls", ["contact", "extremes"])
def test_a_stop_is_no_stride(footfalls):
    analysis, record = measured(tracks_of(STOPPING, noise=0.1), footfalls=footfalls, frames="all")
    assert overlap(analysis.strides, 42, 68).empty
    assert record.quality["cycles_with_stops"] >= 6
    assert record.speed_mm_s == pytest.approx(240, rel=0.03)


@pytest.mark.parametrize("fault", ["missing", "doubtful", "other animal"])
def test_gaps_doubts_and_leaps_are_no_strides(fault):
    tracks = tracks_of()
    foot = tracks.keypoints.index("L2_tarsus")
    if fault == "missing":
        tracks.positions[45:51, foot] = np.nan
    elif fault == "doubtful":
        tracks.likelihood[45:51, foot] = 0.3
    else:
        tracks.positions[46:] += [20, 30, 0]
    analysis, record = measured(tracks)
    assert overlap(analysis.strides.query("leg == 'L2'"), 45, 47).empty
    assert record.legs["L2"].n_strides >= 3
    assert record.speed_mm_s == pytest.approx(240, rel=0.01)


def test_a_spike_is_bridged_and_counted():
    tracks, clean = tracks_of(), measured(tracks_of())[1]
    tracks.positions[true_touchdowns()["L2"][2] + 3, tracks.keypoints.index("L2_tarsus")] += 25
    analysis, record = measured(tracks)
    assert record.legs["L2"].touchdowns == pytest.approx(clean.legs["L2"].touchdowns, abs=0.05)
    assert stride_table(analysis)["bridged_frames"].sum() == 1


def test_steady_straight_parts_are_found_and_others_can_be_chosen():
    tracks = tracks_of()
    hurried = changed(tracks, tracks.positions[np.r_[0:74, 74:110:2]])
    record = measured(hurried)[1]
    assert record.settings["rule"] == "steady and straight"
    assert record.speed_mm_s == pytest.approx(240, rel=0.03)
    assert measured(hurried, frames=((75, None),))[1].speed_mm_s == pytest.approx(480, rel=0.03)
    tracks = tracks_of(replace(RUN, n_frames=50, turn_deg_s=200, enters_and_leaves=False))
    steps = np.diff(tracks.positions[:, tracks.keypoints.index("pedicel"), :2], axis=0)
    circling = measured(tracks)[1]
    assert circling.speed_mm_s == pytest.approx(125 * np.hypot(*steps.T).mean(), rel=0.01)
    assert "Too little of the run is straight" in circling.notes[0]


def test_a_stride_that_a_missed_step_has_doubled_is_not_analysed():
    tracks, lands = tracks_of(), true_touchdowns()["L2"][3]
    foot = tracks.keypoints.index("L2_tarsus")
    tracks.positions[lands - 9 : lands + 10, foot] = tracks.positions[lands - 9, foot]
    analysis, record = measured(tracks)
    longest = stride_table(analysis).nlargest(1, "stride_period_s").iloc[0]
    assert longest["stride_period_s"] > 1.8 * record.stride_period_s and not longest["analysed"]
    assert record.legs["L2"].stride_period == pytest.approx(record.stride_period_s, rel=0.03)


def test_walking_on_the_spot_takes_the_extremes():
    tracks = tracks_of(from_above=True)
    tethered = changed(tracks, tracks.positions - tracks.positions[:, 1:2])
    assert "--footfalls extremes" in measured(tethered)[1].not_measured["duty_factor"]
    record = measured(tethered, footfalls="extremes")[1]
    assert record.stride_frequency_hz == pytest.approx(240 / walked(RUN).walk.stride_mm, rel=0.02)
    assert record.speed_mm_s is None and "travel" in record.not_measured["speed_mm_s"]


def test_a_wide_sweep_of_a_leg_does_not_hide_its_steps():
    angle = 10 * np.sin(2 * np.pi * np.arange(200) / 10)
    angle[150:] += 120
    lands = from_extremes(angle, np.ones(200, bool)).touchdowns
    np.testing.assert_allclose(lands[1:14], np.arange(12.5, 140, 10))


def test_another_tools_tilted_world_is_levelled():
    tracks, level = tracks_of(), measured(tracks_of())[1]
    turn = Rotation.from_euler("xy", [150, 30], degrees=True).as_matrix()
    record = measured(changed(tracks, tracks.positions @ turn.T + [0, 0, 400]))[1]
    assert record.speed_mm_s == pytest.approx(level.speed_mm_s, rel=1e-3)
    assert record.body_height_mm == pytest.approx(level.body_height_mm, abs=0.6)
    assert "plane of the feet" in record.notes[0]


def test_without_rate_or_scale_nothing_is_assumed():
    analysis, record = measured(replace(tracks_of(from_above=True), fps=None, px_per_mm=None))
    assert record.speed_mm_s is record.stride_frequency_hz is record.stride_length_mm is None
    assert record.measures["speed"].mean == pytest.approx(240 * 4 / 125, rel=0.01)
    assert (record.length_unit, record.time_unit) == ("px", "frame")
    assert "--fps" in record.not_measured["stride_frequency_hz"]
    assert "--px-per-mm" in record.not_measured["stride_length_mm"]
    assert {"speed_px_frame", "stride_period_frames"} <= set(stride_table(analysis))


def test_tips_alone_will_do_but_no_fewer():
    tracks = only(tracks_of(), lambda name: "_" not in name or name.endswith("_tarsus"))
    record = measured(only(tracks, lambda name: name != "R3_tarsus"))[1]
    assert record.duty_factor == pytest.approx(0.55, abs=0.03)
    assert "no foot for R3" in " ".join(record.notes)
    assert {"tibia_travel", "phase_lags L3:R3"} <= set(record.not_measured)
    for lacking in ("tarsus", "e"):
        with pytest.raises(SpiderPoseError, match="Gait needs .* --names"):
            measured(only(tracks, lambda name, lacking=lacking: lacking not in name))


@pytest.mark.parametrize("seed", range(12))
def test_damaged_tracks_give_sound_measures_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    tracks = tracks_of(noise=rng.choice([0, 0.5, 4]), from_above=seed % 2)
    tracks = only(tracks, lambda name: "_" not in name or name.endswith(("base", "_tarsus")))
    positions = tracks.positions[: rng.choice([1, 2, 4, 12, 30, 110])].copy()
    positions[rng.random(positions.shape[:2]) < rng.choice([0, 0.05, 0.4])] = np.nan
    settings = {"footfalls": rng.choice(["contact", "extremes"]), "max_gap": rng.choice([0, 2, 50])}
    try:
        analysis, record = measured(changed(tracks, positions), **settings)
    except SpiderPoseError as error:
        assert len(positions) < 5, error
        return
    assert stride_table(analysis)["duty_factor"].between(0, 1, "neither").all()
    assert (record.duty_factor is None) == ("duty_factor" in record.not_measured)
