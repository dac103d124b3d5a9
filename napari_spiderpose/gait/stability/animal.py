"""A runner shaped after a measured gait. Video gives no forces, so the cockroach lends its own."""

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.gait import GaitRecord
from napari_spiderpose.gait.stability.runner import COCKROACH, Leg, Runner

# The frequency at which the paper's cockroach turns out to run, a little above its design.
_COCKROACH_HZ = 10.58
_FITS_THE_SETS = 0.8
_HALF_A_STRIDE_WITHIN = 0.15

ASSUMED = {
    "legs": "Foot forces: the cockroach's sideways forces and rebound, scaled by mass × frequency² "
    "× the feet's distance from the body's axis. At mid-stance all legs push towards one point on "
    "that axis, chosen so that braking and thrust cancel.",
    "stiffness_n_m": "Stiffness: the cockroach's for a whole set of legs, scaled by mass × "
    "frequency².",
    "inertia_kg_m2": "Moment of inertia: that of a uniform ellipse, as long as the trunk and as "
    "wide as the legs' bases are apart.",
    "centre": "The centre of mass lies halfway between the trunk's ends.",
    "sets": "Two mirror-image sets of legs alternate, each on the ground for half of a stride. "
    "Left and right touchdown points are averaged.",
}


def runner_like(record: GaitRecord, mass_kg: float) -> Runner:
    """Take speed, frequency and foot placement from a record, and assume the rest."""
    speed_mm_s, frequency_hz, length_mm = _measured(record)
    names = _left_set(record)
    feet = np.array([_mean_point(record, name, "touchdown_position") for name in names])
    joints = np.array([_mean_point(record, name, "base_position") for name in names])
    _check_feet(names, feet)

    quickness = mass_kg / COCKROACH.mass_kg * (frequency_hz / _COCKROACH_HZ) ** 2
    sprawl = np.abs(feet[:, 0]).mean() / np.mean([abs(leg.foot_m[0]) for leg in COCKROACH.legs])
    forces = quickness * sprawl * _lent_forces(feet, speed_mm_s / 1000 / frequency_hz)
    width_m = 2 * np.nan_to_num(np.abs(joints[:, 0])).max()
    legs = (
        Leg(name, tuple(foot), (x, y), rebound, None if np.isnan(joint[0]) else tuple(joint))
        for name, foot, (x, y, rebound), joint in zip(
            names, feet.tolist(), forces.tolist(), joints.tolist(), strict=True
        )
    )
    return Runner(
        mass_kg=mass_kg,
        inertia_kg_m2=float(mass_kg * ((length_mm / 1000) ** 2 + width_m**2) / 16),
        stiffness_n_m=quickness * COCKROACH.stiffness_n_m * len(COCKROACH.legs) / len(names),
        design_speed_m_s=speed_mm_s / 1000,
        design_frequency_hz=frequency_hz,
        legs=tuple(legs),
    )


def misfits(record: GaitRecord) -> list[str]:
    """Say where the measured gait is not the kind that the model runs."""
    notes = []
    if (n_legs := len(_left_set(record))) != len(COCKROACH.legs):
        notes.append(
            f"The paper's model has six legs. Two sets of {n_legs} are our extension of it, and "
            "have not been tested against measured forces."
        )
    fit = record.gait_fit.get("tripod", record.gait_fit.get("alternating_tetrapod"))
    if fit is not None and fit < _FITS_THE_SETS:
        notes.append(f"This gait fits two alternating sets of legs poorly ({fit:.2f} out of 1).")
    if record.duty_factor is not None and abs(record.duty_factor - 0.5) > _HALF_A_STRIDE_WITHIN:
        notes.append(f"The duty factor is {record.duty_factor:.2f}, but the model's is always 0.5.")
    return notes


def _measured(record: GaitRecord) -> tuple[float, float, float]:
    if record.length_unit != "mm" or record.time_unit != "s":
        raise SpiderPoseError(
            "The leg-spring model needs millimetres and seconds, and this run lacks a scale or a "
            "capture rate. Analyse it again with `spiderpose gait --px-per-mm S --fps RATE`."
        )
    speed, frequency, length = record.speed_mm_s, record.stride_frequency_hz, record.body_length_mm
    if not speed or not frequency or not length or min(speed, frequency, length) < 0:
        raise SpiderPoseError(
            "The gait analysis of this run found no speed, stride frequency or body length; its "
            "report says why. Choose a run with a few steady, straight strides."
        )
    return speed, frequency, length


def _left_set(record: GaitRecord) -> list[str]:
    """Name L1, R2, L3 and so on, for as many pairs as the animal has."""
    pairs = {int(name[1:]) for name in record.legs if name[1:].isdecimal()}
    if (n_pairs := max(pairs, default=0)) not in (3, 4):
        raise SpiderPoseError(
            f"The leg-spring model has six legs or eight, and this run has {2 * n_pairs}. "
            "Choose a run of an insect or a spider."
        )
    return [f"{'RL'[pair % 2]}{pair}" for pair in range(1, n_pairs + 1)]


def _mean_point(record: GaitRecord, name: str, which: str) -> np.ndarray:
    """Average a leg's point with its partner's mirror image, as x and y in metres."""
    points = []
    for side in "LR":
        point = getattr(record.legs.get(side + name[1:]), which, None)
        if point is not None and len(point) >= 2:
            ahead, left = point[:2]
            points.append((-left if side == name[0] else left, ahead))
    return np.mean(points, axis=0) / 1000 if points else np.full(2, np.nan)


def _check_feet(names: list[str], feet: np.ndarray) -> None:
    for name, (x, _) in zip(names, feet, strict=True):
        if not (x < 0 if name[0] == "L" else x > 0):
            raise SpiderPoseError(
                f"Neither L{name[1:]} nor R{name[1:]} was seen to land on its own side of the "
                "body. Check these legs in the tracking, or choose a run with more strides."
            )


def _lent_forces(feet: np.ndarray, stride_m: float) -> np.ndarray:
    """Give each leg's sideways force, forward force and rebound, at the cockroach's scale."""
    front, middle, hind = COCKROACH.legs
    n_middle = len(feet) - 2
    inwards = np.abs([leg.force_n[0] for leg in (front, *[middle] * n_middle, hind)])
    rebounds = [0, *[middle.rebound_n / n_middle] * n_middle, 0]
    # The cockroach's legs push along themselves, towards its trunk. So must longer legs, or
    # their moments would spin the body.
    per_metre, ahead = inwards / np.abs(feet[:, 0]), feet[:, 1] - stride_m / 4
    aim = np.average(ahead, weights=per_metre)
    return np.column_stack([-per_metre * feet[:, 0], per_metre * (aim - ahead), rebounds])
