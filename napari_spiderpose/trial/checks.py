"""The two checks of Pullar (2009) that need no truth, for users to run on their own footage."""

from contextlib import closing

import numpy as np
import pandas as pd
from scipy.ndimage import binary_erosion, find_objects, label

from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.trial.angles import angle_table
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.trial.trial import Trial

# A trunk that moves less than this many leg lengths in so many frames is standing.
_STILL, _STILL_FRAMES = 0.01, 10
_DISAGREEMENT_DEG = 5.0


def check_tracking(trial: Trial, progress: Progress = quietly) -> list[str]:
    """Track once more from the other end, and say how far the two agree and how steady they are.

    The sentences also join the run's summary.
    """
    poses = trial.resume(progress)
    with closing(Trial(trial.videos)) as other:
        other.known_bodies[poses.settings.body] = poses.animal.plan
        other.corrections = trial.corrections
        other.configure(
            poses.settings.model_copy(update={"reverse": not poses.settings.reverse}), None
        )
        again = other.track(lambda stage, done, total: progress(f"{stage} again", done, total))
    poses.checks[:] = [_agreement(poses, again), _steadiness(poses)]
    return list(poses.checks)


def leg_angles(poses: Poses) -> pd.DataFrame:
    """Give each leg's total angle in degrees, in the frames whose first view shows every point."""
    legs, plan = poses.animal.leg_names, poses.animal.plan
    had = [plan.keypoints.index(name) for name in poses.animal.nodes]
    whole = np.isfinite(poses.in_view(0, poses.world_points())[:, had]).all(axis=(1, 2))
    return (
        angle_table(poses).loc[whole, [f"{leg}_total_deg" for leg in legs]].set_axis(legs, axis=1)
    )


def _agreement(poses: Poses, again: Poses) -> str:
    difference = ((leg_angles(poses) - leg_angles(again) + 180) % 360 - 180).dropna()
    if difference.empty:
        return "Forward against reverse: no frame shows the whole animal in both runs."
    frames = difference.index[(difference.abs() > _DISAGREEMENT_DEG).any(axis=1)].tolist()
    worst = (
        f" They differ by over {_DISAGREEMENT_DEG:g}° in frames {', '.join(map(str, frames[:12]))}"
    )
    return (
        f"Forward against reverse: total leg angles agree within {_rms(difference):.2f}° RMS "
        f"over {len(difference)} frames.{(worst + ('…' if frames[12:] else '.')) * bool(frames)}"
    )


def _steadiness(poses: Poses) -> str:
    place = poses.trunk[:, :2] / poses.animal.leg_length
    moved = np.linalg.norm(place[_STILL_FRAMES:] - place[:-_STILL_FRAMES], axis=1)
    # Legs settle a little after the trunk has stopped, and lift before it starts.
    stops = (
        [box[0] for box in find_objects(label(binary_erosion(moved < _STILL))[0])]
        if len(moved)
        else []
    )
    longest = max(stops, key=lambda stop: stop.stop - stop.start, default=slice(0, -_STILL_FRAMES))
    angles = leg_angles(poses).loc[longest.start + 1 : longest.stop + _STILL_FRAMES - 2]
    if len(angles) < _STILL_FRAMES // 2:
        return "Jitter while still: not measured, because the whole animal is never seen standing."
    return (
        f"Jitter while still: total leg angles vary by {_rms(angles - angles.mean()):.2f}° RMS in "
        f"frames {angles.index[0]}–{angles.index[-1]}. Any real movement of the legs counts too."
    )


def _rms(table: pd.DataFrame) -> float:
    return float(np.sqrt(np.mean(table.to_numpy() ** 2)))
