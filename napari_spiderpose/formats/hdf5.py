"""Telling HDF5 files of poses apart, and reading DeepLabCut's."""

import io
import pickle
from pathlib import Path
from typing import Any, NoReturn

import h5py
import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats import nwb, sleap
from napari_spiderpose.formats.deeplabcut import animals_from_table
from napari_spiderpose.formats.point_arrays import Animals, as_text, check_size


def read_hdf5(path: Path) -> Animals | None:
    """Read a file from SLEAP, NWB or DeepLabCut. None if the file holds something else."""
    try:
        with path.open("rb") as raw, h5py.File(raw) as file:
            if "tracks" in file and "node_names" in file:
                return sleap.read_analysis(path, file)
            if "pred_points" in file and "frames" in file:
                return sleap.read_labels(path)
            if "nwb_version" in file.attrs:
                return nwb.read_estimates(path, file)
            tables = [group for group in file.values() if "pandas_type" in group.attrs]
            return _read_pandas(path, tables[0]) if tables else None
    except (OSError, LookupError, ValueError, TypeError, EOFError, pickle.PickleError) as error:
        raise SpiderPoseError(
            f"{path} is damaged or not laid out as its tracker writes it ({error}). "
            "Export it again, or choose the tracker's csv."
        ) from error


def _read_pandas(path: Path, group: h5py.Group) -> Animals:
    """Read a DataFrame by hand, because pandas would run any code that the file's pickles hold."""
    read = _read_table if "table" in group else _read_fixed
    columns, index, values = read(path, group)
    labels = [(c[-3] if len(c) > 3 else "", c[-2], c[-1].casefold()) for c in columns]
    return animals_from_table(path, labels, index, values.astype(float))


def _read_table(path: Path, group: h5py.Group) -> tuple[list[Any], list[str], np.ndarray]:
    table = group["table"]
    blocks = [name for name in table.dtype.names if name.startswith("values_block")]
    columns = [c for b in blocks for c in _PlainData(io.BytesIO(table.attrs[f"{b}_kind"])).load()]
    check_size(path, len(table), len(columns) // 3)
    values = np.hstack([table[block] for block in blocks])
    return columns, [as_text(name) for name in table["index"]], values


def _read_fixed(path: Path, group: h5py.Group) -> tuple[list[Any], list[str], np.ndarray]:
    blocks = [f"block{i}" for i in range(group.attrs["nblocks"])]
    columns = [label for block in blocks for label in _labels(group, f"{block}_items")]
    check_size(path, len(group["block0_values"]), len(columns) // 3)
    values = np.hstack([group[f"{block}_values"][()] for block in blocks])
    return columns, ["/".join(label) for label in _labels(group, "axis1")], values


def _labels(group: h5py.Group, axis: str) -> list[tuple[str, ...]]:
    if axis in group:
        return [(as_text(name),) for name in group[axis][()]]
    levels = [
        group[f"{axis}_level{i}"][()][group[f"{axis}_label{i}"][()]]
        for i in range(group.attrs[f"{axis}_nlevels"])
    ]
    return [tuple(map(as_text, label)) for label in zip(*levels, strict=True)]


class _PlainData(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError("its column names are not plain text")
