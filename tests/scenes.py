"""Small simulated clips, and how far a result is from their truth."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np

from napari_spiderpose.core.settings import Settings
from napari_spiderpose.simulation.scene import Scene, simulate
from napari_spiderpose.trial.tables import points_2d
from napari_spiderpose.trial.trial import Trial
from napari_spiderpose.video.array import ArrayVideo

WALK = Scene(
    n_frames=36, width=420, height=300, px_per_mm=2.4, speed_mm_s=200, enters_and_leaves=False
)
CROSSING = replace(WALK, n_frames=None, width=320, speed_mm_s=420, enters_and_leaves=True)


@cache
def rendered(scene):
    clip = simulate(scene)
    return clip, np.array(list(clip.frames()))


def tracked(frames, /, pins=(), **settings):
    trial = Trial([ArrayVideo(frames, "top")])
    trial.configure(Settings(**settings), pins)
    return trial.track()


def tips_of(clip):
    return [clip.keypoints.index(f"{leg}_tarsus") for leg in clip.animal.leg_names]


def tip_errors(clip, xy):
    """In percent of leg length, for the frames that show every tip; a missing one counts 100."""
    tips = tips_of(clip)
    whole = clip.in_view[:, tips].all(axis=1)
    error = np.linalg.norm(xy - clip.xy_px, axis=-1)[whole][:, tips]
    return np.nan_to_num(100 * error / (clip.leg_length_mm * clip.scene.px_per_mm), nan=100)


def assert_follows(clip, poses, median=1.5, lost_percent=2):
    errors = tip_errors(clip, points_2d(poses, 0)[0])
    assert np.median(errors) < median
    assert 100 * np.mean(errors > 15) <= lost_percent


def painted_out(clip, frames, legs, when=slice(None)):
    """Hide the outer parts of some legs, as glare or a pale background would."""
    frames = np.array(list(frames))
    for frame, xy in zip(frames[when], clip.xy_px[when], strict=True):
        mask = np.zeros_like(frame)
        for leg in legs:
            line = xy[[clip.keypoints.index(name) for name in clip.animal.plan.leg_points(leg)[3:]]]
            cv2.polylines(mask, [line.round().astype(np.int32)], False, 1, 9)
        np.copyto(frame, cv2.medianBlur(frame, 41), where=mask > 0)
    return frames
