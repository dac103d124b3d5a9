"""How feet move from one frame to the next: they stay planted, or they overtake the trunk."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.engine.identity.run import Run

# In leg lengths a frame: how far a planted foot seems to move, and a swinging one at a standstill.
_PLANTED = 0.012
_IDLE = 0.02
_TAILS = 4.0


@dataclass(frozen=True)
class Footsteps:
    """A swing's speed, and its spreads along and across the way, in units of the trunk's speed."""

    gain: float = 2.0
    along: float = 0.8
    across: float = 0.4

    @classmethod
    def learned(cls, run: Run) -> "Footsteps":
        """Measure the run's own swings, if it has enough."""
        legs, swings = run.animal.legs, [np.zeros(0, complex)]
        for t in range(len(run) - 1):
            step, pace = _steps(run, t, run.nodes[t, legs, -1], run.nodes[t + 1, legs, -1])
            sound = (run.records[t].likelihood[legs] >= DOUBT) & (pace > _IDLE)
            swings.append((step / (pace + 1e-9))[sound & (np.abs(step) > 0.5 * pace)])
        if len(swing := np.concatenate(swings)) < 40:
            return cls()
        gain = np.median(swing.real)
        spreads = 1.5 * np.median(np.abs([swing.real - gain, swing.imag]), axis=1)
        return cls(float(gain), *np.maximum(spreads, [0.5, 0.15]).tolist())

    def surprise(self, run: Run, t: int, now: np.ndarray, then: np.ndarray) -> np.ndarray:
        """Cost, in nats, tips (..., 3) of frame `t` going to tips (..., 3) of the next."""
        step, pace = _steps(run, t, now, then)
        rise = (then[..., 2] - now[..., 2]) / run.animal.leg_length * (run.axes == 3)
        planted = _heavy_tailed((np.abs(step) ** 2 + rise**2 / 4) / _PLANTED**2)
        along, across = self.along * pace + _IDLE, self.across * pace + _IDLE
        squared = ((step.real - self.gain * pace) / along) ** 2 + (step.imag / across) ** 2
        swinging = _heavy_tailed(squared + (rise / along) ** 2)
        return -np.logaddexp(-planted, -swinging - np.log(along * across / _PLANTED**2))


def _heavy_tailed(squared: np.ndarray) -> np.ndarray:
    return (_TAILS + 2) / 2 * np.log1p(squared / _TAILS)


def _steps(run: Run, t: int, now: np.ndarray, then: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give steps as along + i across the way that the trunk carries them, and how far it does."""
    middle = (now + then) / 2
    carried = (middle - run.places[t]) @ run.turns[t] @ run.turns[t + 1].T + run.places[t + 1]
    way, step = (
        (v[..., 0] + 1j * v[..., 1]) / run.animal.leg_length for v in (carried - middle, then - now)
    )
    return step * np.exp(-1j * np.angle(way)), np.abs(way)
