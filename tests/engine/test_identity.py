import itertools
from dataclasses import replace

import numpy as np
import pytest
from scenes import (
    CROSSING,
    WALK,
    assert_follows,
    painted_out,
    rendered,
    tip_errors,
    tips_of,
    tracked,
)

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.core.cores import single_core
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.engine import passes
from napari_spiderpose.engine.combinations import Shortlists
from napari_spiderpose.engine.identity import backlog, review, reviewer
from napari_spiderpose.engine.identity.expectations import Expectations
from napari_spiderpose.engine.identity.options import donor_frames
from napari_spiderpose.engine.identity.run import Record, Run
from napari_spiderpose.engine.identity.trades import given_back, traded_stretches
from napari_spiderpose.engine.identity.viterbi import path_costs
from napari_spiderpose.engine.proposals import LegEnds
from napari_spiderpose.engine.sweep import Sweep
from napari_spiderpose.engine.terms import AnglePrior
from napari_spiderpose.engine.tracker import PosecutFollower
from napari_spiderpose.simulation.gait import Gait
from napari_spiderpose.trial.checks import check_tracking
from napari_spiderpose.trial.doubts import doubtful_stretches, unsupported_legs
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.summary import summarise
from napari_spiderpose.trial.tables import points_2d
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.video.array import ArrayVideo


def trial_of(frames, **settings):
    trial = Trial([ArrayVideo(frames, "top")])
    trial.configure(Settings(**settings))
    return trial


@pytest.mark.parametrize("seed", range(10))
def test_regrets_match_a_search_of_every_path(seed):
    rng = np.random.default_rng(seed)
    most = 3 if seed else 9
    counts = rng.integers(1, most + 1, (4, 2) if seed else (2, 2))
    n = len(counts)
    options = np.tile(np.arange(2 * most).reshape(2, most), (n, 1, 1))
    lists = Shortlists(options, counts, 2 * most * np.arange(n))
    own, paired = rng.random((n, 2 * most)), rng.random((n, 2 * most, 2 * most))
    moves = rng.random((n - 1, 2, most, most))
    least = np.full(options.shape, np.inf)
    for path in itertools.product(*(np.ndindex(*count) for count in counts)):
        total = sum(moves[t, k, path[t][k], path[t + 1][k]] for t in range(n - 1) for k in (0, 1))
        for t, (a, b) in enumerate(path):
            total += own[t, a] + own[t, most + b] + paired[t, most + b, a]
        for t, state in enumerate(path):
            least[t, [0, 1], state] = np.minimum(least[t, [0, 1], state], total)
    costs = lists.costs(own.ravel(), paired.reshape(-1, 2 * most))
    best, regret = lists.regrets(path_costs(costs, counts, moves))
    np.testing.assert_allclose(regret, least - least.min(), atol=1e-9)
    np.testing.assert_array_equal(best, least.argmin(axis=-1))


def test_the_second_pass_mends_a_leg_that_stuck_to_its_neighbour():
    clip, frames = rendered(WALK)
    trial = trial_of(frames)
    ready = trial.prepare()
    held, poses = (
        backlog.Backlog(ready.frames),
        Poses.empty(ready, trial.settings, [], trial.videos),
    )
    second, third = ready.animal.legs[1:3]
    for step in Sweep(ready, PosecutFollower(ready)).steps():
        if 14 <= step.frame < 22:
            angles = step.pose.angles.copy()
            angles[third] = angles[second] + 0.5 * (np.arange(angles.shape[1]) == 0)
            step = replace(
                step, pose=Pose(step.pose.trunk, angles), tried=step.tried.take(slice(0))
            )
        held.add(step)
        poses.record(step)
    assert (tip_errors(clip, points_2d(poses, 0)[0]) > 15).sum() >= 6
    for step in reviewer.review_block(ready.animal, held.close_block(), lambda share: None):
        poses.record(step)
    assert_follows(clip, poses, lost_percent=0)


