"""What every source of frames offers."""

import operator
import uuid
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.levels import Levels
from napari_spiderpose.video.timing import CaptureRate

if TYPE_CHECKING:
    import dask.array

Region = tuple[int, int, int, int]
Window = tuple[slice, slice]
WHOLE: Window = (slice(None), slice(None))


class Video(ABC):
    """Upright frames, counted from 0 and read on demand from any thread.

    Attributes
    ----------
    path
        None for frames that come from no file.
    kind
        The format, in a few words.
    capture_rate
        None unless the file or its sidecar records it.
    playback_fps
        The rate at which a player would show the frames. It is not the capture rate:
        high-speed footage is usually stored slowed down.
    is_colour
        False when the footage is neutral, even if it is stored with colour channels.
    levels
        How the stored values become the 0 to 255 of `grey` and `picture`.
    warnings
        Sentences for the user, on what is wrong with a recording that can still be used.
    """

    path: Path | None = None
    name: str
    n_frames: int
    width: int
    height: int
    playback_fps: float | None = None
    is_colour: bool = False
    kind: str
    capture_rate: CaptureRate | None = None
    levels = Levels()
    warnings: tuple[str, ...] = ()

    def grey(self, index: int, region: Region | None = None) -> np.ndarray:
        """Read a frame's brightness: read-only uint8 (height, width), 0 black and 255 white.

        With a region (x0, y0, x1, y1), only those pixels are converted and returned.
        """
        return _read_only(self._read_grey(self._checked(index), self._window(region)))

    def picture(self, index: int, region: Region | None = None) -> np.ndarray:
        """Read a frame in colour, as RGB (height, width, 3), if it has any; otherwise `grey`."""
        if not self.is_colour:
            return self.grey(index, region)
        return _read_only(self._read_rgb(self._checked(index), self._window(region)))

    def keyframe_before(self, index: int) -> int:
        """Give the last frame up to this one that can be read without decoding others."""
        return index

    def as_dask(self) -> "dask.array.Array":
        """Stack every `picture` lazily, one frame a chunk."""
        import dask.array  # Slow to import, and the command line never needs it.

        stack = _PictureStack(self)
        return dask.array.from_array(
            stack,
            chunks=(1, *stack.shape[1:]),
            name=f"video-{uuid.uuid4().hex}",
            meta=np.empty((0,) * stack.ndim, stack.dtype),
            fancy=False,
            inline_array=True,
        )

    def reopen(self) -> "Video":
        """Give a reader of the same frames that neither slows this one nor closes with it."""
        return self

    def close(self) -> None:  # noqa: B027 (frames in memory have nothing to release)
        """Release the file and the cached frames."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def _read_grey(self, index: int, window: Window) -> np.ndarray: ...

    @abstractmethod
    def _read_rgb(self, index: int, window: Window) -> np.ndarray: ...

    def _checked(self, index: int) -> int:
        if not 0 <= index < self.n_frames:
            raise IndexError(f"{self.name} has frames 0 to {self.n_frames - 1}, not {index}.")
        return operator.index(index)

    def _unreadable(self, index: int, reason: str | None) -> SpiderPoseError:
        return SpiderPoseError(
            f"Cannot read frame {index} of {self.path or self.name}: {reason}. "
            "Check that the file is still there and whole, and open it again."
        )

    def _window(self, region: Region | None) -> Window:
        if region is None:
            return WHOLE
        x0, y0, x1, y1 = region
        if not (0 <= x0 < x1 <= self.width and 0 <= y0 < y1 <= self.height):
            raise IndexError(f"{region} is not a region of {self.width} x {self.height} pixels.")
        return slice(y0, y1), slice(x0, x1)


def has_colour(rgb: np.ndarray) -> bool:
    """Tell whether a uint8 RGB picture has more colour than compression leaves in a grey one."""
    red, green, blue = np.moveaxis(rgb[::2, ::2].astype(np.int16), -1, 0)
    tinted = (np.abs(red - green) > 8) | (np.abs(blue - green) > 8)
    return bool(tinted.mean() > 1e-4)


def _read_only(pixels: np.ndarray) -> np.ndarray:
    # A view, so that an array that belongs to the caller stays writable for them.
    view = np.ascontiguousarray(pixels).view()
    view.flags.writeable = False
    return view


class _PictureStack:
    """The little of an array that dask needs in order to slice a video."""

    dtype = np.dtype(np.uint8)

    def __init__(self, video: Video) -> None:
        self._video = video
        self.shape = (video.n_frames, video.height, video.width) + (3,) * video.is_colour
        self.ndim = len(self.shape)

    def __getitem__(self, key: tuple[int | slice, ...]) -> np.ndarray:
        chosen = range(self.shape[0])[key[0]]
        if isinstance(chosen, int):
            return self._video.picture(chosen)[key[1:]]
        pictures = np.array([self._video.picture(index) for index in chosen], self.dtype)
        return pictures.reshape(len(chosen), *self.shape[1:])[:, *key[1:]]
