"""The one way in which napari, the engine and the command line open a video."""

import mimetypes
import stat
from pathlib import Path

import av

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.base import Video
from napari_spiderpose.video.ffmpeg import FFmpegVideo
from napari_spiderpose.video.index import cut_short_error
from napari_spiderpose.video.truncation import is_cut_short

_CHOOSE = "Choose a video file on this computer, such as an mp4, mov, avi or mkv."


def open_video(path: str | Path) -> Video:
    """Open a local video file for frame-exact reading.

    Raises
    ------
    SpiderPoseError
        If the file is missing, empty, cut short or not a video, or has more than 1,000,000
        frames or 8,192 pixels along a side.
    """
    path = Path(path).absolute()
    try:
        _check_file(path)
        return _open_file(path)
    except (FileNotFoundError, NotADirectoryError) as error:
        raise SpiderPoseError(f"{path} does not exist. {_CHOOSE}") from error
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot read {path}: {error.strerror}. Check its permissions, or copy it elsewhere."
        ) from error


def _check_file(path: Path) -> None:
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise SpiderPoseError(f"{path} is a folder, not a video. {_CHOOSE}")
    if not stat.S_ISREG(status.st_mode):
        raise SpiderPoseError(f"{path} is a pipe or a device, not a video. {_CHOOSE}")
    if status.st_size == 0:
        raise SpiderPoseError(f"{path} is empty (0 bytes). Copy or export the video again.")
    if (mimetypes.guess_type(path.name)[0] or "").startswith("image/"):
        raise SpiderPoseError(f"{path} is a picture, not a video. {_CHOOSE}")


def _open_file(path: Path) -> Video:
    try:
        return FFmpegVideo(path)
    except (av.FFmpegError, EOFError) as error:
        if is_cut_short(path):
            raise cut_short_error(path, 0) from error
        raise SpiderPoseError(
            f"{path} is not a video, or is damaged or in an unknown format. {_CHOOSE}"
        ) from error