def test_only_legs_in_doubt_get_other_places_in_a_window_that_holds_them_all():
    clip, frames = rendered(WALK)
    ready = trial_of(frames).prepare()
    follower, animal = PosecutFollower(ready), ready.animal
    steps = {step.frame: step for step in Sweep(ready, follower).steps()}
    plain = [f for f in range(10, 30) if not len(steps[f].tried.chain)]
    assert len(plain) >= 5
    for frame in plain:
        (seen,) = steps[frame].seen
        assert seen.contains(seen.to_window(clip.xy_px[frame, tips_of(clip)])).all()
    frame, leg = plain[-1], animal.legs[1]
    pose = steps[frame].pose
    angles = pose.angles.copy()
    angles[leg] = angles[leg + 1] + 0.5 * (np.arange(angles.shape[1]) == 0)
    ends = LegEnds(steps[frame].seen[0], animal, Pose(pose.trunk, angles), thorough=False)
    assert not ends.is_settled[leg] and ends.is_settled[animal.legs].any()
    assert leg in ends.followed(AnglePrior.at_rest(animal.chains)).chain


def test_feet_that_were_traded_are_given_back_and_doubted(monkeypatch):
    clip, frames = rendered(WALK)
    trial = trial_of(frames)
    ready = trial.prepare()
    pair, poses = ready.animal.legs[1:3], Poses.empty(ready, trial.settings, [], trial.videos)
    held = backlog.Backlog(ready.frames)
    for step in Sweep(ready, PosecutFollower(ready)).steps():
        held.add(step)
    run = Run(ready.animal, held.close_block()[0])
    assert np.isnan(given_back(run, Expectations.learned(run))).all()
    stretch = [t for t, record in enumerate(run.records) if 14 <= record.frame < 22]
    run.nodes[np.ix_(stretch, pair, [-1])] = run.nodes[np.ix_(stretch, pair[::-1], [-1])]

    # The usual rounds would mend so plain a trade, so they are kept from it.
    monkeypatch.setattr(review.SideSearch, "improve", lambda *_: iter(()))
    for step in review.review(run, lambda share: None):
        poses.record(step)
    assert_follows(clip, poses, lost_percent=0)
    doubted = poses.likelihood[:, poses.tips[1:3]] < 0.5
    assert doubted[14:22].all() and not doubted[10:13].any() and not doubted[23:26].any()


@pytest.mark.parametrize(
    ("gains", "apart", "stretches"),
    [
        ({5: 11, 9: 1}, 0.2, [slice(6, 10)]),
        ({5: 8, 52: 12}, 0.2, [slice(6, 53)]),  # Either side of the stop.
        ({5: 11, 9: 12, 55: 9, 58: 8}, 0.2, [slice(6, 10), slice(56, 59)]),
        ({5: 11, 9: 11}, 0.04, []),
        ({5: 6, 9: 6}, 0.2, []),
        ({5: 15}, 0.2, []),
        ({5: 15, 70: 15}, 0.2, []),
    ],
)
def test_a_trade_is_believed_only_if_it_is_plain_and_soon_undone(gains, apart, stretches):
    gain, clock = np.full(79, -20.0), np.r_[0:12, [12] * 38, 13:43]
    gain[list(gains)] = list(gains.values())
    assert traded_stretches(gain, np.full(79, apart), clock) == stretches


def test_a_stop_counts_as_one_frame_and_borrows_legs_from_beyond_it():
    animal = WALK.individual()
    places = 0.1 * animal.leg_length * np.r_[0:10, [10] * 30, 11:21]
    records = [Record(t, animal.standing(x), [], None, None) for t, x in enumerate(places)]
    novelty = Run(animal, records).novelty()
    assert novelty[10:40].sum() == pytest.approx(1) and (novelty[:10] == 1).all()
    donors = donor_frames(novelty, 25)
    assert min(donors) < 8 and max(donors) > 42


def test_legs_that_cross_in_a_sprint_keep_their_names():
    scene = replace(WALK, width=560, speed_mm_s=480, gait=Gait(stride=1.0, crowding=0.9), seed=3)
    clip, frames = rendered(scene)
    assert_follows(clip, tracked(frames), median=2, lost_percent=1)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(backlog, "_BLOCK_FRAMES", 12)
    monkeypatch.setattr(backlog, "_MARGIN_FRAMES", 3)


def test_a_long_clip_is_reviewed_in_blocks_that_survive_pauses(small_blocks):
    clip, frames = rendered(WALK)
    trial, calls, held = trial_of(frames), itertools.count(), []
    trial.prepare()

    def pause_twice(stage, done, total):
        held.append(len(trial._passes.bookmark.backlog._records))
        if next(calls) in (13, 30):
            raise TimeoutError

    with single_core():
        for _ in range(2):
            with pytest.raises(TimeoutError):
                trial.track(pause_twice)
        assert_follows(clip, trial.track(pause_twice), lost_percent=0)
    assert max(held) <= 12 + 2 * 3


