"""From a picture of a grid to a calibration and its report."""

from functools import partial
from pathlib import Path

import numpy as np

from napari_spiderpose.calibration.camera import point_at_height
from napari_spiderpose.calibration.grid.floor import floor_camera, out_of_square, tilt_degrees
from napari_spiderpose.calibration.grid.lattice import Lattice
from napari_spiderpose.calibration.grid.sampling import cell_size
from napari_spiderpose.calibration.grid.search import find_grid
from napari_spiderpose.calibration.grid.warp import rms
from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.calibration.report import Detection, Picture, Report
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.calibration.ruler import check_length
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.video.stills import read_still

_WORST_ERROR = 0.04  # of a cell
_WORST_STRETCH, _NOTABLE_STRETCH = 0.03, 0.005
_NOTABLE_TILT_DEGREES = 5
_NOTABLE_DOUBT = 0.001


def calibrate_grid(path: Path, spacing_mm: float, progress: Progress = quietly) -> Report:
    """Measure the scale and the floor's plane from a picture of a square grid that lies on it.

    `metadata["px_per_mm"]` is the scale at the picture's centre. In a tilted view it is the
    geometric mean of the scales along and across the tilt.
    """
    check_length("The grid's spacing", spacing_mm)
    grey = read_still(path)
    lattice = _only_lattice(path, grey, spacing_mm, progress)
    size, found_px = (grey.shape[1], grey.shape[0]), lattice.xy_px
    camera, world = floor_camera(lattice.warp, lattice.uv, found_px, spacing_mm, size)
    fitted_px = camera.project(world)
    error_px = rms(np.linalg.norm(fitted_px - found_px, axis=1))
    error_mm = rms(np.linalg.norm(point_at_height(camera, found_px, 0) - world, axis=1))
    _check(path, camera, error_mm / spacing_mm)
    metadata = {"error": error_px, "px_per_mm": _central_scale(camera), "floor": True}
    detection = Detection(camera.name, found_px, fitted_px)
    picture = Picture(path.name, partial(read_still, path), [detection])
    notes = _notes(camera, lattice, spacing_mm)
    return Report(Calibration([camera], metadata), error_px, error_mm, [picture], notes=notes)


def _only_lattice(path: Path, grey: np.ndarray, spacing_mm: float, progress: Progress) -> Lattice:
    grid = find_grid(grey, progress)
    if grid is None:
        raise SpiderPoseError(
            f"No ruled grid was found in {path.name}. At least 4×4 whole cells must show, in "
            "focus and 8 pixels wide or more. A chessboard will not do. Take another picture, or "
            "measure a ruler instead."
        )
    if grid.other_cell_px is not None:
        fine, coarse = sorted([grid.lattice.central_cell_px, grid.other_cell_px])
        raise SpiderPoseError(
            f"{path.name} shows two sets of lines, {fine:.1f} and {coarse:.1f} pixels apart, and "
            f"either could be the one of {spacing_mm:g} mm. The scale is {fine / spacing_mm:.4g} "
            f"px/mm if it is the first and {coarse / spacing_mm:.4g} px/mm if the second. Enter "
            "the right one as the scale, or film a grid whose lines are all alike."
        )
    return grid.lattice


def _check(path: Path, camera: PinholeCamera, error_cells: float) -> None:
    if not out_of_square(camera) < _WORST_STRETCH or camera.centre[2] <= 0:
        raise SpiderPoseError(
            f"The cells in {path.name} are not square, and no tilt of the camera explains it. "
            "Use a grid of squares, and a picture that has not been stretched."
        )
    if not error_cells < _WORST_ERROR:
        raise SpiderPoseError(
            f"The lines in {path.name} miss an even, flat grid by {error_cells:.0%} of a cell. "
            "Lay the grid flat, light it well, and take another picture."
        )


def _central_scale(camera: PinholeCamera) -> float:
    steps = 1e-3 * np.eye(3)[:2]
    return float(cell_size((camera.project(steps) - camera.project(-steps)) / 2e-3))


def _notes(camera: PinholeCamera, lattice: Lattice, spacing_mm: float) -> list[str]:
    across, along = sorted(np.ptp(lattice.uv, axis=0) * spacing_mm)
    notes = [f"The {len(lattice.uv)} crossings that were found span {along:g} × {across:g} mm."]
    if (tilt := tilt_degrees(camera)) > _NOTABLE_TILT_DEGREES:
        notes.append(
            f"The camera is tilted by about {tilt:.0f}°, so the scale changes across the picture. "
            "Track with this calibration rather than with the scale alone."
        )
    else:
        notes.append("The view is about square-on, so the camera's height is only assumed.")
    if (stretch := out_of_square(camera)) > _NOTABLE_STRETCH:
        notes.append(f"The cells are {stretch:.1%} out of square. Check the print with a ruler.")
    if (doubt := _scale_doubt(lattice)) > _NOTABLE_DOUBT:
        notes.append(
            f"The scale may be off by {2 * doubt:.1%}. A larger grid in the middle of the picture "
            "would measure it better."
        )
    return notes


def _scale_doubt(lattice: Lattice) -> float:
    """Give the relative standard error of the scale at the picture's centre."""
    warp = lattice.warp
    u, v = (lattice.uv - warp.on_plane(warp.centre_px)).T
    one, zero = np.ones_like(u), np.zeros_like(u)
    # How each crossing moves, in cells, with each entry of a homography about the centre.
    along_u = np.column_stack([u, v, one, zero, zero, zero, -u * u, -u * v])
    along_v = np.column_stack([zero, zero, zero, u, v, one, -u * v, -v * v])
    scale = np.array([0.5, 0, 0, 0, 0.5, 0, 0, 0])
    leverage = np.linalg.norm(scale @ np.linalg.pinv(np.vstack([along_u, along_v])))
    misses = warp.misses(lattice.uv, lattice.xy_px) / cell_size(warp.axes(lattice.uv))
    # Neighbouring crossings share an arm, so there are half as many measurements as there seem.
    return float(rms(misses) * leverage)
