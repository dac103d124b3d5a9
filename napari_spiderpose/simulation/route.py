"""Where on the floor an animal is at each moment."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

SAMPLES_PER_FRAME = 3
_RAMP_FRAMES = 7


@dataclass(frozen=True)
class Arc:
    """A path of constant curvature (positive to the left), with distance 0 at `origin_mm`."""

    heading_rad: float = 0.0
    curvature_per_mm: float = 0.0
    origin_mm: tuple[float, float] = (0.0, 0.0)

    def at(self, along_mm: np.ndarray) -> np.ndarray:
        """Give x, y and heading, shaped (..., 3), at signed distances along the path."""
        turned = self.curvature_per_mm * along_mm
        chord = along_mm * np.sinc(turned / (2 * np.pi))
        xy = complex(*self.origin_mm) + chord * np.exp(1j * (self.heading_rad + turned / 2))
        return np.stack([xy.real, xy.imag, self.heading_rad + turned], axis=-1)


@dataclass(frozen=True, eq=False)
class Progress:
    """Travel along a path, sampled from a frame before the first to a frame after the last."""

    time: np.ndarray  # in frames
    pace: np.ndarray  # 1 at full speed, 0 at rest, negative when backing up
    along_mm: np.ndarray  # signed distance from frame 0
    walked_mm: np.ndarray  # distance covered in either direction, which is the gait's clock

    def along_after(self, walked_mm: np.ndarray) -> np.ndarray:
        """Give the place on the path after walking so far, going on forwards beyond the clip."""
        beyond = walked_mm - np.clip(walked_mm, self.walked_mm[0], self.walked_mm[-1])
        return np.interp(walked_mm, self.walked_mm, self.along_mm) + beyond


def travel(
    n_frames: int,
    mm_per_frame: float,
    *,
    stop_frames: tuple[int, int] | None = None,
    back_frames: tuple[int, int] | None = None,
) -> Progress:
    """Move at one speed, but for a stop and a spell of backing up; both exclude their end."""
    time = np.arange(-SAMPLES_PER_FRAME, n_frames * SAMPLES_PER_FRAME + 1) / SAMPLES_PER_FRAME
    pace = np.full(len(time), float(mm_per_frame > 0))
    if back_frames:
        pace *= 1.6 * _away_from(time, *back_frames) - 0.6
    if stop_frames:
        pace *= _away_from(time, *stop_frames)
    along, walked = cumulative_trapezoid([pace, abs(pace)], time, initial=0) * mm_per_frame
    return Progress(time, pace, along - along[SAMPLES_PER_FRAME], walked)


def ease(share: np.ndarray) -> np.ndarray:
    """Rise from 0 to 1 as `share` does, starting and ending at rest."""
    share = np.clip(share, 0, 1)
    return share**2 * (3 - 2 * share)


def _away_from(time: np.ndarray, start: int, stop: int) -> np.ndarray:
    # Half a frame more at each end covers the exposures of the first and last frames.
    return ease(np.maximum(start - 0.5 - time, time - stop + 0.5) / _RAMP_FRAMES)
