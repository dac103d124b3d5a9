"""A folder of stills as a video."""

import itertools
import re
from collections import Counter
from pathlib import Path

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video import limits
from napari_spiderpose.video.array import StoredVideo
from napari_spiderpose.video.stills import (
    SUFFIXES,
    has_more_frames,
    list_stills,
    read_pixels,
    size_of,
)

_NUMBER = re.compile(r"[0-9]{1,100}")
_SIGNED = re.compile(r"-?[0-9]{1,100}")
_MINUS_ONE = re.compile(r"(.*)-0*1")
_MOST_NAMED = 5
# Fewer pictures than this under another name are strays, such as a grid or a background.
_SHORTEST_SERIES = 3
_UNCOMPRESSED = (".bmp", ".tif", ".tiff")


class FolderVideo(StoredVideo):
    """The pictures of one numbered series, in natural order."""

    kind = "folder of stills"
    path: Path

    def __init__(self, folder: Path) -> None:
        self.path, self.name = folder, folder.resolve().name
        pictures = list_stills(folder)
        if not pictures:
            raise SpiderPoseError(
                f"{folder} is a folder with no pictures ({', '.join(SUFFIXES)}) in it. "
                "Choose a video file, or the folder that holds the stills themselves."
            )
        limits.check_count(folder, len(pictures))
        if has_more_frames(pictures[0]):
            raise SpiderPoseError(
                f"{folder} holds TIFF stacks, such as {pictures[0].name}, and not stills. "
                "Choose one stack. If they are parts of one recording, join them first."
            )
        signed = _signed_numbers(pictures)
        series = sorted(signed, key=signed.__getitem__) or self._one_series(pictures)
        self._files = self._without_unfinished(series)
        self.n_frames = len(self._files)
        _check_sizes(self._files)
        numbers = [signed[path] for path in self._files] if signed else _counter(self._files)
        self.warnings += tuple(_numbering_warnings(self.name, self._files, numbers))
        self._first = read_pixels(self._files[0])
        self._look_through()

    def _read_stored(self, index: int) -> np.ndarray:
        pixels, first = read_pixels(self._files[index]), self._first
        if (pixels.shape[:2], pixels.itemsize) != (first.shape[:2], first.itemsize):
            raise SpiderPoseError(
                f"{self._files[index]} differs from {self._files[0].name} in size or depth. "
                "Export the stills again, all alike."
            )
        return pixels

    def _one_series(self, pictures: list[Path]) -> list[Path]:
        """Keep the pictures whose names differ only in their numbers."""
        patterns = {path: _NUMBER.sub("#", path.stem.casefold()) for path in pictures}
        (commonest, count), *others = Counter(patterns.values()).most_common()
        if count == 1 or not others:
            return pictures
        strays = [path.name for path in pictures if patterns[path] != commonest]
        if others[0][1] >= _SHORTEST_SERIES:
            raise SpiderPoseError(
                f"{self.path} holds more than one series of pictures ({commonest} and "
                f"{others[0][0]}). Give each recording a folder of its own."
            )
        self.warnings += (f"Left out of {self.name}, being named otherwise: {_some(strays)}.",)
        return [path for path in pictures if patterns[path] == commonest]

    def _without_unfinished(self, files: list[Path]) -> list[Path]:
        """Leave out the last picture if the camera was stopped while writing it."""
        try:
            limits.check_size(files[-1], *size_of(files[-1]))
            read_pixels(files[-1])
        except SpiderPoseError:
            if len(files) == 1:
                raise
            self.warnings += (f"The last picture, {files[-1].name}, is unreadable and left out.",)
            return files[:-1]
        return files


def _signed_numbers(pictures: list[Path]) -> dict[Path, int]:
    """Read numbers that run ..., -2, -1, 0, 1, as frames around a trigger do, and no others."""
    stems = [path.stem.casefold() for path in pictures]
    prefix = next((found[1] for stem in stems if (found := _MINUS_ONE.fullmatch(stem))), None)
    if prefix is None or not all(stem.startswith(prefix) for stem in stems):
        return {}
    numbers = [stem.removeprefix(prefix) for stem in stems]
    # A dash before every number is only a dash.
    if all(map(_SIGNED.fullmatch, numbers)) and any(not number.strip("0") for number in numbers):
        return dict(zip(pictures, map(int, numbers), strict=True))
    return {}


def _check_sizes(files: list[Path]) -> None:
    sizes: dict[tuple[int, int], list[str]] = {}
    known: dict[int, tuple[int, int]] = {}
    for path in files:
        # Uncompressed pictures of one length are of one size, which saves opening thousands.
        length = path.stat().st_size
        if length not in known or path.suffix.lower() not in _UNCOMPRESSED:
            known[length] = size_of(path)
            limits.check_size(path, *known[length])
        sizes.setdefault(known[length], []).append(path.name)
    if len(sizes) > 1:
        usual, *odd = sorted(sizes, key=lambda size: -len(sizes[size]))
        named = [f"{name} is {size[0]} x {size[1]}" for size in odd for name in sizes[size]]
        raise SpiderPoseError(
            f"The pictures in {files[0].parent} are of mixed sizes: most are {usual[0]} x "
            f"{usual[1]} pixels, but {_some(named)}. Move the odd ones out of the folder."
        )


def _numbering_warnings(name: str, files: list[Path], numbers: list[int] | None) -> list[str]:
    if numbers is None or len(numbers) < 2:
        return []
    pairs = list(itertools.pairwise(numbers))
    if again := next((i + 1 for i, (a, b) in enumerate(pairs) if b <= a), None):
        return [
            f"The numbering in {name} repeats or starts again at {files[again].name}. "
            "Check that the folder holds one recording, once."
        ]
    step = min(b - a for a, b in pairs)
    gaps = [(a + step, b - step) for a, b in pairs if b - a >= 2 * step]
    spans = [f"{a} to {b}" if b > a else f"{a}" for a, b in gaps]
    gapped = (
        f"The numbering in {name} has gaps, with no picture for {_some(spans)}. The others are "
        "counted one after another, so times and speeds across a gap will be wrong."
    )
    stepped = (
        f"The pictures in {name} are numbered in steps of {step}. If only one frame in {step} was "
        "saved, the capture rate to use is that of the saved frames."
    )
    return [gapped] * bool(gaps) + [stepped] * (step > 1)


def _counter(files: list[Path]) -> list[int] | None:
    """Find the number that counts the frames: the last in the names that changes."""
    rows = [_NUMBER.findall(path.stem) for path in files]
    if len({len(row) for row in rows}) > 1:
        return None
    columns = (
        [int(number) for number in column] for column in reversed([*zip(*rows, strict=True)])
    )
    return next((column for column in columns if len(set(column)) > 1), None)


def _some(names: list[str]) -> str:
    n_more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {n_more} more" * (n_more > 0)
