"""Gaits followed over speed under the paper's protocols, and over what is not known."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from napari_spiderpose.gait.stability.runner import COCKROACH, Runner
from napari_spiderpose.gait.stability.strides import PeriodicGait, find_gait, match_gait

# Speeds and frequencies are multiples of the animal's own: 0.1 to 0.6 m/s for the cockroach.
SPEEDS = np.linspace(0.4, 2.4, 41)
CHART_SPEEDS = SPEEDS[::2]
FREQUENCIES = np.linspace(0.5, 1.6, 12)
FACTORS = (0.5, 0.7, 1.0, 1.4, 2.0)
# The paper only draws its frequency law. 27.5 Hz for each m/s is the slope that gives both of its
# claims: that the second protocol turns unstable, and that the third just does not.
_FREQUENCY_SLOPE = 27.5 * COCKROACH.design_speed_m_s / COCKROACH.design_frequency_hz
_FREQUENCY_LEVELS_AT = 0.35 / COCKROACH.design_speed_m_s
# How far each foot moves right and forwards, in metres for each m/s above the preferred speed.
_SHIFTS_AS_PRINTED = ((0.02, 0.04), (-0.02, 0.04), (-0.02, 0.03))
_SHIFTS_OUTWARDS = ((-0.04, 0.02), (0.04, 0.02), (-0.03, 0.02))


@dataclass(frozen=True)
class Protocol:
    """How frequency and foot placement change with speed."""

    name: str
    about: str
    levels_at: float | None = None  # the speed above which frequency rises no more
    slope: float = _FREQUENCY_SLOPE
    shifts_s: tuple[tuple[float, float], ...] = ()

    def at(self, own: Runner, speed: float) -> Runner:
        """Design the runner for a multiple of its own speed."""
        frequency = 1 + self.slope * (min(speed, self.levels_at or speed) - 1)
        runner = own.designed_for(speed * own.design_speed_m_s, frequency * own.design_frequency_hz)
        if not self.shifts_s:
            return runner
        excess = max(speed - 1, 0) * own.design_speed_m_s
        legs = (
            replace(leg, foot_m=(leg.foot_m[0] + excess * right, leg.foot_m[1] + excess * ahead))
            for leg, (right, ahead) in zip(own.legs, self.shifts_s, strict=True)
        )
        return replace(runner, legs=tuple(legs))


PROTOCOLS = (
    Protocol("I", "Frequency is fixed", slope=0.0),
    Protocol("II", "Frequency rises with speed"),
    Protocol("III", "Frequency rises, then levels off", _FREQUENCY_LEVELS_AT),
    Protocol(
        "IV",
        "As III, with the feet moved as the paper's appendix prints it",
        _FREQUENCY_LEVELS_AT,
        shifts_s=_SHIFTS_AS_PRINTED,
    ),
    Protocol(
        "IV outwards",
        "As III, with the feet moved outwards as the paper's text says (our guess)",
        _FREQUENCY_LEVELS_AT,
        shifts_s=_SHIFTS_OUTWARDS,
    ),
)


def protocols_for(runner: Runner) -> list[Protocol]:
    """Give those that apply: the feet's shifts are for the paper's cockroach alone."""
    return [p for p in PROTOCOLS if not p.shifts_s or runner.legs == COCKROACH.legs]


@dataclass(frozen=True)
class Branch:
    """The gaits of one protocol, slowest first; None where there is none."""

    protocol: Protocol
    runners: list[Runner]
    gaits: list[PeriodicGait | None]

    def unstable_ranges(self, measure: Callable[[PeriodicGait], float]) -> list[list[float]]:
        """Give each unstable stretch's first and last value of a measure, such as speed."""
        ranges: list[list[float]] = []
        for before, gait, after in zip(
            [None, *self.gaits], self.gaits, [*self.gaits[1:], None], strict=False
        ):
            if gait is not None and gait.largest_modulus >= 1:
                if before is None or before.largest_modulus < 1:
                    ranges.append([_crossing(gait, before, measure), np.nan])
                ranges[-1][1] = _crossing(gait, after, measure)
        return ranges


def _crossing(
    unstable: PeriodicGait, beside: PeriodicGait | None, measure: Callable[[PeriodicGait], float]
) -> float:
    """Interpolate the measure to where the largest modulus is 1, if a stable gait is beside."""
    if beside is None or beside.largest_modulus >= 1:
        return measure(unstable)
    moduli = beside.largest_modulus, unstable.largest_modulus
    return float(np.interp(1, moduli, (measure(beside), measure(unstable))))


def follow(own: Runner, protocol: Protocol) -> Branch:
    """Follow the gait down and up from the animal's own speed."""
    runners = [protocol.at(own, speed) for speed in SPEEDS.tolist()]
    start = int(np.abs(SPEEDS - 1).argmin())
    slower, faster = list(_continued(runners[start::-1])), list(_continued(runners[start:]))
    return Branch(protocol, runners, slower[:0:-1] + faster)


def _continued(runners: list[Runner]) -> Iterator[PeriodicGait | None]:
    gait = None
    for runner in runners:
        yield (gait := find_gait(runner, gait))


def moduli_at_frequency(own: Runner, frequency: float) -> list[float]:
    """Give the largest modulus at each of `CHART_SPEEDS`; NaN where there is no gait."""
    hertz = frequency * own.design_frequency_hz
    runners = [own.designed_for(speed * own.design_speed_m_s, hertz) for speed in CHART_SPEEDS]
    return [_largest_modulus(gait) for gait in _continued(runners)]


def moduli_at_stiffness(gait: PeriodicGait, factor: float) -> list[float]:
    """Give the largest modulus at this speed and frequency, with forces times each of `FACTORS`."""
    runner = replace(gait.runner, stiffness_n_m=factor * gait.runner.stiffness_n_m)
    return [
        _largest_modulus(match_gait(runner.with_forces(force), gait.speed_m_s, gait.frequency_hz))
        for force in FACTORS
    ]


def _largest_modulus(gait: PeriodicGait | None) -> float:
    return np.nan if gait is None else gait.largest_modulus
