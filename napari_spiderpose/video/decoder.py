"""Reaching an exact frame with as little decoding as the file allows."""

import itertools
from collections import OrderedDict
from collections.abc import Iterator
from pathlib import Path

import av

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.container import (
    decode_numbered,
    open_container,
    read_packets,
    video_stream,
)
from napari_spiderpose.video.index import FrameIndex, Keyframe
from napari_spiderpose.video.spill import Spill, frame_bytes

CACHE_BYTES = 256 * 2**20
# A tiny frame takes more memory in bookkeeping than in pixels.
_FRAME_OVERHEAD_BYTES = 16 * 2**10
# A seek empties the decoder's pipeline, which costs about as much as this many frames.
_SEEK_COST_FRAMES = 4
# A step by no more than this is likely to be followed by another.
_STEP_FRAMES = 32
# After this many steps forwards, the video is being played or tracked rather than looked about in.
_STREAMING_STEPS = 16
_STREAMING_CACHE_FRAMES = 4
# Up to this many cachefuls, decoding a group again costs less than writing it to disk.
_SPILL_FROM_CACHES = 3
# Codecs that say reliably which frames no other frame needs.
_SKIPPING_CODECS = ("h264", "mpeg2video")

_NumberedPackets = Iterator[tuple[int, av.Packet]]


class Decoder:
    """One position in a file, and the frames lately decoded. For one thread at a time.

    On the way to a frame, those that it does not depend on are skipped. After a step back they
    are all decoded and kept instead, which is what makes reading backwards cheap. Reading
    steadily forwards keeps only a few, so that FFmpeg decodes into memory that it has just used.
    """

    def __init__(self, path: Path, index: FrameIndex) -> None:
        self._path = path
        self._index = index
        self._container: av.container.InputContainer | None = None
        self._ahead: Iterator[tuple[int, av.VideoFrame]] = iter(())
        self._next_frame: int | None = None
        self._last_wanted = 0
        self._skip_before = 0
        self._cache: OrderedDict[int, av.VideoFrame] = OrderedDict()
        self._capacity = 1
        self._n_steps_forwards = 0
        self._was_stepping_back = False
        self._spill = Spill()
        self._spill_before = 0

    def frame(self, wanted: int) -> av.VideoFrame:
        """Give the frame with this index."""
        step = wanted - self._last_wanted
        if step:
            self._n_steps_forwards = self._n_steps_forwards + 1 if 0 < step <= _STEP_FRAMES else 0
        if wanted not in self._cache and wanted in self._spill:
            self._last_wanted = wanted
            return self._spill.get(wanted)
        if wanted not in self._cache:
            steps_back = 0 < -step <= _STEP_FRAMES
            self._skip_before = 0 if steps_back else wanted
            self._plan_spill(wanted, steps_back)
            self._reach(wanted)
        self._last_wanted = wanted
        self._cache.move_to_end(wanted)
        return self._cache[wanted]

    def held(self, index: int) -> av.VideoFrame | None:
        """Give a frame if it is in the cache. Any thread may ask."""
        return self._cache.get(index)

    def close(self) -> None:
        """Release the file and the cache. Reading another frame opens the file again."""
        self._cache.clear()
        self._spill.clear()
        self._close_file()

    def _plan_spill(self, wanted: int, steps_back: bool) -> None:
        self._spill.clear()
        depth = wanted - self._index.starts_for(wanted)[0].frame
        is_deep = depth > _SPILL_FROM_CACHES * self._capacity
        # One step back is only a look. The disk is worth it once a whole cacheful has been used.
        is_running_back = steps_back and self._was_stepping_back
        self._spill_before = wanted - self._capacity + 1 if is_running_back and is_deep else 0
        self._was_stepping_back = steps_back

    def _reach(self, wanted: int) -> None:
        starts = self._index.starts_for(wanted)
        if self._is_on_the_way(starts[0], wanted) and self._decode_up_to(wanted):
            return
        # Some encoders mark keyframes that give a whole picture only some frames later.
        for keyframe in starts:
            self._start_at(keyframe)
            if self._decode_up_to(wanted):
                return
        raise SpiderPoseError(
            f"Frame {wanted} of {self._path} is damaged. Copy or export the video again, "
            "or choose a range of frames without it."
        )

    def _is_on_the_way(self, keyframe: Keyframe, wanted: int) -> bool:
        position = self._next_frame
        return position is not None and keyframe.frame - _SEEK_COST_FRAMES <= position <= wanted

    def _decode_up_to(self, wanted: int) -> bool:
        self._next_frame = None  # Unknown, should the file end or fail below.
        for index, frame in self._ahead:
            self._keep(index, frame)
            if index >= wanted:
                self._next_frame = index + 1
                break
        return wanted in self._cache

    def _keep(self, index: int, frame: av.VideoFrame) -> None:
        self._cache[index] = frame
        self._cache.move_to_end(index)
        if index < self._spill_before:
            self._spill.put(index, frame)
        room = self._capacity = max(CACHE_BYTES // (frame_bytes(frame) + _FRAME_OVERHEAD_BYTES), 1)
        # A short clip is kept whole, which makes the next pass through it free.
        if self._n_steps_forwards >= _STREAMING_STEPS and len(self._index.frame_of_packet) > room:
            room = min(room, _STREAMING_CACHE_FRAMES)
        while len(self._cache) > room:
            self._cache.popitem(last=False)

    def _start_at(self, keyframe: Keyframe) -> None:
        self._next_frame = None
        # Opening the file again would leave the old decoder's memory stranded in the heap.
        stream, packets = self._seek(keyframe) or self._rewind()
        packets = itertools.dropwhile(lambda numbered: numbered[0] < keyframe.packet, packets)
        frame_of_packet = self._index.frame_of_packet
        # In an open group, frames shown before the keyframe need the group before, so are wrong.
        self._ahead = (
            (frame_of_packet[number], frame)
            for number, frame in decode_numbered(stream, self._skipping(stream, packets))
            if frame_of_packet.get(number, -1) >= keyframe.frame
        )

    def _skipping(self, stream: av.VideoStream, packets: _NumberedPackets) -> _NumberedPackets:
        codec = stream.codec_context
        for number, packet in packets:
            if codec.name in _SKIPPING_CODECS:
                is_early = self._index.frame_of_packet.get(number, 0) < self._skip_before
                codec.skip_frame = "NONREF" if is_early else "DEFAULT"
            yield number, packet

    def _seek(self, keyframe: Keyframe) -> tuple[av.VideoStream, _NumberedPackets] | None:
        """Land at or before a keyframe. Some formats overshoot, so aim earlier if need be."""
        container = self._container = self._container or open_container(self._path)
        stream = video_stream(container, self._path)
        for aim in self._index.starts_for(keyframe.frame):
            if aim.timestamp is None:
                break
            try:
                container.seek(aim.timestamp, stream=stream)
            except av.FFmpegError:
                break
            packets = read_packets(container, stream)
            for packet in packets:
                number = self._index.packet_at.get((packet.pos, packet.size))
                if number is not None and number <= keyframe.packet:
                    return stream, enumerate(itertools.chain([packet], packets), number)
                if number is not None:
                    break
        return None

    def _rewind(self) -> tuple[av.VideoStream, _NumberedPackets]:
        self._close_file()
        container = self._container = open_container(self._path)
        stream = video_stream(container, self._path)
        return stream, enumerate(read_packets(container, stream))

    def _close_file(self) -> None:
        self._ahead, self._next_frame = iter(()), None
        if self._container is not None:
            self._container.close()
            self._container = None
