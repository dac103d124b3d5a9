"""Decoded frames kept in a temporary file, for reading backwards through a very long group.

A group of frames can only be decoded from its start. If it outgrows memory, stepping back through
it would decode its start again and again.
"""

import shutil
import tempfile
from contextlib import suppress
from typing import IO

import av
import numpy as np

from napari_spiderpose.video.pixels import plane_rows

MAX_BYTES = 8 * 2**30


class Spill:
    """Frames of one size and format, by index. When it is full, the earliest make room."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._like: av.VideoFrame | None = None
        self._n_slots = 0
        self._slots: dict[int, int] = {}

    def put(self, index: int, frame: av.VideoFrame) -> None:
        """Keep a frame. A full or missing disk costs only speed."""
        with suppress(OSError):
            if self._like is None:
                self._file, self._like = tempfile.TemporaryFile(), frame  # noqa: SIM115
                room = min(MAX_BYTES, shutil.disk_usage(tempfile.gettempdir()).free // 4)
                self._n_slots = max(room // frame_bytes(frame), 1)
            if _layout(frame) == _layout(self._like) and index not in self:
                self._slots.pop(index % self._n_slots, None)
                file = self._at(index, frame)
                file.writelines(plane_rows(plane).data for plane in frame.planes)
                file.flush()
                self._slots[index % self._n_slots] = index

    def get(self, index: int) -> av.VideoFrame:
        """Give a frame that was kept."""
        like = self._like
        assert like is not None
        frame = av.VideoFrame(like.width, like.height, like.format.name)
        frame.colorspace, frame.color_range = like.colorspace, like.color_range
        file = self._at(index, like)
        for source, target in zip(like.planes, frame.planes, strict=True):
            rows = np.frombuffer(file.read(source.buffer_size), np.uint8)
            width = min(source.line_size, target.line_size)
            plane_rows(target)[:, :width] = rows.reshape(-1, source.line_size)[:, :width]
        return frame

    def clear(self) -> None:
        """Forget every frame and give the disk space back."""
        if self._file is not None:
            with suppress(OSError):
                self._file.close()
        self._file, self._like, self._slots = None, None, {}

    def __contains__(self, index: int) -> bool:
        return bool(self._slots) and self._slots.get(index % self._n_slots) == index

    def _at(self, index: int, frame: av.VideoFrame) -> IO[bytes]:
        assert self._file is not None
        self._file.seek(index % self._n_slots * frame_bytes(frame))
        return self._file


def frame_bytes(frame: av.VideoFrame) -> int:
    """Give the size of a frame's pixels."""
    return sum(plane.buffer_size for plane in frame.planes)


def _layout(frame: av.VideoFrame) -> tuple[object, ...]:
    return frame.format.name, frame.width, frame.height, *(p.line_size for p in frame.planes)
