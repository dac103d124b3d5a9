"""The Calibrate step."""

from napari_spiderpose.widgets.calibrate.panel import CalibratePanel

__all__ = ["CalibratePanel"]
