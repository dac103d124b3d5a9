"""TIFF stacks, and the pages of single TIFF pictures."""

import itertools
import logging
import math
import re
import struct
import threading
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import tifffile

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video import limits
from napari_spiderpose.video.array import StoredVideo
from napari_spiderpose.video.raw import unpack
from napari_spiderpose.video.stills import decode_picture
from napari_spiderpose.video.timing import CaptureRate, stated_rate
from napari_spiderpose.video.truncation import cut_short_error, cut_short_warning

_PLAIN = (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB)
_AXES = {"T": "frames", "Z": "slices", "C": "channels"}
_SECONDS = {"sec": 1, "s": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60}
# tifffile meets a damaged file with whatever its parsing happens to raise.
_DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    ArithmeticError,
    RuntimeError,
    MemoryError,
    struct.error,
    zlib.error,
)


class TiffVideo(StoredVideo):
    """A file with a frame on each page."""

    kind = "TIFF stack"
    path: Path

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.stem
        self._lock = threading.Lock()
        self._tiff: tifffile.TiffFile | None = None
        with opened_tiff(path) as tiff:
            first = tiff.pages.first
            limits.check_size(path, first.imagewidth, first.imagelength)
            _check_plain(first)
            bits = first.bitspersample if 8 < first.bitspersample < 16 else None
            self._first, self._is_one_block = first, False
            self.n_frames, n_claimed = self._count(tiff)
            self.capture_rate = _described_rate(tiff)
        if self.n_frames < 1:
            raise cut_short_error(path)
        if self.n_frames < n_claimed:
            self.warnings += (cut_short_warning(path, self.n_frames),)
        elif self.n_frames == 1:
            raise SpiderPoseError(
                f"{path} is a picture, not a video. If it is one of a series, choose their folder."
            )
        with closing(self):
            self._look_through(bits)

    def close(self) -> None:
        """Release the file. A later read opens it again."""
        super().close()
        with self._lock:
            if self._tiff is not None:
                self._tiff.close()
                self._tiff = None

    def _count(self, tiff: tifffile.TiffFile) -> tuple[int, int]:
        """Count the frames that are whole, and those that there should be."""
        _check_one_series(self.path, tiff)
        n_pages, n_images, size = len(tiff.pages), _described_count(tiff), tiff.filehandle.size
        limits.check_count(self.path, max(n_pages, n_images))
        # The pixels of all frames follow the first page, and the other pages are listed after
        # them: not at all by ImageJ beyond 4 GB, or in a file that is cut short.
        if n_images > n_pages and _is_one_block(tiff):
            self._is_one_block = True
            n_stored = (size - self._first.dataoffsets[0]) // self._first.nbytes
            return min(n_images, n_stored), n_images
        n_whole = n_pages
        while n_whole and not _is_whole(tiff, n_whole - 1):
            n_whole -= 1
        # The last page that could be found should say that none follows.
        none = bytes(tiff.tiff.offsetsize)
        goes_on = _read_at(tiff, tiff.pages.next_page_offset or 0, len(none)) != none
        return n_whole, n_pages + goes_on

    def _read_stored(self, index: int) -> np.ndarray:
        first = self._first
        with self._lock, _explained(f"Frame {index} of {self.path}"):
            tiff = self._tiff = self._tiff or tifffile.TiffFile(self.path)
            if self._is_one_block:
                stored = _read_at(tiff, first.dataoffsets[0] + index * first.nbytes, first.nbytes)
                dtype = np.dtype(first.dtype).newbyteorder(tiff.byteorder)
                return _channels_last(np.frombuffer(stored, dtype).reshape(first.shape), first)
            page = tiff.pages[index].aspage()
            if (page.shape, page.dtype) != (first.shape, first.dtype):
                raise SpiderPoseError(
                    f"Page {index} of {self.path} differs from the first in size or depth. "
                    "Save a stack whose pages are all alike."
                )
            return read_page(tiff, index)


@contextmanager
def opened_tiff(path: Path) -> Iterator[tifffile.TiffFile]:
    """Open a TIFF file, and explain any damage that is found in it meanwhile."""
    with _explained(str(path)), tifffile.TiffFile(path) as tiff:
        yield tiff


def read_page(tiff: tifffile.TiffFile, index: int) -> np.ndarray:
    """Read a page upright, as grey or RGB, with the values that it holds."""
    page = tiff.pages[index].aspage()
    _check_plain(page)
    if not _is_whole(tiff, index):
        raise ValueError("The page's pixels lie beyond the file's end.")
    if page.photometric in _PLAIN and page.tags.valueof("Orientation", 1) == 1:
        if page.bitspersample in (10, 12, 14) and page.compression == 1 and not page.is_tiled:
            return _unpacked(tiff, page)
        if page.bitspersample % 8 == 0 and page.compression in tifffile.TIFF.DECOMPRESSORS:
            # It finds only now that some codecs are in a package that is not installed.
            with suppress(ImportError):
                return _channels_last(page.asarray(maxworkers=1), page)
    path = Path(tiff.filehandle.path)
    with path.open("rb") as file:
        return decode_picture(file, f"Frame {index} of {path}" if index else str(path), index)


