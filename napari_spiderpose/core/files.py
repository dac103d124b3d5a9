"""Writing files so that a failure never leaves half of one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platformdirs import user_cache_path

from napari_spiderpose.core.errors import SpiderPoseError


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a path to write, which replaces `target` only if the block succeeds."""
    # The suffix is kept because writers choose their format by it.
    draft = target.with_name(f".draft-{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot write {target}: {error.strerror or error}. "
            "Check that the folder exists, is writable and has free space, or choose another."
        ) from error


def cache_folder() -> Path:
    """Give the folder for files that can be made again."""
    return user_cache_path("napari-spiderpose")


def make_folder(folder: Path) -> None:
    """Create a folder, and any above it, unless it is there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error
