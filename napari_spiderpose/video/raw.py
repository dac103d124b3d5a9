"""Uncompressed frames at known places in a file, as high-speed cameras write them."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import cv2
import numpy as np

from napari_spiderpose.video.array import StoredVideo
from napari_spiderpose.video.limits import check_size, damaged
from napari_spiderpose.video.truncation import cut_short_error, cut_short_warning

# Named by the top-left square of four pixels.
_DEMOSAIC = {
    "RGGB": cv2.COLOR_BayerRGGB2RGB,
    "GBRG": cv2.COLOR_BayerGBRG2RGB,
    "GRBG": cv2.COLOR_BayerGRBG2RGB,
    "BGGR": cv2.COLOR_BayerBGGR2RGB,
}


@dataclass(frozen=True)
class Layout:
    """How one frame's pixels lie in its bytes.

    Attributes
    ----------
    bits
        Taken up by each value: 8, 16 (little-endian), or 10 or 12 (packed).
    colours
        "grey", "RGB", "BGR", or a Bayer mosaic such as "RGGB".
    row_padding
        Bytes after each row.
    """

    width: int
    height: int
    bits: int
    colours: str = "grey"
    is_bottom_up: bool = False
    row_padding: int = 0

    @property
    def n_channels(self) -> int:
        """The values stored for each pixel."""
        return 3 if self.colours in ("RGB", "BGR") else 1

    @property
    def n_bytes(self) -> int:
        """The size of a frame."""
        n_bits = self.width * self.height * self.n_channels * self.bits
        return -(-n_bits // 8) + self.row_padding * self.height

    def check(self, path: Path) -> None:
        """Refuse a layout that no camera writes."""
        check_size(path, self.width, self.height)
        if self.bits not in (8, 10, 12, 16):
            raise damaged(path, f"it gives its depth as {self.bits} bits, not 8, 10, 12 or 16")

    def decode(self, data: bytes) -> np.ndarray:
        """Give a frame top row first, grey or RGB."""
        stored = np.frombuffer(data, np.uint8)
        if self.row_padding:
            stored = stored.reshape(self.height, -1)[:, : -self.row_padding].ravel()
        shape = (self.height, self.width, self.n_channels)
        pixels = unpack(stored, self.bits)[: np.prod(shape)].reshape(shape)
        pixels = pixels[:: -1 if self.is_bottom_up else 1]
        if self.colours in _DEMOSAIC:
            return cv2.cvtColor(pixels[..., 0], _DEMOSAIC[self.colours])
        if self.colours == "BGR":
            return cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)
        return pixels if self.colours == "RGB" else pixels[..., 0]


class RawVideo(StoredVideo):
    """A file of frames in one layout. It is opened for each read, so any thread may read."""

    path: Path

    def __init__(self, path: Path, layout: Layout, starts: Sequence[int], n_claimed: int) -> None:
        """Take the places of the frames that are whole, and the number that the header claims."""
        self.path, self.name, self.n_frames = path, path.stem, len(starts)
        self._layout, self._starts = layout, starts
        if not self.n_frames:
            raise cut_short_error(path)
        if self.n_frames < n_claimed:
            self.warnings += (cut_short_warning(path, self.n_frames, n_claimed),)

    def _read_stored(self, index: int) -> np.ndarray:
        with self.path.open("rb") as file:
            data = self._read_bytes(file, int(self._starts[index]))
        if len(data) < self._layout.n_bytes:
            raise self._unreadable(index, "it is damaged or missing")
        return self._layout.decode(data)

    def _read_bytes(self, file: BinaryIO, start: int) -> bytes:
        file.seek(start)
        return file.read(self._layout.n_bytes)


def unpack(stored: np.ndarray, bits: int) -> np.ndarray:
    """Turn bytes into values: little-endian if whole bytes, or else packed, highest bit first."""
    if bits % 8 == 0:
        return stored.view(f"<u{bits // 8}")
    group_bits = np.lcm(bits, 8)
    groups = np.pad(stored, (0, -len(stored) % (group_bits // 8))).reshape(-1, group_bits // 8)
    values = np.empty((len(groups), group_bits // bits), np.uint16)
    for column in range(values.shape[1]):
        byte, skipped = divmod(column * bits, 8)
        pair = groups[:, byte].astype(np.uint16) << 8 | groups[:, byte + 1]
        values[:, column] = pair << skipped >> 16 - bits
    return values.ravel()


def read_fields(file: BinaryIO, start: int, fields: str) -> tuple[Any, ...]:
    """Read little-endian numbers, laid out as `struct` names them. Raises EOFError at the end."""
    size = struct.calcsize(f"<{fields}")
    file.seek(start)
    if len(data := file.read(size)) < size:
        raise EOFError
    return struct.unpack(f"<{fields}", data)
