"""Reading a file of poses, whichever tracker wrote it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.tracks import Tracks
from napari_spiderpose.core.wording import listed
from napari_spiderpose.formats import anipose, deeplabcut, dltdv
from napari_spiderpose.formats.number_table import NumberTable
from napari_spiderpose.formats.point_arrays import Animals
from napari_spiderpose.formats.point_names import our_names, read_names

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
# No walking arthropod is half a metre across, and few that are filmed in 3D are half a millimetre.
_SMALLEST_MM = 0.5


def read_pose_file(
    path: Path, *, names: Mapping[str, str] | Path | None = None, individual: str | None = None
) -> Tracks:
    """Read one animal from a file, which is recognised by what it holds.

    Parameters
    ----------
    names
        From the file's names for points to ours, or a table of them. Common names need none.
    individual
        Which animal, or which camera of a DLTdv or NWB file. By default the first that has at least
        half as many points as any other, which passes over a tracker's stray fragments.
    """
    animals = _read_animals(path)
    if not any(tracks.present.any() for tracks in animals.values()):
        raise SpiderPoseError(f"{path} holds no positions. Choose a file with tracked points.")
    name = _chosen(path, animals, individual)
    tracks = animals[name]
    notes = list(tracks.notes)
    if len(animals) > 1:
        notes.append(f"Of {listed(list(animals))} in the file, this is {name} (--individual).")
    given = read_names(names) if isinstance(names, Path) else names or {}
    keypoints = our_names(tracks.keypoints, given)
    changes = [f"{a} as {b}" for a, b in zip(tracks.keypoints, keypoints, strict=True) if a != b]
    if changes:
        notes.append(f"Read {listed(changes)} (--names).")
    if tracks.is_3d and tracks.layout != "NWB":
        unit = "metres" if _span(tracks) < _SMALLEST_MM else "millimetres"
        tracks = replace(tracks, positions=tracks.positions * (1000 if unit == "metres" else 1))
        notes.append(f"The file names no unit. By the animal's size, it was read as {unit}.")
    return replace(tracks, keypoints=keypoints, source=str(path), notes=tuple(notes))


def _read_animals(path: Path) -> Animals:
    if _is_hdf5(path):
        from napari_spiderpose.formats.hdf5 import read_hdf5

        animals = read_hdf5(path)
    else:
        table = NumberTable.read(path)
        animals = deeplabcut.read_csv(table) or dltdv.read_csv(table) or anipose.read_csv(table)
    if animals is None:
        raise SpiderPoseError(
            f"{path} is not a file of poses. Choose one from DeepLabCut, Anipose, DLTdv, SLEAP or "
            "NWB, or a table with columns such as head_x and head_y."
        )
    return animals


def _span(tracks: Tracks) -> float:
    """Measure the animal across, in its file's unit. Infinite if no frame has two points."""
    several = tracks.positions[tracks.present.sum(axis=1) > 1]
    sides = np.fmax.reduce(several, axis=1) - np.fmin.reduce(several, axis=1)
    return float(np.median(sides.max(axis=1))) if len(several) else np.inf


def _is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_HDF5_MARK)) == _HDF5_MARK
    except OSError:  # Reading it as text says why.
        return False


def _chosen(path: Path, animals: Animals, individual: str | None) -> str:
    if individual is None:
        counts = {name: tracks.present.sum() for name, tracks in animals.items()}
        return next(name for name, n in counts.items() if n >= max(counts.values()) / 2)
    for name in sorted(animals, key=lambda name: name != individual):
        if name.casefold() == individual.casefold():
            return name
    remedy = f"Choose from {listed(list(animals))}" if any(animals) else "It has one; name none"
    raise SpiderPoseError(f"{path} has no individual {individual!r}. {remedy}.")
