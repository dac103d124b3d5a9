"""How a folder refers to its videos, finds them after a move, and knows them again."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path, PureWindowsPath

import cv2
import numpy as np
from pydantic import BaseModel

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.base import Video
from napari_spiderpose.video.reader import open_video

_PIECES, _PIECE_BYTES = 16, 2**16
_GLIMPSE_PX = 12
# In standard deviations of a glimpse, so that another scaling of the grey levels does not count.
_SAME_GLIMPSE = 0.15


class VideoMissingError(SpiderPoseError):
    """A trial's video is not where it was. `has_refused` says that another was offered for it."""

    def __init__(self, fault: str, has_refused: bool = False) -> None:
        super().__init__(fault, has_refused)
        self.fault, self.has_refused = fault, has_refused

    def __str__(self) -> str:
        remedy = "Say where that video is now (videos= in Python), or put it beside the folder."
        return f"{self.fault}. {remedy}"


class Link(BaseModel):
    """What is known of one video. A folder of format 1 knows only the path."""

    path: str | None = None
    last_seen: str | None = None
    name: str = ""
    shape: tuple[int, int, int] | None = None
    capture_fps: float | None = None
    digest: str = ""
    glimpse: list[int] = []

    def fits(self, video: Video) -> bool:
        """Tell whether this is the same recording, wherever it is and whatever it is called."""
        if self.shape is None:
            return True
        digest, glimpse = _marks(video)
        if (self.shape, self.digest, len(self.glimpse)) != (_shape(video), digest, len(glimpse)):
            return False
        ours, theirs = (np.array(g or [0], float) for g in (self.glimpse, glimpse))
        ours, theirs = ((g - g.mean()) / (g.std() + 1) for g in (ours, theirs))
        return bool(np.abs(ours - theirs).max() < _SAME_GLIMPSE)


def link_to(video: Video, folder: Path) -> Link:
    """Describe a video as seen from a folder."""
    digest, glimpse = _marks(video)
    return Link(
        path=relative_path(video.path, folder),
        last_seen=None if video.path is None else str(video.path),
        name=video.name,
        shape=_shape(video),
        capture_fps=video.capture_rate.fps if video.capture_rate else None,
        digest=digest,
        glimpse=glimpse,
    )


def relative_path(path: Path | None, folder: Path) -> str | None:
    """Give the way from a folder to a file."""
    if path is None:
        return None
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another Windows drive.
        return str(path)


def find_videos(
    links: Sequence[Link], folder: Path, offered: Sequence[str | Path | Video] = ()
) -> list[Video]:
    """Open each link's video: one of those `offered`, where it was, or near the folder."""
    given = [video if isinstance(video, Video) else open_video(video) for video in offered]
    videos: list[Video] = []
    for link in links:
        spare = [video for video in given if video not in videos]
        # With no marks to tell them by, videos are offered for all links or for the missing ones.
        trusts_offer = link.shape is not None or len(given) == len(links)
        video = next((v for v in spare if trusts_offer and link.fits(v)), None)
        video = video or _near(link, folder, [v.path for v in given])
        video = video or next(filter(link.fits, spare), None)
        if video is None:
            raise VideoMissingError(_missing(link, folder, spare), bool(spare))
        # Views, pins and tables are named for the video, so a new file name must not rename them.
        video.name = link.name or (PureWindowsPath(link.path).stem if link.path else video.name)
        videos.append(video)
    if strangers := [video for video in given if video not in videos]:
        raise SpiderPoseError(
            f"{strangers[0].path or strangers[0].name} is not a video that {folder} was tracked "
            "from. Choose the very file, under any name, or none."
        )
    return videos


def file_digest(path: Path) -> str:
    """Sum up a file by its size and by pieces from all through it, however large it is."""
    size = path.stat().st_size
    digest = hashlib.sha256(str(size).encode())
    with path.open("rb") as file:
        for piece in range(_PIECES):
            file.seek(max(size - _PIECE_BYTES, 0) * piece // (_PIECES - 1))
            digest.update(file.read(_PIECE_BYTES))
    return digest.hexdigest()[:32]


def _near(link: Link, folder: Path, taken: Sequence[Path | None]) -> Video | None:
    if link.path is None:
        return None
    name, folder = PureWindowsPath(link.path).name, folder.resolve()
    for place in (folder / link.path, link.last_seen, folder / name, folder.parent / name):
        if place and os.path.exists(place) and Path(place).resolve() not in taken:
            with suppress(SpiderPoseError):
                if link.fits(video := open_video(Path(place).resolve())):
                    return video
                video.close()
    return None


def _missing(link: Link, folder: Path, spare: Sequence[Video]) -> str:
    name = link.path or link.name
    fault = f"Cannot find {name}, the video of {folder}"
    if spare:
        fault = f"{spare[0].path or spare[0].name} is not the same video as {name} of {folder}"
    elif link.path and os.path.exists(folder / link.path):
        fault = f"{name} is no longer the video that {folder} was tracked from"
    return fault


def _shape(video: Video) -> tuple[int, int, int]:
    return video.n_frames, video.height, video.width


@lru_cache(maxsize=16)
def _marks(video: Video) -> tuple[str, list[int]]:
    """Give a file's digest, or for stills and arrays a few frames shrunk very small."""
    with suppress(OSError):
        if video.path is not None and video.path.is_file():
            return file_digest(video.path), []
    frames = (video.grey(i) for i in (0, video.n_frames // 2, video.n_frames - 1))
    small = [cv2.resize(f, (_GLIMPSE_PX,) * 2, interpolation=cv2.INTER_AREA) for f in frames]
    return "", [int(level) for level in np.ravel(small)]
