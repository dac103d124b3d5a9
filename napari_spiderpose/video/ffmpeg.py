"""Ordinary video files, read through PyAV."""

import copy
import threading
import weakref
from pathlib import Path

import av
import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.base import Video, Window
from napari_spiderpose.video.decoder import Decoder
from napari_spiderpose.video.index import build_index
from napari_spiderpose.video.levels import Levels, measure_levels, sampled_frames
from napari_spiderpose.video.pixels import Converter, is_deep_grey

_MOST_DECODED_FOR_COLOUR = 100


class FFmpegVideo(Video):
    """A file whose frame `index` is the same picture however it is reached."""

    path: Path

    def __init__(self, path: Path) -> None:
        self.path = path
        self.name = path.stem
        self._index = build_index(path)
        self.n_frames = len(self._index.frame_of_packet)
        self.playback_fps = self._index.playback_fps
        self.kind = f"{self._index.codec} video"
        self.capture_rate, self.warnings = self._index.capture_rate, self._index.warnings
        self._lock = threading.Lock()
        self._decoder = Decoder(path, self._index)
        self._reopened: list[weakref.ref[Decoder]] = []
        self._first = self._decoder.frame(0)
        self.levels = self._measure_levels()
        self._converter = Converter(self._first, self.levels)
        self.height, self.width = self.grey(0).shape
        self.is_colour = self._converter.has_colour(self._first) or self._has_colour_later()

    def keyframe_before(self, index: int) -> int:
        """Give the last frame up to this one that can be read without decoding others."""
        return self._index.starts_for(index)[0].frame

    def reopen(self) -> "FFmpegVideo":
        """Give a reader with its own decoder and cache, without indexing the file again."""
        other = copy.copy(self)
        other._lock = threading.Lock()
        other._decoder = Decoder(self.path, self._index)
        other._converter = Converter(self._first, self.levels)
        other._reopened = []
        self._reopened = [*(ref for ref in self._reopened if ref()), weakref.ref(other._decoder)]
        return other

    def close(self) -> None:
        """Release the file and the cached frames. A later read opens the file again."""
        with self._lock:
            self._decoder.close()

    def _has_colour_later(self) -> bool:
        """Look near the middle, for a recording that opens in the dark or on a bare grey floor."""
        index = self.n_frames // 2
        if index - (keyframe := self.keyframe_before(index)) > _MOST_DECODED_FOR_COLOUR:
            index = max(keyframe, _MOST_DECODED_FOR_COLOUR)
        try:
            return self._converter.has_colour(self._frame(index))
        except SpiderPoseError:
            return False  # Whoever asks for a damaged frame is told. The others are still of use.

    def _measure_levels(self) -> Levels:
        if not is_deep_grey(self._first):
            # Colour video is scaled to its depth's whole range by the standards that it follows.
            return Levels(bits=max(self._first.format.components[0].bits, 8))
        keyframes = {self.keyframe_before(i) for i in sampled_frames(self.n_frames)}
        bits = self._first.format.components[0].bits
        samples = [self._frame(index).to_ndarray() for index in sorted(keyframes)]
        return measure_levels(samples, bits if bits < 16 else None)

    def _read_grey(self, index: int, window: Window) -> np.ndarray:
        with self._lock:
            return self._converter.grey(self._frame(index), window)

    def _read_rgb(self, index: int, window: Window) -> np.ndarray:
        with self._lock:
            return self._converter.rgb(self._frame(index), window)

    def _borrowed(self, index: int) -> av.VideoFrame | None:
        """Spare a viewer that follows the tracker from decoding the whole video a second time."""
        if self._decoder.held(index):
            return None
        for reference in self._reopened:
            if (decoder := reference()) and (frame := decoder.held(index)):
                return frame
        return None

    def _frame(self, index: int) -> av.VideoFrame:
        try:
            frame = self._borrowed(index) or self._decoder.frame(index)
        except av.FFmpegError as error:
            raise self._unreadable(index, error.strerror) from error
        if (frame.width, frame.height) != (self._first.width, self._first.height):
            raise SpiderPoseError(
                f"The picture in {self.path} has changed size by frame {index}. "
                "Cut the video into parts of one size each."
            )
        return frame
