from dataclasses import replace

import cv2
import numpy as np
import pytest
from scenes import CROSSING, WALK, rendered

from napari_spiderpose.core.errors import NoAnimalError
from napari_spiderpose.core.progress import quietly
from napari_spiderpose.engine.background import estimate_background, frames_with_animal
from napari_spiderpose.engine.footage import Footage, survey
from napari_spiderpose.video.array import ArrayVideo


def learned(frames):
    footage = Footage(ArrayVideo(frames, "top"), (0, 0, *frames.shape[:0:-1]))
    (seen,) = survey([footage], range(len(frames)), quietly)
    background = estimate_background(seen, None)
    return background, frames_with_animal(seen, background, range(len(frames)))


def assert_shows_trunk_only_where_it_is(background, clip, frames, frame):
    difference = background.difference(frames[frame])
    trunk = clip.xy_px[frame, :3]
    x, y = trunk[:2].mean(axis=0).round().astype(int)
    assert difference[y, x] > 0.7
    places = np.argwhere(np.abs(difference) > 0.3)[:, ::-1]
    reach = 1.4 * clip.leg_length_mm * clip.scene.px_per_mm
    assert np.linalg.norm(places - trunk[1], axis=1).max() < reach


@pytest.mark.parametrize("inverted", [False, True])
def test_entering_and_leaving_are_found_in_either_polarity(inverted):
    clip, frames = rendered(CROSSING)
    background, occupied = learned(255 - frames if inverted else frames)
    assert background.polarity == (-1 if inverted else 1)
    assert "empty frames" in background.source
    found, true = np.flatnonzero(occupied), np.flatnonzero(clip.in_view.any(axis=1))
    np.testing.assert_allclose(found[[0, -1]], true[[0, -1]], atol=3)


def test_flicker_is_no_foreground():
    clip, frames = rendered(CROSSING)
    gains = np.random.default_rng(0).uniform(0.75, 1.05, (len(frames), 1, 1))
    flickering = (frames * gains).clip(0, 255).astype(np.uint8)
    background, occupied = learned(flickering)
    assert not occupied[:5].any()
    assert_shows_trunk_only_where_it_is(background, clip, flickering, len(frames) // 2)


@pytest.mark.parametrize(
    ("changes", "source"),
    [
        ({}, "over time"),
        ({"n_frames": 90, "stop_frames": (10, 70), "speed_mm_s": 300}, "over time"),
        ({"n_frames": 12, "speed_mm_s": 40}, "never moves"),
        ({"n_frames": 6, "speed_mm_s": 0}, "stays put"),
    ],
)
def test_without_an_empty_frame_the_animal_leaves_no_ghost(changes, source):
    clip, frames = rendered(replace(WALK, **changes))
    background, occupied = learned(frames)
    assert source in background.source
    assert occupied.all()
    for frame in (0, len(frames) // 2, -1):
        assert_shows_trunk_only_where_it_is(background, clip, frames, frame)


def test_a_short_visit_in_a_long_recording_is_not_missed():
    frames = rendered(CROSSING)[1][::3, ::2, ::2]
    long = frames[np.r_[[0] * 1010, np.arange(len(frames)), [0] * 990]]
    visit = np.flatnonzero(learned(long)[1])
    # A long recording is scanned at every fourth frame.
    assert 1010 - 4 < visit[0] < 1015 < visit[-1] < 1010 + len(frames) + 4


def test_an_empty_floor_has_no_animal():
    with pytest.raises(NoAnimalError, match="No animal found"):
        learned(rendered(CROSSING)[1][:5])


def discs(places):
    """Small frames of dark discs; `places` is (frames, discs, 2)."""
    frames = np.full((len(places), 60, 80), 200, np.uint8)
    for frame, centres in zip(frames, np.round(places).astype(int).tolist(), strict=True):
        for centre in centres:
            cv2.circle(frame, centre, 5, 30, -1)
    return Footage(ArrayVideo(frames, "top"), (0, 0, 80, 60))


@pytest.mark.parametrize("story", ["circles", "leaves", "is joined", "rests at first"])
def test_only_one_animal_that_keeps_walking_spares_a_long_clip_its_first_reading(story):
    turn = np.arange(700) / 20
    if story == "rests at first":
        turn = np.maximum(turn, 8)
    ours = np.column_stack([40 + 22 * np.cos(turn), 30 + 20 * np.sin(turn)])
    other = np.full_like(ours, -50)
    if story == "leaves":
        ours[500:] = -50
    if story == "is joined":
        other[500:] = (40, 30)
    (seen,) = survey([discs(np.stack([ours, other], axis=1))], range(700), quietly)
    assert seen.is_whole == (story != "circles")
    assert (len(seen.thumbnails) < 150) == (story == "circles")
    assert max(seen.samples) == 699
