"""The table of trunk position, heading and joint angles."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from napari_spiderpose.body.chains import trunk_rotation
from napari_spiderpose.trial.poses import Poses

_Column = tuple[str, np.ndarray]


def angle_table(poses: Poses) -> pd.DataFrame:
    """Give a row for every frame. `docs/files.md` defines the columns."""
    world = poses.world_points()
    angles = dict([*_lobes(poses), *_legs(poses, world)])
    columns = dict(_trunk(poses, world)) | {f"{k}_deg": np.degrees(v) for k, v in angles.items()}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(world), name="frame"))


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


def _lobes(poses: Poses) -> Iterator[_Column]:
    chains = poses.animal.chains
    for chain, lobe in enumerate(poses.animal.plan.lobes, start=1):
        for name, column in (("swing", 0), (_lift(poses), chains.n_segments)):
            if chains.upper[chain, column] > chains.lower[chain, column]:
                yield f"{lobe.name}_{name}", poses.angles[:, chain, column]


def _legs(poses: Poses, world: np.ndarray) -> Iterator[_Column]:
    animal, n = poses.animal, poses.animal.chains.n_segments
    plan = animal.plan
    turns = np.array([trunk_rotation(trunk) for trunk in poses.trunk])
    chain_of = dict(zip(animal.leg_names, animal.legs, strict=True))
    for leg in plan.leg_names:
        pair = plan.legs[int(leg[1:]) - 1]
        base, *_, tip = (plan.keypoints.index(name) for name in plan.leg_points(leg))
        ahead, left, _ = np.einsum("ti,tij->jt", world[:, tip] - world[:, base], turns)
        yield f"{leg}_total", np.arctan2(ahead, left if leg[0] == "L" else -left)
        angles = poses.angles[:, chain_of[leg]].copy() if leg in chain_of else None
        if angles is None:
            angles = np.full_like(poses.angles[:, 0], np.nan)
        # As in Pullar (2009), the first joint is zero when it points straight out sideways.
        angles[:, 0] += np.radians(90 - pair.direction_deg)
        for k, segment in enumerate(plan.segments):
            if pair.swing_range_deg[k]:
                yield f"{leg}_{segment}_swing", angles[:, k]
            if pair.lift_range_deg and pair.lift_range_deg[k]:
                yield f"{leg}_{segment}_{_lift(poses)}", angles[:, n + k]
        if pair.roll_range_deg:
            yield f"{leg}_{_lift(poses).replace('lift', 'roll')}", angles[:, -1]


def _lift(poses: Poses) -> str:
    """Name the angles out of the floor's plane, which one view sees only by foreshortening."""
    return "lift" if len(poses.preparation.sources) > 1 else "lift_estimate"
