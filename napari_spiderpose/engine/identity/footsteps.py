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
        t, now, then = steps_taken(run)
        step, pace = _steps(run, t, now, then)
        sound = np.ravel([record.likelihood[run.animal.legs] >= DOUBT for record in run.records])
        swinging = sound[: len(t)] & (pace > _IDLE) & (np.abs(step) > 0.5 * pace)
        if len(swing := step[swinging] / pace[swinging]) < 40:
            return cls()
        gain = np.median(swing.real)
        spreads = 1.5 * np.median(np.abs([swing.real - gain, swing.imag]), axis=1)
        return cls(float(gain), *np.maximum(spreads, [0.5, 0.15]).tolist())

    def surprise(self, run: Run, t: np.ndarray, now: np.ndarray, then: np.ndarray) -> np.ndarray:
        """Cost, in nats, tips (K, 3) of the frames `t` (K,) going to tips (K, 3) of the next."""
        step, pace = _steps(run, t, now, then)
        rise = (then[..., 2] - now[..., 2]) / run.animal.leg_length * (run.axes == 3)
        planted = _heavy_tailed((step.real**2 + step.imag**2 + rise**2 / 4) / _PLANTED**2)
        along, across = self.along * pace + _IDLE, self.across * pace + _IDLE
        squared = ((step.real - self.gain * pace) / along) ** 2 + (step.imag / across) ** 2
        swinging = _heavy_tailed(squared + (rise / along) ** 2)
        return -np.logaddexp(-planted, -swinging - np.log(along * across / _PLANTED**2))


def _heavy_tailed(squared: np.ndarray) -> np.ndarray:
    return (_TAILS + 2) / 2 * np.log1p(squared / _TAILS)


def steps_taken(run: Run) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List every leg's step from every frame but the last: that frame, and the two tips."""
    tips = run.nodes[:, run.animal.legs, -1]
    t = np.repeat(np.arange(len(run) - 1), tips.shape[1])
    return t, tips[:-1].reshape(-1, 3), tips[1:].reshape(-1, 3)


def _steps(
    run: Run, t: np.ndarray, now: np.ndarray, then: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give steps as along + i across the way that the trunk carries them, and how far it does."""
    flat = np.array([1, 1j, 0]) / run.animal.leg_length
    turning = (run.turns[:-1] @ run.turns[1:].mT - np.eye(3)) @ flat
    shift = np.diff(run.places, axis=0) @ flat - np.sum(run.places[:-1] * turning, axis=1)
    way = np.einsum("ki,ki->k", (now + then) / 2, turning[t]) + shift[t] + 1e-12
    pace = np.abs(way)
    return (then - now) @ flat * way.conj() / pace, pace
