"""The scale and the floor's plane, from one picture of a ruled grid."""

from napari_spiderpose.calibration.grid.solve import calibrate_grid

__all__ = ["calibrate_grid"]
