"""Writing videos that ordinary players play."""

import itertools
import math
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import atomic_path

# Untagged, a player guesses the colour matrix from the picture's size.
_COLOUR_TAGS = {"colorspace": "smpte170m", "color_range": "tv"}


def write_video(
    path: Path, frames: Iterable[np.ndarray], *, fps: float = 30, quality: int = 18
) -> None:
    """Write an H.264 mp4, which replaces `path` only once it is whole.

    Parameters
    ----------
    frames
        uint8, all (H, W) or all (H, W, 3) RGB. Players need even sizes, so an odd one gains a
        copy of its last row or column, which moves no pixel.
    fps
        The playback rate.
    quality
        x264's constant rate factor: lower is better and larger. Many players refuse 0 (lossless).
    """
    if not (math.isfinite(fps) and 0.01 <= fps <= 1e6):
        raise SpiderPoseError(f"Cannot write {path} at {fps} frames a second. Use a rate like 30.")
    frames = iter(frames)
    first = next(frames, None)
    if first is None:
        raise SpiderPoseError(f"There are no frames to write to {path}. Choose at least one.")
    with (
        atomic_path(path) as draft,
        av.open(f"file:{draft}", "w", format="mp4", options={"movflags": "faststart"}) as container,
    ):
        _encode(container, itertools.chain([first], frames), first.shape, fps, quality)


def _encode(
    container: OutputContainer,
    frames: Iterable[np.ndarray],
    shape: tuple[int, ...],
    fps: float,
    quality: int,
) -> None:
    options = {"crf": str(quality), "preset": "veryfast", **_COLOUR_TAGS}
    stream = container.add_stream("h264", Fraction(fps).limit_denominator(1001), options)
    codec = stream.codec_context
    codec.height, codec.width = (side + side % 2 for side in shape[:2])
    codec.pix_fmt = "yuv420p"
    reformatter = VideoReformatter()
    for pixels in frames:
        if pixels.dtype != np.uint8 or pixels.shape != shape or shape[2:] not in ((), (3,)):
            raise ValueError(
                f"Frames must be uint8, grey or RGB, and all of one shape. The first is {shape}; "
                f"this one is {pixels.dtype} {pixels.shape}."
            )
        container.mux(stream.encode(_to_yuv(pixels, reformatter)))
    container.mux(stream.encode())


def _to_yuv(pixels: np.ndarray, reformatter: VideoReformatter) -> av.VideoFrame:
    padding = [(0, side % 2) for side in pixels.shape[:2]] + [(0, 0)] * (pixels.ndim - 2)
    even = np.ascontiguousarray(np.pad(pixels, padding, mode="edge"))
    return reformatter.reformat(
        av.VideoFrame.from_ndarray(even, format="gray" if even.ndim == 2 else "rgb24"),
        format="yuv420p",
        dst_colorspace=Colorspace.ITU601,
        src_color_range=ColorRange.JPEG,
        dst_color_range=ColorRange.MPEG,
    )
