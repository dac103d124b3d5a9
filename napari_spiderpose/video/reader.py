"""The one way in which napari, the engine and the command line open a video.

Each format's module is imported only when a file needs it.
"""

import stat
from pathlib import Path

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video import sidecars
from napari_spiderpose.video.base import Video
from napari_spiderpose.video.truncation import cut_short_error, is_cut_short

_COMMON = (".mp4", ".mov", ".avi", ".mkv", ".m4v", ".webm", ".mpg", ".mpeg", ".mts", ".wmv")
_TIFF = (".tif", ".tiff")
SUFFIXES = (*_COMMON, ".cine", ".mraw", *sidecars.PHOTRON, ".seq", *_TIFF)
_PICTURES = (".jpg", ".jpeg", ".png", ".bmp", ".gif", ".webp", ".heic")
_CHOOSE = (
    "Choose a video on this computer (such as mp4, mov, avi, mkv, cine, mraw or seq), "
    "a TIFF stack or a folder of stills."
)


def open_video(path: str | Path) -> Video:
    """Open a local video file, or a folder of stills, for frame-exact reading.

    What is wrong with a recording that can still be used is in its `warnings`.

    Raises
    ------
    SpiderPoseError
        If the file is missing, empty, damaged or not a video, or has more than 1,000,000
        frames or 8,192 pixels along a side.
    """
    path = Path(path).absolute()
    try:
        _check_file(path)
        return _open(_described_by(path) if _is_sidecar(path) else path)
    except (FileNotFoundError, NotADirectoryError) as error:
        raise SpiderPoseError(f"{path} does not exist. {_CHOOSE}") from error
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot read {error.filename or path}: {error.strerror}. "
            "Check its permissions, or copy it elsewhere."
        ) from error
    except EOFError as error:
        raise cut_short_error(path) from error


def _check_file(path: Path) -> None:
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        return
    if not stat.S_ISREG(status.st_mode):
        raise SpiderPoseError(f"{path} is a pipe or a device, not a video. {_CHOOSE}")
    if status.st_size == 0:
        raise SpiderPoseError(f"{path} is empty (0 bytes). Copy or export the video again.")
    if path.suffix.lower() in _PICTURES:
        raise SpiderPoseError(
            f"{path} is a picture, not a video. If it is one of a series, choose their folder."
        )


def _is_sidecar(path: Path) -> bool:
    return path.suffix.lower() in sidecars.PHOTRON and path.is_file()


def _described_by(sidecar: Path) -> Path:
    """Find the recording that belongs to a sidecar, which is what Photron's software opens."""
    from napari_spiderpose.video.stills import list_stills

    if recording := sidecars.beside(sidecar, (".mraw", *_COMMON, *_TIFF)):
        _check_file(recording)
        return recording
    if any(still.name.startswith(sidecar.stem) for still in list_stills(sidecar.parent)):
        return sidecar.parent
    raise SpiderPoseError(
        f"{sidecar} only describes a recording, and {sidecar.stem}.mraw is not beside it. "
        "Copy both files into one folder."
    )


def _open(path: Path) -> Video:
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix == ".cine":
        from napari_spiderpose.video.cine import CineVideo

        return CineVideo(path)
    if suffix == ".mraw":
        from napari_spiderpose.video.photron import MrawVideo

        return MrawVideo(path, sidecars.beside(path, sidecars.PHOTRON))
    if suffix == ".seq":
        from napari_spiderpose.video.norpix import SeqVideo

        return SeqVideo(path)
    video = _open_export(path)
    sidecars.add_sidecar_rate(video, path)
    return video


def _open_export(path: Path) -> Video:
    """Open a format that is no camera's own, whose capture rate may be in a sidecar."""
    if path.is_dir():
        from napari_spiderpose.video.folder import FolderVideo

        return FolderVideo(path)
    if path.suffix.lower() in _TIFF:
        from napari_spiderpose.video.tiff import TiffVideo

        return TiffVideo(path)
    return _open_with_ffmpeg(path)


def _open_with_ffmpeg(path: Path) -> Video:
    import av

    from napari_spiderpose.video.ffmpeg import FFmpegVideo

    try:
        return FFmpegVideo(path)
    except (av.FFmpegError, EOFError) as error:
        if is_cut_short(path):
            raise cut_short_error(path) from error
        raise SpiderPoseError(
            f"{path} is not a video, or is damaged or in an unknown format. {_CHOOSE}"
        ) from error
