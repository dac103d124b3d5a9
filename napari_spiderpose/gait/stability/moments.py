"""The legs' inputs, forces and moments through one stance of a periodic gait."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.gait.stability.stance import Loads, loads_along, stance_from
from napari_spiderpose.gait.stability.strides import PeriodicGait


@dataclass(frozen=True, eq=False)
class LegWork:
    """Arrays (n_times, n_legs) for the left set. Moments are positive anticlockwise from above."""

    time_s: np.ndarray
    loads: Loads
    about_centre_n_m: np.ndarray
    about_joint_n_m: np.ndarray  # NaN for a leg whose joint is not known


def leg_work(gait: PeriodicGait) -> LegWork:
    """Work out each foot force's moment about the centre of mass, and about its leg's joint."""
    stance = stance_from(gait.model, gait.rates)
    loads = loads_along(gait.model, stance)
    # As complex numbers, points turn by a product, and a cross product is an imaginary part.
    force = loads.force_x_n + 1j * loads.force_y_n
    feet = np.array([complex(*leg.foot_m) for leg in gait.runner.legs])
    joints = np.array([complex(*(leg.joint_m or (np.nan, np.nan))) for leg in gait.runner.legs])
    centre, facing = stance[:, 1:2] + 1j * stance[:, 2:3], np.exp(1j * stance[:, 3:4])
    return LegWork(
        stance[:, 0],
        loads,
        about_centre_n_m=(np.conj(feet - centre) * force).imag,
        about_joint_n_m=(np.conj(feet - centre - facing * joints) * force).imag,
    )
