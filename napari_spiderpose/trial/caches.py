"""The engine's work in progress on disk, so that resuming does none of it again."""

import hashlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from napari_spiderpose.core.packing import pack, unpack
from napari_spiderpose.engine.passes import Bookmark
from napari_spiderpose.engine.preparation import Preparation
from napari_spiderpose.trial.layout import PASSES_CACHE, PREPARATION_CACHE
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.video.base import Video


def write_preparation(folder: Path, poses: Poses) -> None:
    """Keep the backgrounds and all else that was learned before tracking."""
    readers = [source.footage.video for source in poses.preparation.sources]

    def name_of(value: object) -> str | None:
        return str(readers.index(value)) if isinstance(value, Video) else None

    pack(folder / PREPARATION_CACHE, poses.preparation, _stamp(poses.run), name_of)


def read_preparation(folder: Path, run: str, readers: Sequence[Video]) -> Preparation | None:
    """Give a run's preparation back, if this release wrote it."""
    named = {str(i): reader for i, reader in enumerate(readers)}
    return unpack(folder / PREPARATION_CACHE, _stamp(run), named)


def write_bookmark(folder: Path, run: str, bookmark: Bookmark) -> None:
    """Keep the place that both passes have reached, and the frames that await the second."""
    pack(folder / PASSES_CACHE, bookmark, _stamp(run), lambda _: None)


def read_bookmark(folder: Path, poses: Poses) -> Bookmark | None:
    """Give that back, if this release wrote it."""
    return unpack(folder / PASSES_CACHE, _stamp(poses.run), {})


def _stamp(run: str) -> str:
    return f"{run} {_code_digest()}"


@cache
def _code_digest() -> str:
    """Sum up the code whose objects are cached: any change to it may change their meaning."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for package in ("engine", "body", "calibration", "core"):
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()
