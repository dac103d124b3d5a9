"""The units of a run's results: millimetres and seconds where known, else pixels and frames."""

from dataclasses import dataclass
from typing import Any, Literal

# Each measure's unit of amount, and its power of time. Others are pure numbers or name their unit.
_DIMENSIONS = {
    "time": ("", 1),
    "stride_period": ("", 1),
    "protraction": ("", 1),
    "retraction": ("", 1),
    "stride_frequency": ("", -1),
    "length": ("length", 0),
    "stride_length": ("length", 0),
    "tibia_travel": ("length", 0),
    "support_margin": ("length", 0),
    "body_height": ("length", 0),
    "speed": ("length", -1),
    "acceleration": ("length", -2),
    "angular_velocity": ("°", -1),
    "angular_velocity_swing": ("°", -1),
    "angular_velocity_stance": ("°", -1),
    "angular_acceleration": ("°", -2),
    "angular_acceleration_swing": ("°", -2),
    "angular_acceleration_stance": ("°", -2),
}


@dataclass(frozen=True)
class Units:
    """Converts from frames, in which the analysis works, and names the outcome."""

    length: Literal["mm", "px"]
    fps: float | None

    @property
    def time(self) -> Literal["s", "frame"]:
        """The unit of time."""
        return "s" if self.fps else "frame"

    def convert(self, measure: str, values: Any) -> Any:
        """Turn a measure's values from frames into seconds, if the rate is known."""
        power = _DIMENSIONS.get(measure, ("", 0))[1]
        return values / self.fps**power if self.fps and power else values

    def label(self, measure: str) -> str:
        """Write a measure's unit for a reader."""
        amount, power = _DIMENSIONS.get(measure, ("°" * measure.endswith("_deg"), 0))
        amount = self.length if amount == "length" else amount
        if not amount and power:
            names = ("s", "Hz") if self.fps else ("frames", "per frame")
            return names[power < 0]
        return amount + {0: "", -1: f"/{self.time}", -2: f"/{self.time}²"}[power]

    def column(self, measure: str) -> str:
        """Name a table's column for a measure, with its unit."""
        unit = self.label(measure).lower() if measure in _DIMENSIONS else ""
        unit = unit.translate(str.maketrans({"°": "deg", "/": "_", " ": "_", "²": "2"}))
        return f"{measure}_{unit}" if unit else measure

    def is_physical(self, measure: str) -> bool:
        """Tell whether a measure is free of pixels and frames."""
        return "px" not in self.label(measure) and "frame" not in self.label(measure)
