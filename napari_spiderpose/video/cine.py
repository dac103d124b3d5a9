"""Phantom cine files, and the .chd headers that Phantom's software leaves beside its exports.

The file's header points to a bitmap header, the camera's setup and a table of the frames' places.
Tagged blocks, one of which holds each frame's time, follow the setup.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.limits import check_count, damaged
from napari_spiderpose.video.raw import Layout, RawVideo, read_fields
from napari_spiderpose.video.timing import (
    CaptureRate,
    measured_rate,
    thinned_rate,
    uneven_warnings,
)

# Each field's place in the setup, and its type. The setup has grown with each release of the
# camera's software, so an older file ends before the later fields.
_SETUP = {
    "length": (142, "H"),
    "flip_across": (756, "i"),
    "flip_down": (760, "i"),
    "fps": (768, "I"),
    "mosaic": (808, "I"),
    "degrees": (884, "i"),
    "bits": (896, "I"),
    "step": (1556, "I"),
    "exact_step": (10388, "f"),
    "exact_fps": (10400, "d"),
}
_JPEG, _UNINTERPOLATED = 1, 2
_PACKED_BITS = {256: 10, 1024: 12}
_MOSAICS = {3: "GBRG", 4: "RGGB", 5: "GRBG", 6: "BGGR"}
_TIME_BLOCK = 1002
_MOST_BLOCKS = 64
# Time stamps are counted in 2**-32 s, but older cameras' clocks tick only each microsecond.
_TICK_S = 1.1e-6


class Header:
    """All that a cine file says before its frames."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        mark, self.compression, self.version = read_fields(file, 0, "2s2xHH")
        if mark != b"CI":
            raise damaged(path, "it does not begin as a Phantom cine file does")
        self.n_frames, bitmap_at, setup_at, self.table_at = read_fields(file, 20, "4I")
        check_count(path, self.n_frames)
        self.bitmap = read_fields(file, bitmap_at, "4xii2xHII")
        self.setup = _read_setup(file, setup_at)
        self.times_s = self._read_times(file, setup_at + self.setup["length"])

    def capture_rate(self, source: str) -> CaptureRate | None:
        """Give the camera's rate, less what was left out in saving, if the time stamps agree."""
        fps = self.setup["fps"]
        if abs(self.setup["exact_fps"] - fps) <= 1:
            fps = self.setup["exact_fps"]
        if (measured := measured_rate(self.times_s)) is None:
            return thinned_rate(fps, self.setup["exact_step"] or self.setup["step"], source)
        # The stated step is wrong in some files, and so is the rate under an external clock.
        step = max(round(fps / measured.fps), 1)
        agrees = abs(fps / step / measured.fps - 1) < 0.01
        return thinned_rate(fps, step, source) if agrees else measured

    def layout(self, path: Path) -> Layout:
        """Work out how the pixels are stored."""
        if self.compression == _JPEG:
            raise SpiderPoseError(
                f"{path} is a compressed cine file, which only Phantom's software reads. "
                "Save it from there as Cine Raw, avi or TIFF."
            )
        width, height, pixel_bits, packing, n_bytes = self.bitmap
        colours, bits = ("BGR", pixel_bits // 3) if pixel_bits in (24, 48) else ("grey", pixel_bits)
        if self.compression == _UNINTERPOLATED and colours == "grey":
            colours = _MOSAICS.get(self.setup["mosaic"] & 0xFF, "grey")
        is_packed = packing in _PACKED_BITS
        layout = Layout(width, height, _PACKED_BITS.get(packing, bits), colours, not is_packed)
        layout.check(path)
        # As in any Windows bitmap, rows may be padded to a multiple of four bytes.
        padded = replace(layout, row_padding=-(layout.n_bytes // height) % 4)
        return padded if padded.n_bytes == n_bytes and not is_packed else layout

    def _read_times(self, file: BinaryIO, start: int) -> np.ndarray:
        for _ in range(_MOST_BLOCKS):
            if start + 8 > self.table_at:
                break
            size, kind = read_fields(file, start, "IH2x")
            if kind == _TIME_BLOCK and size == 8 + 8 * self.n_frames:
                stamps = _read_table(file, start + 8, self.n_frames, "<u8")
                return (stamps - stamps[:1]).view(np.int64) / 2**32
            start += max(size, 8)
        return np.empty(0)


class CineVideo(RawVideo):
    """A cine file, flipped and turned as its setup asks."""

    kind = "Phantom cine"

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            header = Header(path, file)
            layout = header.layout(path)
            entry = "<i8" if header.version else "<u4"
            starts = _read_table(file, header.table_at, header.n_frames, entry).astype(np.int64)
        # Each frame opens with a note of at least 8 bytes.
        is_whole = (starts > 0) & (starts <= path.stat().st_size - 8 - layout.n_bytes)
        super().__init__(path, layout, starts[is_whole.cumprod() > 0].tolist(), header.n_frames)
        self._setup = header.setup
        self.capture_rate = header.capture_rate("the cine file's header")
        self.warnings += tuple(uneven_warnings(path.name, header.times_s[: self.n_frames], _TICK_S))
        is_stated = layout.bits == 16 and 8 <= header.setup["bits"] <= 16
        self._look_through(header.setup["bits"] if is_stated else layout.bits)

    def _read_stored(self, index: int) -> np.ndarray:
        down, across = (-1 if self._setup[flip] else 1 for flip in ("flip_down", "flip_across"))
        pixels = super()._read_stored(index)[::down, ::across]
        return np.rot90(pixels, round(self._setup["degrees"] / 90))

    def _read_bytes(self, file: BinaryIO, start: int) -> bytes:
        file.seek(start)
        note_size = int.from_bytes(file.read(4), "little")
        return super()._read_bytes(file, start + note_size) if note_size >= 8 else b""


def _read_setup(file: BinaryIO, start: int) -> dict[str, Any]:
    (length,) = read_fields(file, start + _SETUP["length"][0], "H")
    return {
        name: read_fields(file, start + place, kind)[0] if place < length else 0
        for name, (place, kind) in _SETUP.items()
    }


def _read_table(file: BinaryIO, start: int, count: int, dtype: str) -> np.ndarray:
    """Read as many of a table's entries as the file holds."""
    size = np.dtype(dtype).itemsize
    file.seek(start)
    data = file.read(count * size)
    return np.frombuffer(data, dtype, len(data) // size)
