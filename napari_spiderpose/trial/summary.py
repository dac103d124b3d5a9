"""What a user should be told at the end of a run."""

import numpy as np

from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.trial.poses import Poses


def summarise(poses: Poses) -> list[str]:
    """Say what was tracked, from what, and what is missing, a sentence a line."""
    ready, tracked = poses.preparation, poses.tracked
    lines = [f"Tracked {len(tracked)} of {len(ready.frames)} frames."]
    if not poses.visited[ready.frames].all():
        lines.append(
            f"Tracking was stopped with {np.sum(~poses.visited[ready.frames])} still to do."
        )
    if ready.occupied and len(ready.occupied) < len(ready.frames):
        lines.append(
            f"The animal is in view from frame {min(ready.occupied)} to {max(ready.occupied)}."
        )
    lines += sorted(
        {f"The background comes from {view.background.source}." for view in ready.views}
    )
    tips = [poses.animal.plan.keypoints.index(f"{leg}_tarsus") for leg in poses.animal.leg_names]
    shown = np.isfinite(poses.in_view(0, poses.world_points())[:, tips, 0])
    if doubtful := np.sum(shown & (poses.likelihood[:, tips] < DOUBT)):
        lines.append(
            f"{doubtful} of {shown.sum()} leg tips have a likelihood below {DOUBT}: look at those."
        )
    if ignored := sum(pin.frame not in ready.frames for pin in poses.pins):
        lines.append(f"{ignored} pins lie outside the tracked frames, and were not used.")
    if poses.settings.fps is None:
        lines.append("No capture rate was given, so time is in frames only.")
    if poses.settings.px_per_mm is None:
        lines.append("No scale was given, so positions are in pixels only.")
    return lines
