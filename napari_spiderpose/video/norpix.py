"""NorPix StreamPix sequences: a header, then each frame followed by its time stamp."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.limits import check_count, damaged
from napari_spiderpose.video.raw import Layout, RawVideo, read_fields
from napari_spiderpose.video.stills import decode_picture
from napari_spiderpose.video.timing import measured_rate, uneven_warnings

_MARK = 0xFEED
# A Bayer mosaic (101) is read as grey.
_COLOURS = {100: "grey", 101: "grey", 200: "BGR", 400: "RGB"}
_JPEG_FORMATS = {102: "grey", 103: "grey", 201: "BGR"}
_JPEG_COMPRESSION = 1
# The stamps lie all through the file, so reading every one of a long recording would be slow.
_MOST_STAMPS = 20_000


class SeqVideo(RawVideo):
    """An uncompressed or JPEG sequence."""

    kind = "NorPix seq"

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            mark, version = read_fields(file, 0, "I24xi")
            if mark != _MARK:
                raise damaged(path, "it does not begin as a NorPix sequence does")
            layout, self._is_jpeg = _read_layout(path, file)
            bits, n_bytes, n_claimed, stride = read_fields(file, 560, "II4xI4xI")
            check_count(path, n_claimed)
            has_microseconds = version >= 5
            if self._is_jpeg:
                starts, ends = _find_jpegs(path, file)
            else:
                first = 8192 if has_microseconds else 1024
                starts, ends = _find_frames(path, layout, first, n_bytes, stride)
            # Space may have been set aside for frames that were never recorded.
            n_frames = min(len(starts), n_claimed or len(starts))
            times_s = _read_times(file, ends[: min(n_frames, _MOST_STAMPS)], has_microseconds)
        super().__init__(path, layout, starts[:n_frames], n_claimed)
        # The header's "suggested" rate is for playing back, and may be anything.
        self.capture_rate = measured_rate(times_s)
        tick_s = 1.1e-6 if has_microseconds else 1.1e-3
        self.warnings += tuple(uneven_warnings(path.name, times_s, tick_s))
        self._look_through(bits if 8 <= bits <= layout.bits else None)

    def _read_stored(self, index: int) -> np.ndarray:
        if not self._is_jpeg:
            return super()._read_stored(index)
        with self.path.open("rb") as file:
            file.seek(self._starts[index])
            data = file.read(max(int.from_bytes(file.read(4), "little") - 4, 0))
        pixels = decode_picture(io.BytesIO(data), f"Frame {index} of {self.path}")
        if pixels.shape[:2] != (self._layout.height, self._layout.width):
            raise damaged(self.path, f"frame {index} is not of the size that its header gives")
        return pixels


def _read_layout(path: Path, file: BinaryIO) -> tuple[Layout, bool]:
    width, height, pixel_bits, n_bytes, form = read_fields(file, 548, "3I4xII")
    (compression,) = read_fields(file, 620, "I")
    colours = (_COLOURS | _JPEG_FORMATS).get(form)
    if colours is None or compression > _JPEG_COMPRESSION:
        raise SpiderPoseError(
            f"{path} has a kind of pixel or compression that cannot be read (image format {form}, "
            f"compression {compression}). Export it from StreamPix as avi or TIFF."
        )
    bits = pixel_bits if colours == "grey" else pixel_bits // 3
    layout = Layout(width, height, bits, colours)
    layout.check(path)
    padding, rest = divmod(n_bytes - layout.n_bytes, height)
    if 0 < padding < 64 and not rest and bits % 8 == 0:
        layout = Layout(width, height, bits, colours, row_padding=padding)
    return layout, form in _JPEG_FORMATS or compression == _JPEG_COMPRESSION


def _find_frames(
    path: Path, layout: Layout, first: int, n_bytes: int, stride: int
) -> tuple[range, range]:
    """Give the start and end of each frame that is whole."""
    if not layout.n_bytes <= n_bytes <= stride:
        raise damaged(path, f"{layout.width} x {layout.height} pixels do not fit its frames' size")
    starts = range(first, path.stat().st_size - n_bytes + 1, stride)
    check_count(path, len(starts))
    return starts, range(first + n_bytes, starts.stop + n_bytes, stride)


def _find_jpegs(path: Path, file: BinaryIO) -> tuple[Sequence[int], Sequence[int]]:
    """Walk from frame to frame: each opens with its own length."""
    size = path.stat().st_size
    starts: list[int] = []
    ends: list[int] = []
    # The header's length and the time stamps' differ between versions of StreamPix.
    places = [1024, 8192]
    while found := next((p for p in places if _is_jpeg_at(file, p, size)), 0):
        starts.append(found)
        ends.append(found + read_fields(file, found, "I")[0])
        check_count(path, len(starts))
        places = [ends[-1] + 8, ends[-1] + 16]
    return starts, ends


def _is_jpeg_at(file: BinaryIO, start: int, size: int) -> bool:
    if start + 6 > size:
        return False
    length, opening = read_fields(file, start, "I2s")
    return opening == b"\xff\xd8" and 6 < length <= size - start


def _read_times(file: BinaryIO, places: Sequence[int], has_microseconds: bool) -> np.ndarray:
    stamps = []
    for place in places:
        file.seek(place)
        if len(stamp := file.read(8)) == 8:
            stamps.append(stamp)
    parts = np.frombuffer(b"".join(stamps), "<u4,<u2,<u2")
    seconds = parts["f0"].astype(float)
    return seconds - seconds[:1] + parts["f1"] / 1e3 + parts["f2"] / 1e6 * has_microseconds
