"""What a calibration shows of itself, so that it can be trusted or not."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_spiderpose.calibration.rig import Calibration


@dataclass(frozen=True, eq=False)
class Detection:
    """The points (n, 2) found for one view, and where the calibration puts them."""

    view: str
    found_px: np.ndarray
    fitted_px: np.ndarray


@dataclass(frozen=True, eq=False)
class Picture:
    """One picture that was used. `load` reads it again, as uint8 grey."""

    name: str
    load: Callable[[], np.ndarray]
    detections: Sequence[Detection]


@dataclass(frozen=True, eq=False)
class Report:
    """A solved calibration with its evidence.

    Attributes
    ----------
    error_px, error_mm
        RMS distance between found and fitted points: in the pictures, and at the target.
    dropped
        The reason for each picture, or view in a picture, that was not used.
    notes
        Sentences on what was assumed or deserves a look.
    """

    calibration: Calibration
    error_px: float
    error_mm: float
    pictures: Sequence[Picture]
    dropped: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
