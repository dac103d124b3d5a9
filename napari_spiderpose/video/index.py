"""Which packet of a file holds which frame, found from the packets and not from the header."""

import itertools
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import av

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.container import (
    decode_numbered,
    open_container,
    read_packets,
    video_stream,
)
from napari_spiderpose.video.truncation import is_cut_short

MAX_FRAMES = 1_000_000
MAX_SIDE_PX = 8192
_N_PROBED = 12


class Keyframe(NamedTuple):
    """A packet from which decoding gives every frame from `frame` on."""

    frame: int
    packet: int
    timestamp: int | None


@dataclass(frozen=True)
class FrameIndex:
    """A map of one file. Packets are numbered as stored, and frames as shown.

    Attributes
    ----------
    packet_at
        A packet's number by its (position, size) in bytes, to tell where a seek has landed.
    """

    frame_of_packet: dict[int, int]
    packet_at: dict[tuple[int | None, int], int]
    keyframes: list[Keyframe]
    playback_fps: float | None

    def starts_for(self, frame: int) -> list[Keyframe]:
        """List the few keyframes from which to reach a frame, the nearest first."""
        stop = bisect_right(self.keyframes, frame, key=lambda keyframe: keyframe.frame)
        return self.keyframes[max(stop - 3, 0) : stop][::-1]


class _Packet(NamedTuple):
    place: tuple[int | None, int]
    pts: int | None
    dts: int | None
    is_keyframe: bool
    is_shown: bool
    is_whole: bool

    @property
    def timestamp(self) -> int | None:
        return self.dts if self.pts is None else self.pts


def build_index(path: Path) -> FrameIndex:
    """Read through a file's packets once, and refuse it if it is cut short or too large."""
    with open_container(path) as container:
        stream = video_stream(container, path)
        _check_size(path, stream)
        packets = _list_packets(container, stream, path)
        rate = stream.average_rate or stream.guessed_rate
        # An avi has no presentation times, and FFmpeg's guesses fail where frames are reordered.
        # VP8 has packets that are never shown and are not marked so.
        guessed = container.format.name == "avi" and stream.codec_context.has_b_frames
        trusted = not guessed and stream.codec_context.name != "vp8"
    if is_cut_short(path) or (packets and not packets[-1].is_whole):
        raise cut_short_error(path, sum(p.is_whole and p.is_shown for p in packets))
    order = _order_by_time(packets) if trusted else []
    if not order or _order_by_decoding(path, _N_PROBED) != order[:_N_PROBED]:
        order = _order_by_decoding(path, None)
    if not order:
        raise SpiderPoseError(f"{path} has no frame that can be decoded. Export or copy it again.")
    frame_of_packet = {packet: frame for frame, packet in enumerate(order)}
    keyframes = _keyframes(packets, order)
    return FrameIndex(frame_of_packet, _places(packets), keyframes, float(rate) if rate else None)


def cut_short_error(path: Path, n_readable: int) -> SpiderPoseError:
    """Explain a file whose end is missing."""
    salvage = f', or keep that part with: ffmpeg -i "{path.name}" -c copy mended{path.suffix}'
    return SpiderPoseError(
        f"{path} is cut short (truncated): {n_readable} frames are readable and the rest of the "
        f"file is missing. Copy or export it again{salvage if n_readable else '.'}"
    )


def _check_size(path: Path, stream: av.VideoStream) -> None:
    codec = stream.codec_context
    if max(codec.width, codec.height) > MAX_SIDE_PX:
        raise SpiderPoseError(
            f"{path} is {codec.width} x {codec.height} pixels, and the limit is {MAX_SIDE_PX} "
            "each way. Crop it or scale it down."
        )


def _list_packets(
    container: av.container.InputContainer, stream: av.VideoStream, path: Path
) -> list[_Packet]:
    packets = [
        _Packet((p.pos, p.size), p.pts, p.dts, p.is_keyframe, not p.is_discard, not p.is_corrupt)
        for p in itertools.islice(read_packets(container, stream), MAX_FRAMES + 1)
    ]
    if len(packets) > MAX_FRAMES:
        raise SpiderPoseError(
            f"{path} has more than {MAX_FRAMES:,} frames, which is the limit. "
            "Cut it into shorter videos."
        )
    return packets


def _order_by_time(packets: list[_Packet]) -> list[int]:
    """List the shown packets in the order shown, or none if their times do not settle it."""
    by_time = {p.pts: n for n, p in enumerate(packets) if p.is_shown and p.pts is not None}
    if len(by_time) != sum(packet.is_shown for packet in packets):
        return []
    order = [by_time[time] for time in sorted(by_time)]
    # No codec moves a frame this far, so the clock was reset, as in files joined end to end.
    jumps_back = any(after < before - 64 for before, after in itertools.pairwise(order))
    return [] if jumps_back else order


def _order_by_decoding(path: Path, limit: int | None) -> list[int]:
    with open_container(path) as container:
        stream = video_stream(container, path)
        decoded = decode_numbered(stream, enumerate(read_packets(container, stream)))
        return list(dict.fromkeys(number for number, _ in itertools.islice(decoded, limit)))


def _keyframes(packets: list[_Packet], order: list[int]) -> list[Keyframe]:
    # The file's start always serves, even where an edit list hides its first keyframe.
    keyframes = [Keyframe(0, 0, packets[0].timestamp)]
    for frame, number in enumerate(order):
        packet = packets[number]
        if packet.is_keyframe and frame > 0:
            keyframes.append(Keyframe(frame, number, packet.timestamp))
    return keyframes


def _places(packets: list[_Packet]) -> dict[tuple[int | None, int], int]:
    uses = Counter(packet.place for packet in packets)
    return {
        packet.place: number
        for number, packet in enumerate(packets)
        if uses[packet.place] == 1 and packet.place[0] is not None
    }
