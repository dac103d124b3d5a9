"""Rough places for a body, from blobs in the pictures or from pins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.chains import Pose, joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.calibration.camera import point_at_height
from napari_spiderpose.calibration.rig import triangulate
from napari_spiderpose.engine.blobs import TRUNK_SHARE, Blob, long_axis
from napari_spiderpose.engine.heading import head_end
from napari_spiderpose.engine.sightings import Sighting
from napari_spiderpose.engine.view import View

# From lower than this, a pixel says little about a place on the floor.
_LEAST_STEEPNESS = 0.3
_OVERHEAD = 0.85


@dataclass(frozen=True)
class Placement:
    """Where over the floor a body's trunk is, as x + iy; its heading; and how much larger it is.

    Attributes
    ----------
    height
        The trunk's, where several views tell it.
    """

    centre: complex
    yaw: float
    growth: float
    height: float | None = None

    def pose(self, animal: Individual) -> Pose:
        """Stand the animal there."""
        pose = animal.standing(self.centre.real, self.centre.imag, self.yaw)
        if self.height is not None:
            pose.trunk[2] = self.height
        return pose


def place_on_blobs(
    views: Sequence[View], animal: Individual, sighting: Sighting
) -> list[Placement]:
    """Lay the trunk along a blob's thick part, first along its axis and then the other ways.

    Where the animal's look tells head from tail, only that way is given.
    """
    if (best := steepest_blob(views, sighting)) is None:
        return []
    view, blob = best
    height = float(sighting.centre(views)[2])
    share, tail, head = _thick_span(animal)
    thick = np.argwhere(blob.thick_part(share))[:, ::-1] + blob.corner
    trunk = _at_height(view, thick, np.nan_to_num(height))
    weights = blob.difference[blob.thick_part(share)]
    middle = np.average(trunk, weights=weights**2)
    ends = thick.mean(axis=0) + np.outer([0, 1], [blob.axis.real, blob.axis.imag])
    axis = np.exp(1j * np.angle(np.diff(_at_height(view, ends, np.nan_to_num(height)))[0]))
    if share < TRUNK_SHARE or view.steepness() <= _OVERHEAD:
        longest = long_axis(trunk)
        axis = longest * np.copysign(1, (longest / axis).real)
    along = ((trunk - middle) / axis).real
    growth = np.ptp(along) / (head - tail)
    # A slanting view draws the trunk out along the line of sight, so its axis proves little.
    headings: tuple[complex, ...] = (1, -1, 1j, -1j)
    if view.steepness() > _OVERHEAD:
        headings = (known,) if (known := head_end(blob, view.look.profile)) else (1, -1)
    return [
        Placement(
            middle + turn * axis * ((np.sign(turn.real) * along).max() - growth * head)
            if turn.real
            else middle - turn * axis * growth * (head + tail) / 2,
            float(np.angle(turn * axis)),
            float(growth),
            None if np.isnan(height) else height,
        )
        for turn in headings
    ]


def _thick_span(animal: Individual) -> tuple[float, float, float]:
    """Give the share of the greatest width that tells trunk from legs, and where that part ends."""
    chains, broad = animal.chains, animal.broad
    radii = chains.radius[broad].max(axis=1)
    share = min(TRUNK_SHARE, 0.65 * radii[0] / radii.max())
    thick = broad[radii > share * radii.max()]
    x = joint_positions(chains, animal.standing())[thick, :, 0]
    return share, float((x - chains.radius[thick]).min()), float((x + chains.radius[thick]).max())


def place_on_pins(views: Sequence[View], animal: Individual, frame: int) -> list[Placement]:
    """Turn, shift and scale the resting body onto the pins, if they are enough to say how."""
    places = _pinned_places(views, frame)
    if len(places) < 2:
        return []
    chain, node = np.array([animal.nodes[name] for name in places]).T
    model = joint_positions(animal.chains, animal.standing())[chain, node, :2] @ [1, 1j]
    pinned = np.array(list(places.values()))
    # The further along a limb, the less a point says about the trunk.
    weight = np.where(np.isin(chain, animal.core), 1.0, 1 / (1 + 2 * node) ** 2)
    model_mean, pinned_mean = (np.average(p, weights=weight) for p in (model, pinned))
    spread = np.sum(weight * np.abs(model - model_mean) ** 2)
    similarity = np.sum(weight * (pinned - pinned_mean) * np.conj(model - model_mean)) / spread
    if not abs(similarity) > 0:
        return []
    centre = pinned_mean - similarity * model_mean
    return [Placement(complex(centre), float(np.angle(similarity)), float(abs(similarity)))]


def leg_growth(views: Sequence[View], animal: Individual, pose: Pose, sighting: Sighting) -> float:
    """Compare how far the blob's legs reach with how far the body's do."""
    best = steepest_blob(views, sighting)
    if best is None or best[0].steepness() < _OVERHEAD:
        return 1.0
    points = _at_height(best[0], best[1].points, 0.0) - complex(*pose.trunk[:2])
    sector = (np.angle(points) // (np.pi / 12)).astype(int) % 24
    reach = np.zeros(24)
    np.maximum.at(reach, sector, np.abs(points))
    tips = joint_positions(animal.chains, pose)[animal.limbs, -1, :2] - pose.trunk[:2]
    longest = len(animal.legs) // 2 + 1
    ours, theirs = (np.sort(r)[-longest:].mean() for r in (np.hypot(*tips.T), reach))
    return float(np.clip(theirs / ours, 0.6, 1.8))


def steepest_blob(views: Sequence[View], sighting: Sighting) -> tuple[View, Blob] | None:
    """Give the view that looks down on the animal most steeply, and its blob."""
    shown = [(view, blob) for view, blob in zip(views, sighting.blobs, strict=True) if blob]
    best = max(shown, key=lambda pair: pair[0].steepness(), default=None)
    return best if best and best[0].steepness() > _LEAST_STEEPNESS else None


def _pinned_places(views: Sequence[View], frame: int) -> dict[str, complex]:
    """Give where over the floor each pinned point is: by two views, or else by a steep one."""
    pins = [{pin.keypoint: (pin.x, pin.y) for pin in view.pins_at(frame)} for view in views]
    places = {}
    for name in sorted({name for view in pins for name in view}):
        xy = np.array([view.get(name, (np.nan, np.nan)) for view in pins], float)
        xyz = triangulate([view.camera for view in views], xy)
        only = int(np.isfinite(xy[:, 0]).argmax())
        if np.isnan(xyz[0]) and views[only].steepness() > _LEAST_STEEPNESS:
            xyz = point_at_height(views[only].camera, xy[only], 0.0)
        if np.isfinite(xyz[0]):
            places[name] = complex(*xyz[:2])
    return places


def _at_height(view: View, region_xy: np.ndarray, z: float) -> np.ndarray:
    xy_px = (region_xy + view.footage.origin).astype(float)
    return point_at_height(view.camera, xy_px, z)[..., :2] @ [1, 1j]
