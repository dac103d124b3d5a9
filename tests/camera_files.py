"""Small files in high-speed cameras' own formats."""

import struct

import cv2
import numpy as np


def footage(seed, bits=8, colour=False, n_frames=5):
    """Noise of a random size, in which every bit is used."""
    random = np.random.default_rng(seed)
    shape = (n_frames, 2 * random.integers(3, 9), 4 * random.integers(2, 7)) + (3,) * colour
    return random.integers(0, 2**bits, shape, np.uint8 if bits == 8 else np.uint16)


def packed(frame, bits):
    if bits % 8 == 0:
        return frame.astype(f"<u{bits // 8}").tobytes()
    digits = frame.reshape(-1, 1) >> np.arange(bits - 1, -1, -1) & 1
    return np.packbits(digits.astype(np.uint8)).tobytes()


def write_cine(path, frames, bits=8, *, fps=1000, times=None, old=False, mosaic=0, setup=()):
    """`setup` lists further (place, type, value) fields."""
    n, height, width = frames.shape[:3]
    is_packed, is_colour = bits in (10, 12), frames.ndim == 4
    stored = frames if is_packed else frames[:, ::-1]
    images = [packed(frame[..., ::-1] if is_colour else frame, bits) for frame in stored]
    block = bytearray(5692 if old else 10412)
    fields = [(142, "H", len(block)), (768, "I", fps), (808, "I", mosaic), (896, "I", bits)]
    for place, kind, value in [*fields, *setup]:
        struct.pack_into(f"<{kind}", block, place, value)
    if times is not None:
        stamps = (np.asarray(times) * 2**32).round().astype("<u8") + np.uint64(1_600_000_000 << 32)
        block += struct.pack("<IHH", 8 + 8 * n, 1002, 0) + stamps.tobytes()
    table_at = 84 + len(block)
    starts = table_at + 8 * n + np.arange(n, dtype="<i8") * (8 + len(images[0]))
    depth = (16 if is_packed else bits) * (3 if is_colour else 1)
    packing = {10: 256, 12: 1024}.get(bits, 0)
    path.write_bytes(
        struct.pack("<2sHHH12x4I8x", b"CI", 44, 2 * bool(mosaic), 1, n, 44, 84, table_at)
        + struct.pack("<IiiHHII16x", 40, width, height, 1, depth, packing, len(images[0]))
        + block
        + starts.tobytes()
        + b"".join(struct.pack("<II", 8, len(image)) + image for image in images)
    )
    return path


def write_sidecar(path, shape, bits=8, *, fps=1000, step=1, recorded=None):
    n, height, width = shape[:3]
    depth, recorded = bits * (3 if len(shape) == 4 else 1), recorded or n * step
    if path.suffix.lower() == ".cih":
        text = (
            f"#Camera Information Header\r\nComment Text : araña\r\nRecord Rate(fps) : {fps}\r\n"
            f"Total Frame : {n}\r\nOriginal Total Frame : {recorded}\r\nSave Step : {step}\r\n"
            f"Image Width : {width}\r\nImage Height : {height}\r\nColor Bit : {depth}\r\n"
        )
    else:
        text = (
            "CIHX\0\0\x01<?xml version='1.0'?><cih><basicInfo><comment>araña</comment></basicInfo>"
            f"<imageDataInfo><resolution><width>{width}</width><height>{height}</height>"
            f"</resolution><colorInfo><bit>{depth}</bit></colorInfo></imageDataInfo><frameInfo>"
            f"<totalFrame>{n}</totalFrame><recordedFrame>{recorded}</recordedFrame>"
            f"<skipFrame>{step}</skipFrame></frameInfo>"
            f"<recordInfo><recordRate>{fps}</recordRate></recordInfo></cih>\0"
        )
    path.write_bytes(text.encode("cp1252"))
    return path


def write_mraw(path, frames, bits=8, *, sidecar=".cihx", **facts):
    write_sidecar(path.with_suffix(sidecar), frames.shape, bits, **facts)
    path.write_bytes(b"".join(packed(frame, bits) for frame in frames))
    return path


def write_seq(path, frames, bits=8, *, times=None, version=5, jpeg=False):
    n, height, width = frames.shape[:3]
    is_colour = frames.ndim == 4
    images = [packed(frame[..., ::-1] if is_colour else frame, bits) for frame in frames]
    size, form = len(images[0]), 102 if jpeg else 200 if is_colour else 100
    stride = size + 8 + -(size + 8) % 512
    header = bytearray(8192 if version >= 5 and not jpeg else 1024)
    struct.pack_into("<I24xi", header, 0, 0xFEED, version)
    depth = bits * (3 if is_colour else 1)
    struct.pack_into("<9Id", header, 548, width, height, depth, bits, size, form, n, 0, stride, 10)
    if jpeg:
        images = [cv2.imencode(".jpg", frame)[1].tobytes() for frame in frames]
        images = [struct.pack("<I", len(image) + 4) + image for image in images]
    for image, time in zip(images, np.arange(n) / 250 if times is None else times, strict=True):
        seconds, micro = divmod(round(time * 1e6), 10**6)
        stamp = struct.pack("<IHH", 1_600_000_000 + seconds, *divmod(micro, 1000))
        header += (image + stamp).ljust(0 if jpeg else stride, b"\0")
    path.write_bytes(header)
    return path
