"""The file that keeps each frame's tube with its curve, so that a saved run can be corrected."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.engine.curve.centre_line import Curve
from napari_spiderpose.engine.curve.tube import Fit, Tube

_FIELDS = ("nodes", "radii", "energy", "misfit", "points", "is_bridged", "is_whole")
_DAMAGE = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def write_tubes(path: Path, curves: Mapping[int, Curve | None]) -> None:
    """Write the frames that were visited, and the arrays of those that have a curve."""
    found = {frame: _row(curve) for frame, curve in curves.items() if curve}
    arrays: dict[str, Any] = {
        name: [row[i] for row in found.values()] for i, name in enumerate(_FIELDS)
    }
    np.savez(path, visited=list(curves), found=list(found), allow_pickle=False, **arrays)


def read_tubes(path: Path) -> dict[int, Curve | None]:
    """Read back what `write_tubes` wrote."""
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            curves: dict[int, Curve | None] = dict.fromkeys(archive["visited"].tolist())
            columns = (archive[name] for name in _FIELDS)
            for frame, *row in zip(archive["found"].tolist(), *columns, strict=True):
                nodes, radii, energy, misfit, points, is_bridged, is_whole = row
                fit = Fit(Tube(nodes, radii), float(energy), float(misfit))
                curves[frame] = Curve(fit, points, is_bridged, bool(is_whole))
    except _DAMAGE as error:
        raise SpiderPoseError(f"{path} is missing or damaged. Track the limb again.") from error
    return curves


def _row(curve: Curve) -> tuple[np.ndarray | float, ...]:
    fit = curve.fit
    fitted = fit.tube.nodes, fit.tube.radii, fit.energy, fit.misfit
    return *fitted, curve.points, curve.is_bridged, curve.is_whole