def is_stack(path: Path) -> bool:
    """Tell whether a TIFF file has several frames. A smaller second page is only a preview."""
    with opened_tiff(path) as tiff:
        shapes = [page.shape for page in itertools.islice(tiff.pages, 2)]
        return shapes[:1] == shapes[1:] or _described_count(tiff) > 1


def _check_plain(page: tifffile.TiffPage) -> None:
    n_least = 3 if page.photometric == tifffile.PHOTOMETRIC.RGB else 1
    if not n_least <= page.samplesperpixel <= 4 or page.imagedepth != 1:
        raise ValueError("The page is not one picture.")


def _unpacked(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> np.ndarray:
    strips = zip(page.dataoffsets, page.databytecounts, strict=True)
    stored = b"".join(_read_at(tiff, start, count) for start, count in strips)
    rows = np.frombuffer(stored, np.uint8).reshape(page.imagelength, -1)
    # Each row starts on a whole byte, and `unpack` works on whole groups of values.
    rows = np.pad(rows, [(0, 0), (0, -rows.shape[1] % (math.lcm(page.bitspersample, 8) // 8))])
    values = unpack(rows.ravel(), page.bitspersample).reshape(page.imagelength, -1)
    return values[:, : page.size // page.imagelength].reshape(page.shape)


def _read_at(tiff: tifffile.TiffFile, start: int, count: int) -> bytes:
    tiff.filehandle.seek(start)
    return tiff.filehandle.read(count)


def _channels_last(pixels: np.ndarray, page: tifffile.TiffPage) -> np.ndarray:
    if pixels.ndim == 2:
        return pixels
    pixels = np.moveaxis(pixels, page.axes.index("S"), -1)
    return pixels if page.photometric == tifffile.PHOTOMETRIC.RGB else pixels[..., 0]


def _is_whole(tiff: tifffile.TiffFile, index: int) -> bool:
    try:
        page = tiff.pages[index]
        ends = [sum(part) for part in zip(page.dataoffsets, page.databytecounts, strict=True)]
        return min(page.dataoffsets) > 0 and max(ends) <= tiff.filehandle.size
    except _DAMAGE:
        return False


def _is_one_block(tiff: tifffile.TiffFile) -> bool:
    first = tiff.pages.first
    if not first.is_contiguous or len(tiff.pages) == 1:
        return first.is_contiguous
    end = first.dataoffsets[0] + first.nbytes
    return _is_whole(tiff, 1) and tiff.pages[1].dataoffsets[0] == end


def _described_count(tiff: tifffile.TiffFile) -> int:
    """Give the number of frames that ImageJ or tifffile noted on the first page, or else 0."""
    first = tiff.pages.first
    if found := re.search(r'"shape": \[([\d, ]+)\]', first.shaped_description or ""):
        return math.prod(map(int, found[1].split(","))) // first.size
    return int((tiff.imagej_metadata or {}).get("images", 0))


def _check_one_series(path: Path, tiff: tifffile.TiffFile) -> None:
    imagej, ome = tiff.imagej_metadata or {}, tiff.ome_metadata or ""
    axes = {axis: imagej[axis] for axis in _AXES.values() if axis in imagej}
    for letter, length in re.findall(r'\bSize([TZC])="(\d+)"', ome):
        # OME counts red, green and blue as channels, though they share a page.
        n_shared = tiff.pages.first.samplesperpixel if letter == "C" else 1
        axes[_AXES[letter]] = int(length) // n_shared
    axes = {axis: length for axis, length in axes.items() if length > 1}
    if len(axes) > 1:
        raise SpiderPoseError(
            f"{path} is a hyperstack ({', '.join(f'{n} {axis}' for axis, n in axes.items())}). "
            "Save one channel and slice as a stack of its own."
        )


def _described_rate(tiff: tifffile.TiffFile) -> CaptureRate | None:
    """Read the time between frames. ImageJ's `fps` is only the speed of its animation."""
    imagej, ome = tiff.imagej_metadata or {}, tiff.ome_metadata or ""
    interval, unit, source = imagej.get("finterval"), imagej.get("tunit", "s"), "ImageJ's"
    if found := re.search(r'\bTimeIncrement="([^"]+)"', ome):
        named = re.search(r'\bTimeIncrementUnit="([^"]+)"', ome)
        interval, unit, source = found[1], named[1] if named else "s", "the OME"
    try:
        fps = 1 / (float(interval or 0) * _SECONDS[unit])
    except _DAMAGE:
        return None
    return stated_rate(f"{fps:.6g}", f"{source} frame interval in the TIFF file")


@contextmanager
def _explained(what: str) -> Iterator[None]:
    """Replace tifffile's errors and log messages with one message of our own."""
    log, thread = logging.getLogger("tifffile"), threading.get_ident()

    def is_anothers(record: logging.LogRecord) -> bool:
        return record.thread != thread

    log.addFilter(is_anothers)
    try:
        yield
    except _DAMAGE as error:
        raise SpiderPoseError(
            f"{what} is damaged, cut short or not in TIFF format. Copy or export it again."
        ) from error
    finally:
        log.removeFilter(is_anothers)
