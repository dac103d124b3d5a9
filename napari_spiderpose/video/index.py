"""Which packet of a file holds which frame, found from the packets and not from the header."""

import itertools
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video import limits
from napari_spiderpose.video.container import (
    decode_numbered,
    open_container,
    read_packets,
    video_stream,
)
from napari_spiderpose.video.timing import CaptureRate, stated_rate, uneven_warnings
from napari_spiderpose.video.truncation import cut_short_error, cut_short_warning, is_cut_short

_CAPTURE_TAG = "com.android.capture.fps"
_N_PROBED = 12
_CHUNK_HEADER_BYTES = 8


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
    codec: str
    playback_fps: float | None
    capture_rate: CaptureRate | None
    warnings: tuple[str, ...]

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
    """Read through a file's packets once, and refuse it if it is too large."""
    with open_container(path) as container:
        stream = video_stream(container, path)
        codec = stream.codec_context
        limits.check_size(path, codec.width or 1, codec.height or 1)
        packets = _list_packets(container, stream, path)
        rate, n_claimed = stream.average_rate or stream.guessed_rate, stream.frames
        tick_s, is_reordered = float(stream.time_base or 0), bool(codec.has_b_frames)
        # An avi has no presentation times, and FFmpeg's guesses fail where frames are reordered.
        # VP8 has packets that are never shown and are not marked so.
        guessed = container.format.name == "avi" and is_reordered
        trusted = not guessed and codec.name != "vp8"
        tagged_fps, codec_name = container.metadata.get(_CAPTURE_TAG), codec.name
    order = by_time = _order_by_time(packets) if trusted else []
    if not order or _order_by_decoding(path, _N_PROBED) != order[:_N_PROBED]:
        order = _order_by_decoding(path, None)
    warnings = []
    if is_cut_short(path) or (packets and not packets[-1].is_whole):
        if not (order := _before_the_cut(order, packets, is_reordered)):
            raise cut_short_error(path)
        warnings.append(cut_short_warning(path, len(order), n_claimed))
    elif n_claimed and n_claimed not in (len(packets), len(order)):
        warnings.append(
            f"The header of {path.name} counts {n_claimed} frames, but it holds {len(order)}. "
            "Those are used, so other programs may number the frames differently."
        )
    if not order:
        raise SpiderPoseError(f"{path} has no frame that can be decoded. Export or copy it again.")
    if by_time:
        times_s = np.array([packets[number].pts for number in order], float) * tick_s
        # Where a tick is a whole frame, as in an avi, no time was rounded.
        warnings += uneven_warnings(path.name, times_s, tick_s if tick_s < 2e-3 else 0)
    return FrameIndex(
        {packet: frame for frame, packet in enumerate(order)},
        *(_places(packets), _keyframes(packets, order), codec_name, float(rate) if rate else None),
        *(stated_rate(tagged_fps, "the phone's tag in the file"), tuple(warnings)),
    )


def _list_packets(container: InputContainer, stream: av.VideoStream, path: Path) -> list[_Packet]:
    stored = map(
        _described, itertools.islice(read_packets(container, stream), limits.MAX_FRAMES + 1)
    )
    packets = list(itertools.islice(stored, _N_PROBED))
    if packets and packets == (listed := _list_from_table(container, stream, path))[:_N_PROBED]:
        return listed
    packets += stored
    limits.check_count(path, len(packets))
    return packets


def _list_from_table(
    container: InputContainer, stream: av.VideoStream, path: Path
) -> list[_Packet]:
    """List a whole avi of independent frames from its own table, and any other file not at all.

    High-speed cameras export gigabytes of such frames, which would take minutes to read through.
    """
    if container.format.name != "avi" or not stream.codec_context.codec.intra_only:
        return []
    entries = stream.index_entries
    limits.check_count(path, len(entries))
    if len(entries) != stream.frames or is_cut_short(path):
        return []
    # The table points at each chunk's header, and a packet at the pixels after it.
    return [
        _Packet((e.pos + _CHUNK_HEADER_BYTES, e.size), e.timestamp, e.timestamp, True, True, True)
        for e in entries
    ]


def _described(p: av.Packet) -> _Packet:
    return _Packet((p.pos, p.size), p.pts, p.dts, p.is_keyframe, not p.is_discard, not p.is_corrupt)


def _before_the_cut(order: list[int], packets: list[_Packet], is_reordered: bool) -> list[int]:
    """Keep the frames of a truncated file that are whole and have none missing before them."""
    order = [number for number in order if packets[number].is_whole]
    # The frame shown last is stored ahead of others that are shown before it, and may be lost.
    return [number for number in order if number < order[-1]] if is_reordered else order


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
