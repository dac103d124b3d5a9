from fractions import Fraction

import av
import numpy as np
import pytest


def numbered_picture(number, shape):
    """Eight black or white bars that spell a number in binary, which no codec blurs away."""
    bits = np.arange(shape[1]) * 8 // shape[1]
    return np.tile(np.where(number >> bits & 1, 220, 30).astype(np.uint8), (shape[0], 1))


@pytest.fixture
def number_in():
    def read(grey):
        middles = ((np.arange(8) + 0.5) * grey.shape[1] / 8).astype(int)
        return int((grey[grey.shape[0] // 2, middles] > 127) @ (1 << np.arange(8)))

    return read


@pytest.fixture
def make_video(tmp_path):
    """Encode pictures (by default, each showing its own index) in any codec and container."""

    def make(
        name="clip.mp4",
        codec="h264",
        options=None,
        *,
        n_frames=60,
        shape=(48, 64),
        pictures=None,
        pix_fmt="yuv420p",
        times=None,
        muxing=None,
        prepare=None,
    ):
        pictures = pictures or [numbered_picture(n, shape) for n in range(n_frames)]
        with av.open(str(tmp_path / name), "w", options=muxing) as container:
            stream = container.add_stream(codec, 25, options or {})
            stream.codec_context.height, stream.codec_context.width = pictures[0].shape[:2]
            stream.codec_context.pix_fmt = pix_fmt
            if prepare:
                prepare(stream)
            for number, picture in enumerate(pictures):
                rgb = np.dstack([picture] * 3) if picture.ndim == 2 else picture
                frame = av.VideoFrame.from_ndarray(rgb, format="rgb24")
                frame.pts, frame.time_base = times[number] if times else number, Fraction(1, 25)
                container.mux(stream.encode(frame))
            container.mux(stream.encode())
        return tmp_path / name

    return make
