"""Anipose's `calibration.toml`, with a `region` for each view of a mirror rig."""

from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import tomli_w
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from napari_spiderpose.calibration.pinhole import PinholeCamera
from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.errors import SpiderPoseError, describe_invalid
from napari_spiderpose.core.files import atomic_path
from napari_spiderpose.core.toml import read_toml
from napari_spiderpose.formats.dlt import UNKNOWN_SIZE, read_dlt, with_picture_sizes
from napari_spiderpose.video.stills import natural_key

__all__ = ["FORMAT", "read_calibration", "with_picture_sizes", "write_calibration"]

FORMAT = 1
_REMEDY = "Mend the file, or calibrate again."
_Number = Annotated[float, Field(strict=True)]
_Triple = Annotated[list[_Number], Field(min_length=3, max_length=3)]
_Pixel = Annotated[int, Field(ge=0, le=10**6)]


class _CameraTable(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)

    # First, so that it is the fault that gets named.
    fisheye: bool = False
    name: str = Field(pattern=r"\S")
    size: tuple[_Pixel, _Pixel]
    matrix: list[_Triple] = Field(min_length=3, max_length=3)
    distortions: list[_Number]
    rotation: _Triple
    translation: _Triple
    region: tuple[_Pixel, _Pixel, _Pixel, _Pixel] | None = None

    @field_validator("fisheye")
    @classmethod
    def _is_a_pinhole(cls, fisheye: bool) -> bool:
        if fisheye:
            raise ValueError("this lens model is not supported; calibrate with fisheye = false")
        return fisheye

    @field_validator("matrix")
    @classmethod
    def _is_a_camera_matrix(cls, matrix: list[list[float]]) -> list[list[float]]:
        if matrix[2] != [0, 0, 1]:
            raise ValueError("its last row must be [0, 0, 1]; it may be transposed")
        if np.linalg.matrix_rank(np.array(matrix)[:2, :2]) < 2:
            raise ValueError("it is singular; neither focal length may be 0")
        return matrix

    @field_validator("distortions")
    @classmethod
    def _has_five_terms(cls, terms: list[float]) -> list[float]:
        if len(terms) not in (4, 5):
            raise ValueError(f"there are {len(terms)} terms, not 4 or 5 (k1, k2, p1, p2, k3)")
        return [*terms, 0.0][:5]

    @model_validator(mode="after")
    def _fits_the_picture(self) -> Self:
        if self.size != UNKNOWN_SIZE and 0 in self.size:
            raise ValueError("size must be the picture's width and height")
        if self.region is not None:
            x0, y0, x1, y1 = self.region
            if not (x0 < x1 <= self.size[0] and y0 < y1 <= self.size[1]):
                raise ValueError(f"region must be [x0, y0, x1, y1] within size {list(self.size)}")
        return self

    def camera(self) -> PinholeCamera:
        arrays = map(np.array, (self.matrix, self.distortions, self.rotation, self.translation))
        matrix, distortions, rotation, translation = arrays
        return PinholeCamera(
            self.name.strip(), self.size, matrix, distortions, rotation, translation, self.region
        )


def read_calibration(path: Path) -> Calibration:
    """Read a calibration.toml, or DLT coefficients if the name ends in `.csv`."""
    if path.suffix.lower() == ".csv":
        return read_dlt(path)
    remedy = "Give a calibration.toml, or DLT coefficients in a file that ends in .csv."
    return read_toml(path, lambda tables: _calibration(path, tables), remedy)


def write_calibration(path: Path, calibration: Calibration) -> None:
    """Write atomically, and only what `read_calibration` would accept."""
    tables = {f"cam_{i}": _table(camera) for i, camera in enumerate(calibration.cameras)}
    tables["metadata"] = _plain({**calibration.metadata, "format": FORMAT})
    _calibration(path, tables)
    with atomic_path(path) as draft:
        draft.write_bytes(tomli_w.dumps(tables).encode())


def _calibration(path: Path, tables: dict[str, Any]) -> Calibration:
    metadata = _metadata(path, tables.get("metadata", {}))
    keys = [key for key, table in tables.items() if key != "metadata" and isinstance(table, dict)]
    cameras = [_camera(path, key, tables[key]) for key in sorted(keys, key=natural_key)]
    if not cameras:
        raise SpiderPoseError(
            f"{path} has no camera table such as [cam_0]. "
            "Give a file that `spiderpose calibrate` or Anipose wrote."
        )
    # Names become file names, which most computers compare without case.
    names = [camera.name.casefold() for camera in cameras]
    if twice := [camera.name for camera in cameras if names.count(camera.name.casefold()) > 1]:
        raise SpiderPoseError(f"{path}: two cameras are named {twice[0]!r}. Rename one.")
    return Calibration(cameras, metadata)


def _metadata(path: Path, table: Any) -> dict[str, Any]:
    version = table.get("format", FORMAT) if isinstance(table, dict) else None
    if not isinstance(version, int):
        raise SpiderPoseError(
            f"{path}: [metadata] must be a table, and its format a whole number. {_REMEDY}"
        )
    if version > FORMAT:
        raise SpiderPoseError(
            f"{path} is in format {version}, and this version reads up to {FORMAT}. "
            "Update napari-spiderpose."
        )
    if not isinstance(table.get("floor", True), bool):
        raise SpiderPoseError(f"{path}: floor must be true or false, without quotes. {_REMEDY}")
    return table


def _camera(path: Path, key: str, table: dict[str, Any]) -> PinholeCamera:
    try:
        return _CameraTable.model_validate(table).camera()
    except ValidationError as error:
        raise SpiderPoseError(f"{path}, [{key}]: {describe_invalid(error)}. {_REMEDY}") from error


def _table(camera: PinholeCamera) -> dict[str, Any]:
    keys = ("name", "size", "matrix", "distortions", "rotation", "translation", "region")
    return _plain({key: getattr(camera, key) for key in keys})


def _plain(value: Any) -> Any:
    """Turn NumPy's types into Python's, and leave out None, which TOML lacks."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
