"""Rough places for a body, from a blob in the picture or from pins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.calibration.camera import point_at_height
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.engine.blobs import Blob
from napari_spiderpose.engine.observation import View


@dataclass(frozen=True)
class Placement:
    """Where on the floor a body's trunk is, as x + iy; its heading; and how much larger it is."""

    centre: complex
    yaw: float
    growth: float

    def pose(self, animal: Individual) -> Pose:
        """Stand the animal there."""
        return animal.standing(self.centre.real, self.centre.imag, self.yaw)


def place_on_blob(view: View, animal: Individual, blob: Blob) -> list[Placement]:
    """Lay the trunk along the blob's thick part, both ways round: the energy tells head from tail."""
    trunk = _on_floor(view, np.argwhere(blob.trunk)[:, ::-1] + blob.corner + view.footage.origin)
    middle = trunk.mean()
    axis = np.exp(0.5j * np.angle(np.sum((trunk - middle) ** 2)))
    along = ((trunk - middle) / axis).real
    model = joint_positions(animal.chains, animal.standing())[animal.core, :, 0]
    growth = np.ptp(along) / np.ptp(model)
    return [
        Placement(
            middle + sign * axis * ((sign * along).max() - growth * model.max()),
            float(np.angle(sign * axis)),
            float(growth),
        )
        for sign in (1, -1)
    ]


def place_on_pins(view: View, animal: Individual, pins: Sequence[Pin]) -> list[Placement]:
    """Turn, shift and scale the resting body onto the pins, if they are enough to say how."""
    if len(pins) < 2:
        return []
    chain, node = np.array([animal.nodes[pin.keypoint] for pin in pins]).T
    model = joint_positions(animal.chains, animal.standing())[chain, node, :2] @ [1, 1j]
    pinned = _on_floor(view, np.array([(pin.x, pin.y) for pin in pins]))
    # The further along a limb, the less a point says about the trunk.
    weight = np.where(np.isin(chain, animal.core), 1.0, 1 / (1 + 2 * node) ** 2)
    model_mean, pinned_mean = (np.average(p, weights=weight) for p in (model, pinned))
    spread = np.sum(weight * np.abs(model - model_mean) ** 2)
    similarity = np.sum(weight * (pinned - pinned_mean) * np.conj(model - model_mean)) / spread
    if not abs(similarity) > 0:
        return []
    centre = pinned_mean - similarity * model_mean
    return [Placement(complex(centre), float(np.angle(similarity)), float(abs(similarity)))]


def leg_growth(view: View, animal: Individual, pose: Pose, blob: Blob) -> float:
    """Compare how far the blob's legs reach with how far the body's do."""
    points = _on_floor(view, blob.points + view.footage.origin) - complex(*pose.trunk[:2])
    sector = (np.angle(points) // (np.pi / 12)).astype(int) % 24
    reach = np.zeros(24)
    np.maximum.at(reach, sector, np.abs(points))
    tips = joint_positions(animal.chains, pose)[animal.legs, -1, :2] - pose.trunk[:2]
    longest = len(tips) // 2 + 1
    ours, theirs = (np.sort(r)[-longest:].mean() for r in (np.hypot(*tips.T), reach))
    return float(np.clip(theirs / ours, 0.6, 1.8))


def _on_floor(view: View, xy_px: np.ndarray) -> np.ndarray:
    return point_at_height(view.camera, xy_px.astype(float), 0.0)[..., :2] @ [1, 1j]
