"""Noticing that a file ends before its container says it should.

FFmpeg reads such a file up to the cut without complaint. Frame counts in headers are too often
wrong to judge by, but the lengths in bytes of a container's outermost parts are exact.
"""

import os
from pathlib import Path
from typing import BinaryIO

from napari_spiderpose.core.errors import SpiderPoseError

_MP4_OPENINGS = (b"ftyp", b"moov", b"mdat", b"wide", b"free")
_MP4_ESSENTIALS = (b"moov", b"moof", b"mdat")
_MATROSKA_OPENING = b"\x1a\x45\xdf\xa3"
_RIFF_UNKNOWN_LENGTH = 0xFFFFFFFF
_NO_INDEX = "Such a file cannot be decoded without its index, which is usually written last. "


def is_cut_short(path: Path) -> bool:
    """Tell whether an mp4, mov, avi, mkv or webm file is shorter than it declares."""
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        opening = _read_at(file, 0, 12)
        if opening[4:8] in _MP4_OPENINGS:
            return _mp4_end(file, size) > size
        if opening[:4] == b"RIFF" and opening[8:] == b"AVI ":
            return _avi_end(file) > size
        return opening[:4] == _MATROSKA_OPENING and _matroska_end(file) > size


def cut_short_warning(path: Path, n_good: int, n_claimed: int | None = None) -> str:
    """Say how much is left of a file whose end is missing."""
    claimed = f" of its {n_claimed}" if n_claimed and n_claimed > n_good else ""
    return (
        f"{path.name} is cut short (truncated): only the first {n_good}{claimed} frames can be "
        "read. Copy or export it again to get the rest."
    )


def cut_short_error(path: Path) -> SpiderPoseError:
    """Explain a file of which nothing usable is left."""
    why = _NO_INDEX if path.suffix.lower() in (".mp4", ".mov", ".m4v") else ""
    return SpiderPoseError(
        f"{path} is cut short (truncated) or damaged: 0 frames are readable. "
        f"{why}Copy or export it again."
    )


def _mp4_end(file: BinaryIO, size: int) -> int:
    start = end = 0
    while start + 8 <= size:
        header = _read_at(file, start, 16)
        length = int.from_bytes(header[:4])
        if length == 1:
            length = int.from_bytes(header[8:])
        if length < 8:
            break
        start += length
        # Phones append data of their own, which would read as a box of any length.
        if header[4:8] in _MP4_ESSENTIALS:
            end = start
    return end


def _avi_end(file: BinaryIO) -> int:
    end = 0
    # A file of more than 1 GB is a row of RIFF chunks.
    while (header := _read_at(file, end + end % 2, 8))[:4] == b"RIFF":
        length = int.from_bytes(header[4:], "little")
        if length == _RIFF_UNKNOWN_LENGTH:
            break
        end += end % 2 + 8 + length
    return end


def _matroska_end(file: BinaryIO) -> int:
    end = 0
    for _element in ("header", "segment"):
        field = _read_at(file, end + 4, 8).ljust(8, b"\0")
        width = min(9 - field[0].bit_length(), 8)
        unknown = (1 << 7 * width) - 1
        length = int.from_bytes(field[:width]) & unknown
        if length == unknown:
            break
        end += 4 + width + length
    return end


def _read_at(file: BinaryIO, start: int, count: int) -> bytes:
    file.seek(start)
    return file.read(count)
