"""Opening a local video file with FFmpeg, and nothing else that FFmpeg could open."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition

from napari_spiderpose.core.cores import usable_cores
from napari_spiderpose.core.errors import SpiderPoseError

# Left out: playlists, which name other files and hosts, and the readers of still pictures and
# text, which make a "video" of almost anything.
_FORMATS = "mov,avi,matroska,mpeg,mpegts,mpegvideo,m4v,h264,hevc,asf,flv,ogg,mxf,nut,dv"
_MOST_THREADS = 16
# Cameras write tags in any code page. PyAV accepts them unasked from version 19, which has no
# such option.
_LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.partition(".")[0]) < 19 else {}
)


def open_container(path: Path) -> InputContainer:
    """Open a file for demuxing. Raises `av.FFmpegError` when it is in no video format."""
    return av.open(
        f"file:{path}",
        container_options={"format_whitelist": _FORMATS, "protocol_whitelist": "file"},
        **_LENIENT_TAGS,
    )


def video_stream(container: InputContainer, path: Path) -> av.VideoStream:
    """Pick the footage, passing over cover art."""
    for stream in container.streams.video:
        if stream.disposition & Disposition.attached_pic:
            continue
        if stream.codec_context is None:
            raise SpiderPoseError(
                f"{path} is compressed in a way that cannot be read. "
                "Export it again from the camera's software as H.264 mp4 or uncompressed avi."
            )
        if not stream.codec_context.is_open:
            stream.codec_context.thread_type = "AUTO"
            # FFmpeg would take one more than there are cores, which only adds to the work.
            stream.codec_context.thread_count = min(usable_cores(), _MOST_THREADS)
        return stream
    raise SpiderPoseError(
        f"{path} holds no video, only sound or other data. Choose the file with the footage."
    )


def read_packets(container: InputContainer, stream: av.VideoStream) -> Iterator[av.Packet]:
    """Yield the packets that hold data, from the container's present position."""
    return (packet for packet in container.demux(stream) if packet.size)


def decode_numbered(
    stream: av.VideoStream, packets: Iterator[tuple[int, av.Packet]]
) -> Iterator[tuple[int, av.VideoFrame]]:
    """Decode packets, and yield each frame with the number of the packet that it came from."""
    held: list[av.Packet] = []
    for number, packet in packets:
        # The decoder hands a packet's timestamp on to its frame. A file's own timestamps may be
        # missing, repeated or different after a seek; these numbers never are.
        packet.pts, packet.dts = number, None
        held.append(packet)
        # The part of a packet that ends a truncated file would cost the good frames before it.
        while held and not packet.is_corrupt:
            yield from _decode(stream, held.pop(0))
    yield from _decode(stream, None)


def _decode(stream: av.VideoStream, packet: av.Packet | None) -> list[tuple[int, av.VideoFrame]]:
    try:
        frames = stream.codec_context.decode(packet)
    except av.FFmpegError:
        # The frames around a damaged one are still good. Whoever asks for that one is told.
        return []
    return [(frame.pts, frame) for frame in frames if frame.pts is not None]
