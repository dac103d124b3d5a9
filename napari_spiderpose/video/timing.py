"""The rate at which frames were captured, and whether they are evenly spaced."""

from typing import NamedTuple

import numpy as np

_SLOWEST_FPS, _FASTEST_FPS = 1e-5, 1e9


class CaptureRate(NamedTuple):
    """Stored frames per second of real time, and a phrase that says where that was found."""

    fps: float
    source: str


def stated_rate(fps: float | str | None, source: str) -> CaptureRate | None:
    """Take a rate from a file, unless it is missing or no camera's."""
    try:
        value = float(fps or 0)
    except ValueError:
        return None
    return CaptureRate(value, source) if _SLOWEST_FPS <= value <= _FASTEST_FPS else None


def thinned_rate(fps: float, step: float, source: str) -> CaptureRate | None:
    """Give the rate of a recording of which only one frame in every `step` was saved."""
    if not step > 1:
        return stated_rate(fps, source)
    return stated_rate(fps / step, f"{source}: 1 frame in {step:g} was saved, of {fps:g} a second")


def measured_rate(times_s: np.ndarray) -> CaptureRate | None:
    """Work out the rate from the camera's clock at each frame, passing over dropped frames."""
    steps = np.diff(times_s)
    if not len(steps) or steps.min() < 0 or times_s[-1] <= times_s[0]:
        return None
    # A clock that ticks more slowly than the frames gives many steps of zero.
    usual = steps[~_is_long(steps, _tick(steps))]
    fps = float(f"{1 / (usual.mean() or steps.mean()):.5g}")
    return stated_rate(fps, "the frames' time stamps")


def uneven_warnings(name: str, times_s: np.ndarray, tick_s: float) -> list[str]:
    """Warn if frames were dropped or the rate varies, beyond the rounding of a clock's tick."""
    steps = np.diff(times_s)
    if len(steps) < 2 or steps.min() < 0:
        return []
    is_odd = _is_long(steps, tick_s) | (steps < np.median(steps) / 1.5 - tick_s)
    if not is_odd.any():
        return []
    return [
        f"The frames of {name} are unevenly spaced in time ({is_odd.sum()} of {len(steps)} steps, "
        f"the first after frame {is_odd.argmax()}). Frames were dropped or the rate varies, so "
        "times and speeds across those steps will be wrong."
    ]


def _is_long(steps: np.ndarray, tick_s: float) -> np.ndarray:
    return steps > 1.5 * np.median(steps) + tick_s


def _tick(steps: np.ndarray) -> float:
    return 1.01 * float(steps[steps > 0].min()) if steps.min() == 0 else 0.0
