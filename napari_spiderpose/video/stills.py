"""Single pictures, and folders of them."""

import re
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from napari_spiderpose.core.errors import SpiderPoseError

SUFFIXES = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp")
MAX_PIXELS = 120_000_000
_FORMATS = ("JPEG", "PNG", "TIFF", "BMP")


def read_still(path: Path) -> np.ndarray:
    """Read a picture upright, as uint8 grey. Deeper pictures are stretched over their range."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            # Pillow remarks on odd tags, and on sizes that are checked here.
            warnings.simplefilter("ignore")
            image = Image.open(file, formats=_FORMATS)
            if image.width * image.height > MAX_PIXELS:
                raise Image.DecompressionBombError
            return _grey(ImageOps.exif_transpose(image))
    except Image.DecompressionBombError as error:
        raise SpiderPoseError(
            f"{path} has more than {MAX_PIXELS / 1e6:g} million pixels. "
            "Use a picture of the same size as the video."
        ) from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        if reason := getattr(error, "strerror", None):
            raise SpiderPoseError(
                f"Cannot read {path}: {reason}. Check the path and the file's permissions."
            ) from error
        raise SpiderPoseError(
            f"{path} is not a picture, or is damaged. Save it again as jpg, png, tif or bmp."
        ) from error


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


def _grey(image: Image.Image) -> np.ndarray:
    if not image.mode.startswith(("I", "F")):
        return np.array(image.convert("L"))
    # Cameras put 10, 12 or 14 bits at either end of 16, and the file seldom says which.
    deep = np.nan_to_num(np.asarray(image, np.float32), posinf=0, neginf=0)
    return ((deep - deep.min()) * (255 / (np.ptp(deep) or 1))).round().astype(np.uint8)
