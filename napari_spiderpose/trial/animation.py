"""A tracked run as an animated glTF, rebuilt from its body and its table of angles."""

from pathlib import Path

import numpy as np
import pandas as pd

from napari_spiderpose.body.chains import TRUNK_DOF, Pose, joint_positions
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import BodyPlan
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.gltf import write_gltf
from napari_spiderpose.simulation.puppet import puppet
from napari_spiderpose.trial.finished import ANGLES_FILE, SETTINGS_FILE, FinishedRun

_PLAYBACK_FPS = 30.0


def write_animation(run: FinishedRun, path: Path) -> None:
    """Write a `.glb` or a `.gltf`, in the run's own world."""
    animal, settings = _animal(run), run.record.settings
    try:
        poses = _poses(animal, run.angles(), run)
    except KeyError as error:
        raise SpiderPoseError(
            f"{run.folder / ANGLES_FILE} lacks the column {error}. Restore it, or track again."
        ) from error
    if not any(poses):
        raise SpiderPoseError(f"{run.folder} has no frame with a pose. Track the run again.")
    # Without a scale, the animal is given the size of its body file.
    per_mm = (
        1 if settings.calibration else settings.px_per_mm or np.exp(animal.traits.get("size", 0))
    )
    write_gltf(path, puppet(animal, poses, 1 / per_mm), settings.fps or _PLAYBACK_FPS)


def animation_notes(run: FinishedRun) -> list[str]:
    """Say what in a run's animation was not measured."""
    settings = run.record.settings
    notes = {
        "One view sees no heights, so those in the animation are estimates.": len(run.views) < 2,
        f"The run has no capture rate, so it plays at {_PLAYBACK_FPS:g} fps.": not settings.fps,
        "The run has no scale, so the animal has its body file's size.": not (
            settings.calibration or settings.px_per_mm
        ),
    }
    return [note for note, applies in notes.items() if applies]


def _animal(run: FinishedRun) -> Individual:
    record = run.record
    try:
        traits = {name: float(value) for name, value in record.traits.items()}
        missing = tuple(leg.upper() for leg in record.settings.missing_legs)
        return Individual(BodyPlan.model_validate(record.body), traits, missing)
    except (ValueError, TypeError) as error:
        raise SpiderPoseError(
            f"The body in {run.folder / SETTINGS_FILE} is damaged. Restore it, or track again."
        ) from error


def _poses(animal: Individual, table: pd.DataFrame, run: FinishedRun) -> list[Pose | None]:
    """Undo `angle_table`. Appendages are not in it, and are left at rest."""
    settings, is_3d = run.record.settings, len(run.views) > 1
    trunks = np.zeros((len(table), TRUNK_DOF))
    trunks[:, 3] = np.radians(table["heading_deg"])
    backs = np.column_stack([table["x_mm"], table["y_mm"], np.zeros(len(table))])
    if settings.calibration is None:
        backs[:, 0] = table["x_px"]
        backs[:, 1] = table["y_px"] if settings.from_below else -table["y_px"]
    if is_3d:
        backs[:, 2], trunks[:, 4:] = table["z_mm"], np.radians(table[["pitch_deg", "roll_deg"]])
    angles = _joint_angles(animal, table.rename(columns=lambda n: n.replace("_estimate", "")))
    poses: list[Pose | None] = [None] * len(table)
    for row in np.flatnonzero(np.isfinite(backs.sum(1) + trunks.sum(1) + angles.sum((1, 2)))):
        nodes = joint_positions(animal.chains, Pose(trunks[row], angles[row]))
        trunks[row, :3] = backs[row] - nodes[0, 0]
        if not is_3d:
            # The lower half of the feet are taken to be on the floor.
            trunks[row, 2] = -np.quantile(nodes[animal.legs, -1, 2], 0.25)
        poses[row] = Pose(trunks[row], angles[row])
    return poses


def _joint_angles(animal: Individual, table: pd.DataFrame) -> np.ndarray:
    chains, plan, n = animal.chains, animal.plan, animal.chains.n_segments
    angles = np.tile(chains.rest, (len(table), 1, 1))
    joints = {(chain, 0): lobe.name for chain, lobe in enumerate(plan.lobes, start=1)}
    columns = {}
    for chain, leg in zip(animal.legs.tolist(), animal.leg_names, strict=True):
        joints |= {(chain, k): f"{leg}_{segment}" for k, segment in enumerate(plan.segments)}
        columns[chain, 2 * n] = f"{leg}_roll_deg"
    for (chain, k), name in joints.items():
        columns |= {(chain, k): f"{name}_swing_deg", (chain, n + k): f"{name}_lift_deg"}
    for (chain, k), column in columns.items():
        if chains.upper[chain, k] > chains.lower[chain, k]:
            # A leg's first swing is tabled from straight out sideways.
            zero = np.pi / 2 - chains.direction[chain] if k == 0 and chain in animal.legs else 0
            angles[:, chain, k] = np.radians(table[column]) - zero
    return angles
