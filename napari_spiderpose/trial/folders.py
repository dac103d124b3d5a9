"""What every folder of results needs: a check before the work, a lock, and whole replacement."""

import json
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.files import make_folder
from napari_spiderpose.trial.outputs import write_together

LOCK_FILE = ".lock"


class ResultExistsError(SpiderPoseError):
    """The folder holds a result, and nobody asked to replace it."""


class FolderBusyError(SpiderPoseError):
    """Another program is writing the folder, or has done so since we read it."""


def check_folder(folder: Path, patterns: Sequence[str], *, overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or that holds such files. Nothing is created."""
    with writing(folder):
        nearest = next(p for p in (folder, *folder.absolute().parents) if p.exists())
        with tempfile.TemporaryFile(dir=nearest):
            pass
    taken = [path.name for pattern in patterns for path in folder.glob(pattern)]
    if taken and not overwrite:
        raise ResultExistsError(
            f"{folder} already holds a result ({', '.join(taken)}). Choose another folder, or ask "
            "to replace it (--overwrite, or overwrite=True in Python)."
        )


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn the system's refusals into a message."""
    try:
        yield
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot write to the folder {folder}: {error.strerror or error}. Make room on its "
            "disk, or choose another."
        ) from error


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder and keep other programs from writing it. The lock dies with this process."""
    make_folder(folder)
    lock = FileLock(folder / LOCK_FILE, blocking=False, thread_local=False)
    with writing(folder):
        try:
            lock.acquire()
        except Timeout:
            raise FolderBusyError(
                f"{folder} is in use by another program or window. Close it there or wait until "
                "it has finished, or choose another folder."
            ) from None
    try:
        yield
    finally:
        lock.release()


def replace_results(
    folder: Path, write: Callable[[Path], object], record: str, patterns: Sequence[str]
) -> None:
    """Write a run's files together, and delete those of the run before that it does not replace.

    Those are the files that match `patterns`, and that the JSON file named `record` listed under
    `files`. Any others are the user's.
    """
    earlier = _listed(folder / record, patterns)
    written = write_together(folder, write, overwrite=True)
    with writing(folder):
        for path in earlier.difference(written):
            path.unlink(missing_ok=True)


def clear_drafts(folder: Path) -> None:
    """Delete what a killed program left half written. Call this with the lock held."""
    with writing(folder):
        for path in folder.glob(".draft-*"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


def file_safe(name: str) -> str:
    """Make a view's name fit to be part of a file's."""
    return re.sub(r'[\x00-\x1f/\\:*?"<>|]', "_", name)


def _listed(record: Path, patterns: Sequence[str]) -> set[Path]:
    try:
        listed = list(json.loads(record.read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
    return {p for pattern in patterns for p in record.parent.glob(pattern) if p.name in listed}
