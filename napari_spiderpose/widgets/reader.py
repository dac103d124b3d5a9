"""Opening videos in napari with the reader that tracking uses."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_warning

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.array import ArrayVideo
from napari_spiderpose.video.base import Video
from napari_spiderpose.video.reader import SUFFIXES, open_video

VIDEO_KEY = "spiderpose_video"
UNITS_KEY = "spiderpose_units"
# Two decoders of one frame agree better than this, whatever range each gives it.
_SAME_PICTURE = 0.995

LayerData = tuple[Any, dict[str, Any], str]
_Paths = str | Sequence[str]


def get_reader(path: _Paths) -> Callable[[_Paths], list[LayerData]] | None:
    """Offer to read the paths if all of them are videos or folders of stills."""
    is_video = [_looks_like_video(Path(one)) for one in _listed(path)]
    return _read_videos if is_video and all(is_video) else None


def video_layer_data(video: Video) -> LayerData:
    """Describe an Image layer that reads only the frame on show, and remembers its video."""
    options = {
        "name": video.name,
        "axis_labels": ("frame", "y", "x"),
        "rgb": video.is_colour,
        "multiscale": False,
        "contrast_limits": video.levels.contrast_limits,
        # The video has a bounded cache of its own. napari's would grow to a quarter of the RAM.
        "cache": False,
        "metadata": {VIDEO_KEY: video},
    }
    return video.as_dask(), options, "image"


def video_of(layer: Any) -> Video:
    """Give the video behind an Image layer, which may be any stack of frames.

    If another plugin opened it from a file that we read alike, the file's path, capture rate and
    warnings are kept, so that a saved result can find its footage again.
    """
    if video := layer.metadata.get(VIDEO_KEY):
        return video
    shown = ArrayVideo(layer.data, layer.name)
    file = _same_footage(layer.source.path, shown)
    if file is None:
        return shown
    if not isinstance(layer.data, np.ndarray):
        # A lazy reader may seek to the wrong frame, or be moved by napari during tracking.
        return file
    # An array in memory may have been edited, so its pixels are the ones to track.
    shown.path, shown.name = file.path, file.name
    shown.capture_rate, shown.warnings = file.capture_rate, file.warnings
    return shown


def _same_footage(path: str | None, shown: Video) -> Video | None:
    if not path:
        return None
    try:
        with open_video(path) as file:
            ours, theirs = (video.grey(0) for video in (file, shown))
    except SpiderPoseError:
        return None
    if (file.n_frames, ours.shape) != (shown.n_frames, theirs.shape):
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        likeness = np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]
    return file if likeness > _SAME_PICTURE or np.array_equal(ours, theirs) else None


def _looks_like_video(path: Path) -> bool:
    if not path.is_dir():
        return path.suffix.lower() in SUFFIXES
    from napari_spiderpose.video.stills import list_stills

    return bool(list_stills(path))


def _read_videos(path: _Paths) -> list[LayerData]:
    videos = [open_video(one) for one in _listed(path)]
    for warning in (warning for video in videos for warning in video.warnings):
        show_warning(warning)
    return [video_layer_data(video) for video in videos]


def _listed(path: _Paths) -> Sequence[str]:
    return [path] if isinstance(path, str | Path) else path
