"""Putting a set of new files into a folder: all of them or none, and over nothing unasked."""

import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import make_folder


def refuse_taken(paths: Iterable[Path], *, overwrite: bool) -> None:
    """Refuse to write where something is, unless it is a file that may be replaced."""
    for path in paths:
        if path.is_dir():
            raise SpiderPoseError(f"{path} is a folder, where a file must go. Choose another name.")
        if path.exists() and not overwrite:
            raise SpiderPoseError(
                f"{path} exists. Choose another place, or ask to replace it (--overwrite, or "
                "overwrite=True in Python)."
            )


def write_together(folder: Path, write: Callable[[Path], object], *, overwrite: bool) -> list[Path]:
    """Let `write` fill an empty folder, then move its files into `folder` and list them."""
    make_folder(folder)
    try:
        with tempfile.TemporaryDirectory(dir=folder, prefix=".draft-") as drafts:
            write(Path(drafts))
            files = sorted(path for path in Path(drafts).rglob("*") if path.is_file())
            targets = [folder / path.relative_to(drafts) for path in files]
            refuse_taken(targets, overwrite=overwrite)
            for parent in {target.parent for target in targets}:
                make_folder(parent)
            return [path.replace(target) for path, target in zip(files, targets, strict=True)]
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot write to the folder {folder}: {error.strerror or error}. Choose another."
        ) from error