def test_a_second_process_changes_no_pose_even_if_it_dies(small_blocks, monkeypatch):
    trial, processes, reviewed_here = trial_of(rendered(WALK)[1]), [], []
    with single_core():
        alone = trial.track()
    start, review = reviewer._started, reviewer.review_block

    def start_and_note():
        processes.append(start())
        return processes[-1]

    def review_and_note(animal, block, report):
        reviewed_here.extend(record.frame for run in block for record in run)
        return review(animal, block, report)

    def kill_near_the_end(stage, done, total):
        if done == total:
            processes[0].kill()

    monkeypatch.setattr(passes, "usable_cores", lambda: 2)
    monkeypatch.setattr(reviewer, "_started", start_and_note)
    monkeypatch.setattr(reviewer, "review_block", review_and_note)
    trial.rewind()
    shared = trial.track(kill_near_the_end)
    assert 0 < len(set(reviewed_here)) < WALK.n_frames
    assert [process.returncode is not None for process in processes] == [True]
    np.testing.assert_allclose(shared.angles, alone.angles, atol=1e-6)
    np.testing.assert_allclose(shared.likelihood, alone.likelihood, atol=1e-6)


def test_a_missing_leg_is_warned_of_until_it_is_declared():
    clip, frames = rendered(replace(WALK, missing_legs=("R4",)))
    unaware = tracked(frames)
    # A leg that is not there may lie on its neighbour, and then nothing tells the two apart.
    assert unsupported_legs(unaware) in (["R4"], ["R3", "R4"])
    assert "--missing-legs" in "".join(summarise(unaware))
    told = tracked(frames, missing_legs=("r4",))
    assert_follows(clip, told)
    assert not unsupported_legs(told)
    assert np.isnan(points_2d(told, 0)[0][:, clip.keypoints.index("R4_tarsus")]).all()


def test_a_leg_that_vanishes_is_doubted_there_and_found_again():
    clip, frames = rendered(WALK)
    poses = tracked(painted_out(clip, frames, ["L4"], slice(15, 20)))
    (stretch,) = (s for s in doubtful_stretches(poses) if s.stop - s.start > 2)
    assert stretch.part == "L4" and 14 <= stretch.start <= 15 and 20 <= stretch.stop <= 21
    assert f"L4 {stretch.start}–{stretch.stop - 1}" in "".join(summarise(poses))
    assert tip_errors(clip, points_2d(poses, 0)[0])[21:].max() < 10


def test_an_animal_may_back_up_and_brush_a_wall():
    clip, frames = rendered(replace(WALK, heading_deg=0))
    frames = frames.copy()
    wall = int(np.percentile(clip.xy_px[:, tips_of(clip), 1].max(axis=1), 30))
    frames[:, wall:] = 35
    xy = points_2d(tracked(np.concatenate([frames[:24], frames[22:8:-1]])), 0)[0]
    truth = np.concatenate([clip.xy_px[:24], clip.xy_px[22:8:-1]])
    error = np.linalg.norm(xy - truth, axis=-1)[:, tips_of(clip)] / WALK.px_per_mm
    assert error.max() < 0.15 * clip.leg_length_mm


@pytest.mark.parametrize("stop", [1, 2, 3])
def test_a_run_of_a_few_frames_is_reviewed_too(stop):
    clip, frames = rendered(CROSSING)
    start = len(frames) // 2
    xy = points_2d(tracked(frames, frames=(start, start + stop)), 0)[0]
    assert np.flatnonzero(np.isfinite(xy[:, 0, 0])).tolist() == list(range(start, start + stop))
    assert np.nanmedian(np.abs(xy - clip.xy_px)) < 1.5


def test_the_checks_measure_agreement_and_jitter():
    frames = rendered(replace(WALK, n_frames=44, stop_frames=(12, 34)))[1]
    trial = trial_of(frames)
    agreement, jitter = check_tracking(trial)
    assert 0 < float(agreement.split("within ")[1].split("°")[0]) < 0.7
    assert 0 < float(jitter.split("vary by ")[1].split("°")[0]) < 0.3
    assert agreement in summarise(trial.poses)
