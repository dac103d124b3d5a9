"""Turning decoded frames into upright, full-range arrays."""

import av
import cv2
import numpy as np
from av.sidedata.sidedata import Type
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, VideoReformatter

from napari_spiderpose.video.base import WHOLE, Window, has_colour
from napari_spiderpose.video.levels import Levels

_PLANAR = {f"yuv{j}{kind}p" for j in ("", "j") for kind in (410, 411, 420, 422, 440, 444)}
_LUMA_FIRST = {"nv12", "nv21"} | _PLANAR
# A crop on this grid cuts no chroma sample in two, and suits FFmpeg's vector instructions.
_GRID_PX = 16


class Converter:
    """Converts the frames of one video, turned as its first frame's display matrix asks."""

    def __init__(self, first: av.VideoFrame, levels: Levels) -> None:
        self._levels = levels
        self._reformatter = VideoReformatter()
        a, b, c, d = _display_matrix(first)
        self._transposed = abs(b) > abs(a)
        across, down = (c, b) if self._transposed else (a, d)
        self._flips = np.s_[:: -1 if down < 0 else 1, :: -1 if across < 0 else 1]

    def grey(self, frame: av.VideoFrame, window: Window) -> np.ndarray:
        """Give the brightness in a window of the upright picture, as uint8 (height, width)."""
        name, stored = frame.format.name, self._stored(frame, window)
        if name in _LUMA_FIRST:
            luma = _first_plane(frame)[stored]
            is_full = name.startswith("yuvj") or frame.color_range == ColorRange.JPEG
            return self._upright(luma.copy() if is_full else _full_range(luma))
        if name == "gray" and frame.color_range != ColorRange.MPEG:
            return self._upright(_first_plane(frame)[stored].copy())
        if is_deep_grey(frame):
            return self._upright(self._levels.to_bytes(frame.to_ndarray()[stored]))
        if frame.format.is_rgb or frame.format.has_palette:
            return cv2.cvtColor(self.rgb(frame, window), cv2.COLOR_RGB2GRAY)
        return self._upright(self._converted(frame, "gray")[stored])

    def rgb(self, frame: av.VideoFrame, window: Window) -> np.ndarray:
        """Give the colours in a window of the upright picture, as uint8 (height, width, 3)."""
        stored = self._stored(frame, window)
        if window != WHOLE and _can_crop(frame):
            frame, stored = _cropped(frame, stored)
        return self._upright(self._converted(frame, "rgb24")[stored])

    def has_colour(self, frame: av.VideoFrame) -> bool:
        """Tell whether a frame is in colour, without converting one that plainly is not."""
        if frame.format.name in _PLANAR and frame.planes[0].line_size > 0:
            chroma = [plane_rows(plane)[:, : plane.width] for plane in frame.planes[1:]]
            if all(plane.min() >= 126 and plane.max() <= 130 for plane in chroma):
                return False
        return has_colour(self.rgb(frame, WHOLE))

    def _converted(self, frame: av.VideoFrame, name: str) -> np.ndarray:
        converted = self._reformatter.reformat(
            frame, format=name, src_color_range=frame.color_range, dst_color_range=ColorRange.JPEG
        )
        return converted.to_ndarray()

    def _stored(self, frame: av.VideoFrame, window: Window) -> Window:
        """Find where a window of the upright picture lies in the frame as it is stored."""
        order = -1 if self._transposed else 1
        sides = (frame.height, frame.width)[::order]
        spans = [range(n)[f][w] for n, f, w in zip(sides, self._flips, window, strict=True)]
        rows, columns = (slice(min(s[0], s[-1]), max(s[0], s[-1]) + 1) for s in spans[::order])
        return rows, columns

    def _upright(self, pixels: np.ndarray) -> np.ndarray:
        return (cv2.transpose(pixels) if self._transposed else pixels)[self._flips]


def is_deep_grey(frame: av.VideoFrame) -> bool:
    """Tell whether a frame holds a sensor's counts, which may fill little of their 16 bits."""
    return frame.format.name[:6] in ("gray10", "gray12", "gray14", "gray16")


def plane_rows(plane: VideoPlane) -> np.ndarray:
    """View a plane's bytes as rows, each with its padding."""
    return np.asarray(plane, np.uint8).reshape(-1, plane.line_size)


def _full_range(luma: np.ndarray) -> np.ndarray:
    """Stretch 16-235 over 0-255: exactly what a lookup table gives, in under half its time."""
    return cv2.addWeighted(luma, 255 / 219, luma, 0, -16 * 255 / 219)


def _can_crop(frame: av.VideoFrame) -> bool:
    # FFmpeg interpolates the chroma of other kinds, so a crop would differ from the whole.
    is_local = frame.format.name.endswith(("420p", "422p", "444p")) and frame.height % 2 == 0
    is_plain = frame.format.name in _PLANAR and frame.planes[0].line_size > 0
    return is_local and is_plain and frame.width % 2 == 0


def _cropped(frame: av.VideoFrame, window: Window) -> tuple[av.VideoFrame, Window]:
    """Copy out a little more than a window, and say where the window lies in the copy."""
    rows, columns = window
    top, left = (side.start // _GRID_PX * _GRID_PX for side in window)
    bottom = min(rows.stop + -rows.stop % _GRID_PX, frame.height)
    right = min(columns.stop + -columns.stop % _GRID_PX, frame.width)
    part = av.VideoFrame(right - left, bottom - top, frame.format.name)
    part.colorspace, part.color_range = frame.colorspace, frame.color_range
    for source, target in zip(frame.planes, part.planes, strict=True):
        y, x = top * source.height // frame.height, left * source.width // frame.width
        piece = plane_rows(source)[y : y + target.height, x : x + target.width]
        plane_rows(target)[:, : target.width] = piece
    return part, np.s_[
        rows.start - top : rows.stop - top, columns.start - left : columns.stop - left
    ]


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
    return plane_rows(plane)[:, : frame.width]
