"""Single pictures, and folders of them."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import cv2
import numpy as np
from PIL import Image, ImageOps

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.levels import measure_levels

SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp", ".pgm")
MAX_PIXELS = 120_000_000
_FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "PPM")
# Pillow remarks on odd tags, and on sizes that are checked here. Catching its warnings only while
# reading would not be safe with several threads.
warnings.filterwarnings("ignore", module=r"PIL\.(Image|\w+ImagePlugin)$")


def read_still(path: Path) -> np.ndarray:
    """Read a picture upright, as uint8 grey. Deeper pictures are stretched over their range."""
    pixels = read_pixels(path)
    if pixels.dtype != np.uint8:
        pixels = measure_levels([pixels.astype(np.float32)]).to_bytes(pixels.astype(np.float32))
    return np.array(pixels if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY))


def read_pixels(path: Path) -> np.ndarray:
    """Read a picture upright, grey or RGB, with the values that the file holds."""
    with _explained(str(path)), path.open("rb") as file:
        if not _is_tiff(file):
            return decode_picture(file, str(path))
    from napari_spiderpose.video.tiff import opened_tiff, read_page

    with opened_tiff(path) as tiff:
        _check_pixels(str(path), tiff.pages.first.imagewidth * tiff.pages.first.imagelength)
        return read_page(tiff, 0)


def size_of(path: Path) -> tuple[int, int]:
    """Give a picture's width and height as stored, from its header alone."""
    with _explained(str(path)), path.open("rb") as file:
        if not _is_tiff(file):
            return Image.open(file, formats=_FORMATS).size
    from napari_spiderpose.video.tiff import opened_tiff

    with opened_tiff(path) as tiff:
        return tiff.pages.first.imagewidth, tiff.pages.first.imagelength


def has_more_frames(path: Path) -> bool:
    """Tell whether a picture is only the first page of a TIFF stack."""
    with _explained(str(path)), path.open("rb") as file:
        if not _is_tiff(file):
            return False
    from napari_spiderpose.video.tiff import is_stack

    return is_stack(path)


def decode_picture(file: BinaryIO, what: str, page: int = 0) -> np.ndarray:
    """Decode a picture, upright, as grey or RGB. Messages call it `what`."""
    with _explained(what):
        image = Image.open(file, formats=_FORMATS)
        image.seek(page)
        _check_pixels(what, image.width * image.height)
        if image.format == "PNG" and str(image.tile[0][3]).startswith(("RGB;16", "RGBA;16")):
            return _deep_colour(file)
        ImageOps.exif_transpose(image, in_place=True)
        if image.mode in ("L", "RGB") or image.mode.startswith(("I", "F")):
            return np.asarray(image)
        return np.asarray(image.convert("RGB"))


def list_stills(folder: Path) -> list[Path]:
    """List a folder's pictures with 2 before 10, leaving out hidden files. There may be none."""
    try:
        paths = [p for p in folder.iterdir() if p.suffix.lower() in SUFFIXES and p.is_file()]
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot read the folder {folder}: {error.strerror}. Give a folder of pictures."
        ) from error
    visible = (path for path in sorted(paths) if not path.name.startswith("."))
    return sorted(visible, key=lambda path: natural_key(path.stem))


def natural_key(name: str) -> list[str | int]:
    """Give a key that sorts the numbers in names by value, and ignores letter case."""
    parts = re.split(r"([0-9]{1,100})", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def _is_tiff(file: BinaryIO) -> bool:
    return file.read(2) in (b"II", b"MM")


def _deep_colour(file: BinaryIO) -> np.ndarray:
    """Decode 16-bit colour, of which Pillow keeps only the top 8 bits."""
    file.seek(0)
    flags = cv2.IMREAD_ANYDEPTH | cv2.IMREAD_COLOR
    if (bgr := cv2.imdecode(np.frombuffer(file.read(), np.uint8), flags)) is None:
        raise EOFError
    return cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB)


def _check_pixels(what: str, n_pixels: int) -> None:
    if n_pixels > MAX_PIXELS:
        raise _too_large(what)


def _too_large(what: str) -> SpiderPoseError:
    return SpiderPoseError(
        f"{what} has more than {MAX_PIXELS / 1e6:g} million pixels, which is the limit. "
        "Use a picture of the same size as the video."
    )


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except Image.DecompressionBombError as error:
        raise _too_large(what) from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        if reason := getattr(error, "strerror", None):
            raise SpiderPoseError(
                f"Cannot read {what}: {reason}. Check the path and the file's permissions."
            ) from error
        raise SpiderPoseError(
            f"{what} is not a picture, or is damaged. Save it again as jpg, png, tif or bmp."
        ) from error
