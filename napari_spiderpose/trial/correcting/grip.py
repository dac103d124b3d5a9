"""A joint in the user's hand, and where the other views must then show it."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.correcting import posing
from napari_spiderpose.trial.poses import Poses

# In leg lengths: how far an epipolar line runs on either side of the joint.
_LINE = np.linspace(-1.5, 1.5, 31)


@dataclass(frozen=True, eq=False)
class Grip:
    """One keypoint of the pose that a frame had when it was taken hold of, in one view."""

    poses: Poses
    frame: int
    view: int
    keypoint: str
    pose: Pose

    @classmethod
    def on(cls, poses: Poses, frame: int, view: int, keypoint: str) -> "Grip":
        """Take hold of a frame that has a pose."""
        pose = Pose(poses.trunk[frame].copy(), poses.angles[frame].copy())
        return cls(poses, frame, view, keypoint, pose)

    def pin_at(self, xy: np.ndarray) -> Pin:
        """Give the pin for a pixel, or for the nearest that the view shows."""
        source = self.poses.preparation.sources[self.view]
        low, high = np.reshape(source.footage.region, (2, 2))
        x, y = np.clip(xy, low, high - 1).round(2).tolist()
        return Pin(self.frame + source.footage.offset, self.keypoint, x, y, source.name)

    def pins_with(self, pin: Pin) -> list[Pin]:
        """List the frame's exact pins, with this one last."""
        return [*(p for p in exact_pins(self.poses, self.frame) if p.key != pin.key), pin]

    def following(self, pin: Pin) -> Pose:
        """Give the pose that follows the joint to its pin."""
        return posing.dragged(self.poses.preparation, self.pose, pin, self.pins_with(pin)[:-1])


def exact_pins(poses: Poses, frame: int) -> list[Pin]:
    """List the pins that a frame's pose is meant to pass through."""
    pins = (pin for source in poses.preparation.sources for pin in source.pins_at(frame))
    return [pin for pin in pins if not pin.tolerance_px]


def epipolar_lines(poses: Poses, pose: Pose, pin: Pin) -> dict[int, np.ndarray]:
    """Give, by other view, pixels (n, 2) along a pin's line of sight; NaN where it shows none."""
    ready, lines = poses.preparation, {}
    own = posing.source_of(ready, pin)
    origin, direction = own.camera.ray(np.array([pin.x, pin.y]))
    joint = ready.animal.keypoint_positions(pose)[ready.animal.plan.keypoints.index(pin.keypoint)]
    depths = direction @ (joint - origin) + _LINE * ready.animal.leg_length
    for view, source in enumerate(ready.sources):
        if source is not own:
            xy = source.camera.project(origin + depths[:, None] * direction)
            # The line must reach the view's edge, which falls between two of its points.
            step = np.linalg.norm(np.diff(xy, axis=0), axis=1).max()
            lines[view] = np.where(source.footage.shows(xy[:, :1], xy[:, 1:], step), xy, np.nan)
    return lines
