"""What follows a sideways push."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from math import degrees

import numpy as np

from napari_spiderpose.gait.stability.stance import FallError
from napari_spiderpose.gait.stability.strides import PeriodicGait, rate_units, run_from, turning

STRIDES = 60
RECOVERED_BELOW = 0.05


@dataclass(frozen=True, eq=False)
class Recovery:
    """The run after a push to the right, given as the left set lands.

    Attributes
    ----------
    motion
        Rows of time and state from the push on.
    remaining
        At each later touchdown of that set, the distance from the periodic gait as a part of the
        push. It starts at 1.
    """

    push_m_s: float
    motion: np.ndarray
    remaining: np.ndarray
    turn_deg: float
    fell: bool

    @property
    def strides(self) -> int | None:
        """The strides until the disturbance stays small; None if it does not."""
        last = int(np.flatnonzero(self.remaining >= RECOVERED_BELOW)[-1])
        return None if self.fell or last == STRIDES else last + 1


def push_sideways(gait: PeriodicGait, push_m_s: float) -> Recovery:
    """Add a sideways velocity at touchdown, and let the model run on."""
    units, push = rate_units(gait.runner), np.array([push_m_s, 0, 0])
    start = np.concatenate([[0, 0, 0, gait.touchdown_yaw], gait.rates + push])
    start[4:] = turning(gait.touchdown_yaw) @ start[4:]
    stances: list[np.ndarray] = []
    with suppress(FallError):
        stances.extend(islice(run_from(gait.model, gait.rates + push, start[3]), 2 * STRIDES))
    touchdowns = [start, *(stance[-1] for stance in stances[1::2])]
    offsets = [(turning(-row[3]) @ row[4:] - gait.rates) / units for row in touchdowns]
    return Recovery(
        push_m_s,
        motion=np.vstack([start, *stances]),
        remaining=np.linalg.norm(offsets, axis=1) / np.linalg.norm(push / units),
        turn_deg=degrees(touchdowns[-1][3] - start[3]),
        fell=len(stances) < 2 * STRIDES,
    )
