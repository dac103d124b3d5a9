"""Frames that can each be had as an array: stills, cameras' raw files, or a napari layer's data."""

import threading
from abc import abstractmethod
from contextlib import suppress
from typing import Any

import cv2
import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.base import Video, Window, has_colour
from napari_spiderpose.video.levels import measure_levels, sampled_frames


class StoredVideo(Video):
    """A video whose frames are stored one by one, at any depth."""

    _latest: tuple[int, np.ndarray] | None = None

    def stored(self, index: int) -> np.ndarray:
        """Read a frame upright, with the values that the file holds: (H, W), or (H, W, 3) RGB."""
        # Views that share a video, and grey followed by colour, ask for one frame twice running.
        latest = self._latest
        if latest is None or latest[0] != index:
            try:
                pixels = self._read_stored(self._checked(index))
            except OSError as error:
                raise self._unreadable(index, error.strerror) from error
            pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
            latest = self._latest = index, pixels if pixels.ndim == 2 else pixels[..., :3]
        return latest[1]

    def close(self) -> None:
        """Release the frame last read."""
        self._latest = None

    @abstractmethod
    def _read_stored(self, index: int) -> np.ndarray: ...

    def _look_through(self, bits: int | None = None) -> None:
        """Learn the size, the range of values and whether there is colour from a few frames."""
        samples = [self.stored(0)]
        self.height, self.width = samples[0].shape[:2]
        if samples[0].dtype != np.uint8 or samples[0].ndim == 3:
            for index in sampled_frames(self.n_frames)[1:]:
                # Whoever asks for a damaged frame is told. The others are still of use.
                with suppress(SpiderPoseError):
                    samples.append(self.stored(index))
        self.levels = measure_levels(samples, bits)
        in_colour = (self.levels.to_bytes(sample) for sample in samples[::4] if sample.ndim == 3)
        self.is_colour = any(map(has_colour, in_colour))

    def _read_grey(self, index: int, window: Window) -> np.ndarray:
        pixels = self.levels.to_bytes(self.stored(index)[window])
        return pixels if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY)

    def _read_rgb(self, index: int, window: Window) -> np.ndarray:
        pixels = self.levels.to_bytes(self.stored(index)[window])
        return pixels if pixels.ndim == 3 else cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB)


class ArrayVideo(StoredVideo):
    """A video over anything that is indexed like a (T, H, W) or (T, H, W, 3) array.

    A fourth channel (alpha) is ignored.
    """

    kind = "array"

    def __init__(self, frames: Any, name: str) -> None:
        shape = tuple(frames.shape)
        if len(shape) < 3 or shape[3:] not in ((), (3,), (4,)) or 0 in shape or shape[2] <= 4:
            raise SpiderPoseError(
                f"{name} has the shape {shape}, so it is not a video. Choose a stack of "
                "(frames, rows, columns), or (frames, rows, columns, 3) for colour."
            )
        self._frames = frames
        self._lock = threading.Lock()  # Another plugin's lazy array may keep a place in a file.
        self.name, self.n_frames = name, shape[0]
        self._look_through()

    def _read_stored(self, index: int) -> np.ndarray:
        with self._lock:
            return np.asarray(self._frames[index])
