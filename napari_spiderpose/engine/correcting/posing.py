"""Inverse kinematics towards pins. No picture is read, so this keeps up with the mouse."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.calibration.camera import point_at_height
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.fit import TRUNK_FIXED, Problem
from napari_spiderpose.engine.level import Level
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.engine.sight import Sight
from napari_spiderpose.engine.strips import LabelStrips
from napari_spiderpose.engine.terms import AnglePrior, Term, pulls_on
from napari_spiderpose.engine.view import Source

REACHED_PX = 1.0
"""A pin that the pose misses by more than this is reported."""

# A pose that misses a pin by more than this is fitted to it again.
_ON_PIN_PX = 0.5
_KEEP_SHAPE_RAD = 0.25
# In leg lengths. A stiff spring from afar would throw the leg against its joints' stops.
_FIRST_SLACK = 0.02
_STEP_SHARES = (1.0, 0.4, 0.1, 0.02)
_STEEP = 0.5
# Pins need a sight's projection, and never its picture.
_NO_LABELS = LabelStrips((0, 0), np.zeros(0, np.int32), np.zeros((0, 0), np.uint8))


def pins_in(ready: Preparation, frame: int) -> list[Pin]:
    """List every view's pins in one frame of the trial."""
    return [pin for view in ready.views for pin in view.pins_at(frame)]


def source_of(ready: Preparation, pin: Pin) -> Source:
    """Give a pin's view. Adding a mirror renames the first, so an unknown name means that one."""
    return next((source for source in ready.sources if source.name == pin.view), ready.sources[0])


def chain_moved_by(animal: Individual, keypoint: str) -> int:
    """Give the leg that must bend to move a point, or 0 for the trunk, which carries the bases."""
    chain, node = animal.nodes[keypoint]
    return chain if node and chain in animal.legs else 0


def miss_px(ready: Preparation, pose: Pose, pin: Pin) -> float:
    """Measure how far a pose passes from a pin."""
    world = joint_positions(ready.animal.chains, pose)[ready.animal.nodes[pin.keypoint]]
    return float(np.linalg.norm(source_of(ready, pin).camera.project(world) - [pin.x, pin.y]))


def is_obeyed(ready: Preparation, pose: Pose, pin: Pin) -> bool:
    """Tell whether a pose passes as near to a pin as that asks."""
    return miss_px(ready, pose, pin) <= max(pin.tolerance_px, _ON_PIN_PX)


def leg_px(ready: Preparation, source: Source, pose: Pose) -> float:
    """Give the pixels that a leg's length spans in a view, where the animal is."""
    ends = pose.trunk[:3] + ready.animal.leg_length * np.vstack([np.zeros(3), np.eye(3)])
    xy = source.camera.project(ends)
    return float(np.linalg.norm(xy[1:] - xy[0]) / np.sqrt(2))


def pin_pulls(
    ready: Preparation, pose: Pose, pins: Sequence[Pin], which: np.ndarray, slack: float = 0.0
) -> list[Term]:
    """Give the floor's and the pins' terms for some chains. `slack` is in leg lengths."""
    sights = []
    for view in ready.views:
        if own := [pin for pin in pins if source_of(ready, pin).name == view.name]:
            least = slack * leg_px(ready, view, pose)
            own = [replace(pin, tolerance_px=max(pin.tolerance_px, least)) for pin in own]
            matrix = view.camera.matrix_near(pose.trunk[:3], ready.animal.leg_length)
            blind = Level(np.zeros((0, 0), np.float32), matrix, 1.0)
            sights.append(Sight(own, np.eye(3), 1.0, 1.0, 1.0, _NO_LABELS, blind))
    return pulls_on(sights, ready.animal, which)


def dragged(ready: Preparation, pose: Pose, pin: Pin, others: Sequence[Pin] = ()) -> Pose:
    """Bend a leg towards a pin and its `others`, or for a point of the trunk move the animal."""
    if chain := chain_moved_by(ready.animal, pin.keypoint):
        return reaching(ready, pose, [*others, pin], np.array([chain]))
    return carried(ready, pose, pin)


def reaching(
    ready: Preparation,
    pose: Pose,
    pins: Sequence[Pin],
    legs: np.ndarray,
    slacks: Sequence[float] = (_FIRST_SLACK, 0.0),
) -> Pose:
    """Bend some legs towards their pins, within their limits and as little as may be."""
    chains, angles = ready.animal.chains.take(legs), pose.angles.copy()
    prior = AnglePrior.at_rest(chains).also_near(angles[legs], _KEEP_SHAPE_RAD)
    for slack in slacks:
        problem = Problem(chains, pin_pulls(ready, pose, pins, legs, slack), prior, TRUNK_FIXED)
        angles[legs] = _downhill(problem, Pose(pose.trunk, angles[legs]))
    return Pose(pose.trunk, angles)


def carried(ready: Preparation, pose: Pose, pin: Pin) -> Pose:
    """Move the whole animal until a point lies on its pin, keeping its height if the view can."""
    source, xy = source_of(ready, pin), np.array([pin.x, pin.y])
    point = joint_positions(ready.animal.chains, pose)[ready.animal.nodes[pin.keypoint]]
    if source.steepness(xy) > _STEEP:
        target = point_at_height(source.camera, xy, point[2])
    else:
        origin, direction = source.camera.ray(xy)
        target = origin + direction * (direction @ (point - origin))
    return Pose(pose.trunk + np.pad(target - point, (0, 3)), pose.angles)


def turned(animal: Individual, pose: Pose) -> Pose:
    """Put the head where the tail was, with the legs at rest."""
    ends = [0, len(animal.plan.trunk_points) - 1]
    about = Pose(pose.trunk * [1, 1, 1, 1, -1, -1] + [0, 0, 0, np.pi, 0, 0], animal.chains.rest)
    was, now = (animal.keypoint_positions(p)[ends, :2].mean(axis=0) for p in (pose, about))
    return Pose(about.trunk + np.pad(was - now, (0, 4)), about.angles.copy())


def _downhill(problem: Problem, pose: Pose, most_steps: int = 12) -> np.ndarray:
    """Shorten each step until it helps. A leg at full stretch would otherwise thrash about."""
    angles, energy = pose.angles, problem.energy(pose).sum()
    for _ in range(most_steps):
        step = problem.descend(Pose(pose.trunk, angles), 1).angles - angles
        for share in _STEP_SHARES:
            if (lower := problem.energy(Pose(pose.trunk, angles + share * step)).sum()) < energy:
                break
        if not lower < energy - 1e-2:
            break
        angles, energy = angles + share * step, lower
    return angles
