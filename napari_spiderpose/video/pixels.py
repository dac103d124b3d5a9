"""Turning decoded frames into upright, full-range arrays."""

import av
import cv2
import numpy as np
from av.sidedata.sidedata import Type
from av.video.reformatter import ColorRange, VideoReformatter

_LUMA_FIRST = {"nv12", "nv21"} | {
    f"yuv{j}{sampling}p" for j in ("", "j") for sampling in (410, 411, 420, 422, 440, 444)
}
_TO_FULL_RANGE = ((np.arange(256) - 16) * 255 / 219).round().clip(0, 255).astype(np.uint8)


class Converter:
    """Converts the frames of one video, turned as its first frame's display matrix asks."""

    def __init__(self, first: av.VideoFrame) -> None:
        self._reformatter = VideoReformatter()
        a, b, c, d = _display_matrix(first)
        self._transposed = abs(b) > abs(a)
        across, down = (c, b) if self._transposed else (a, d)
        self._flips = np.s_[:: -1 if down < 0 else 1, :: -1 if across < 0 else 1]

    def grey(self, frame: av.VideoFrame) -> np.ndarray:
        """Give the brightness, as uint8 (height, width)."""
        name = frame.format.name
        if name in _LUMA_FIRST:
            # Several times faster than FFmpeg's general conversion.
            is_full = name.startswith("yuvj") or frame.color_range == ColorRange.JPEG
            luma = _first_plane(frame)
            return self._upright(luma.copy() if is_full else cv2.LUT(luma, _TO_FULL_RANGE))
        if name == "gray" and frame.color_range != ColorRange.MPEG:
            return self._upright(_first_plane(frame).copy())
        if frame.format.is_rgb or frame.format.has_palette:
            return cv2.cvtColor(self.rgb(frame), cv2.COLOR_RGB2GRAY)
        return self._converted(frame, "gray")

    def rgb(self, frame: av.VideoFrame) -> np.ndarray:
        """Give the colours, as uint8 (height, width, 3)."""
        return self._converted(frame, "rgb24")

    def _converted(self, frame: av.VideoFrame, name: str) -> np.ndarray:
        converted = self._reformatter.reformat(
            frame, format=name, src_color_range=frame.color_range, dst_color_range=ColorRange.JPEG
        )
        return self._upright(converted.to_ndarray())

    def _upright(self, pixels: np.ndarray) -> np.ndarray:
        return (pixels.swapaxes(0, 1) if self._transposed else pixels)[self._flips]


def _display_matrix(frame: av.VideoFrame) -> tuple[int, int, int, int]:
    """Give a, b, c, d such that stored (x, y) is shown at (ax + cy, bx + dy)."""
    tag = frame.side_data.get(Type.DISPLAYMATRIX)
    if tag is None:
        return 1, 0, 0, 1
    a, b, _, c, d = np.frombuffer(bytes(tag), np.int32)[:5].tolist()
    return a, b, c, d


def _first_plane(frame: av.VideoFrame) -> np.ndarray:
    plane = frame.planes[0]
    if plane.line_size < 0:  # Uncompressed avi stores its rows from the bottom up.
        return frame.to_ndarray()[: frame.height]
    return np.asarray(plane, np.uint8).reshape(-1, plane.line_size)[:, : frame.width]
