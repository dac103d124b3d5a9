"""The table of trunk position, heading and joint angles."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from napari_spiderpose.body.chains import trunk_rotation
from napari_spiderpose.trial.poses import Poses

if TYPE_CHECKING:
    import pandas as pd

_Column = tuple[str, np.ndarray]
# A column's name, its chain (None for a missing leg), its angle, and what is added to that.
_Joint = tuple[str, int | None, int, float]


def angle_columns(poses: Poses) -> dict[str, np.ndarray]:
    """Give each column, with a value for every frame. `docs/files.md` defines them."""
    world = poses.world_points()
    angles = dict(_angles(poses, world))
    columns = dict(_trunk(poses, world)) | {f"{k}_deg": np.degrees(v) for k, v in angles.items()}
    blanked = {name: np.where(poses.unusable, np.nan, values) for name, values in columns.items()}
    return blanked | {"time_s": columns["time_s"]}


def angle_table(poses: Poses) -> "pd.DataFrame":
    """Give the columns as a table."""
    import pandas as pd  # Slow to import, and tracking needs none of it.

    return pd.DataFrame(angle_columns(poses), index=pd.RangeIndex(len(poses.trunk), name="frame"))


def joint_angles(poses: Poses, table: "pd.DataFrame") -> np.ndarray:
    """Undo `angle_table`: give every chain's angles (T, C, A). Those it leaves out are at rest."""
    angles = np.tile(poses.animal.chains.rest, (len(table), 1, 1))
    for name, chain, column, zero in (j for joints in _joints(poses).values() for j in joints):
        if chain is not None:
            angles[:, chain, column] = np.radians(table[f"{name}_deg"]) - zero
    return angles


def _trunk(poses: Poses, world: np.ndarray) -> Iterator[_Column]:
    settings, plan = poses.settings, poses.animal.plan
    place = world[:, plan.keypoints.index(plan.trunk.back)]
    yield "time_s", np.arange(len(world)) / (settings.fps or np.nan)
    yield from zip(
        ("x_px", "y_px"), poses.preparation.sources[0].camera.project(place).T, strict=True
    )
    per_mm = 1.0 if settings.calibration else settings.px_per_mm or np.nan
    yield from zip(("x_mm", "y_mm"), place[:, :2].T / per_mm, strict=True)
    yield "heading_deg", (np.degrees(poses.trunk[:, 3]) + 180) % 360 - 180
    if len(poses.preparation.sources) > 1:
        yield "z_mm", place[:, 2]
        yield from zip(("pitch_deg", "roll_deg"), np.degrees(poses.trunk[:, 4:]).T, strict=True)


def _angles(poses: Poses, world: np.ndarray) -> Iterator[_Column]:
    plan, turns = poses.animal.plan, np.array([trunk_rotation(trunk) for trunk in poses.trunk])
    for part, joints in _joints(poses).items():
        if part in plan.leg_names:
            base, *_, tip = (plan.keypoints.index(name) for name in plan.leg_points(part))
            ahead, left, _ = np.einsum("ti,tij->jt", world[:, tip] - world[:, base], turns)
            yield f"{part}_total", np.arctan2(ahead, left if part[0] == "L" else -left)
        for name, chain, column, zero in joints:
            angle = np.full(len(world), np.nan) if chain is None else poses.angles[:, chain, column]
            yield name, angle + zero


def _joints(poses: Poses) -> dict[str, list[_Joint]]:
    legs = {leg: list(_leg_joints(poses, leg)) for leg in poses.animal.plan.leg_names}
    return {"": list(_lobe_joints(poses))} | legs


def _lobe_joints(poses: Poses) -> Iterator[_Joint]:
    chains = poses.animal.chains
    for chain, lobe in enumerate(poses.animal.plan.lobes, start=1):
        for name, column in (("swing", 0), (_lift(poses), chains.n_segments)):
            if chains.upper[chain, column] > chains.lower[chain, column]:
                yield f"{lobe.name}_{name}", chain, column, 0.0


def _leg_joints(poses: Poses, leg: str) -> Iterator[_Joint]:
    animal, n = poses.animal, poses.animal.chains.n_segments
    pair = animal.plan.legs[int(leg[1:]) - 1]
    chain = dict(zip(animal.leg_names, animal.legs, strict=True)).get(leg)
    for k, segment in enumerate(animal.plan.segments):
        if pair.swing_range_deg[k]:
            # As in Pullar (2009), the first joint is zero when it points straight out sideways.
            yield f"{leg}_{segment}_swing", chain, k, np.radians(90 - pair.direction_deg) * (k == 0)
        if pair.lift_range_deg and pair.lift_range_deg[k]:
            yield f"{leg}_{segment}_{_lift(poses)}", chain, n + k, 0.0
    if pair.roll_range_deg:
        yield f"{leg}_{_lift(poses).replace('lift', 'roll')}", chain, 2 * n, 0.0


def _lift(poses: Poses) -> str:
    """Name the angles out of the floor's plane, which one view sees only by foreshortening."""
    return "lift" if len(poses.preparation.sources) > 1 else "lift_estimate"
