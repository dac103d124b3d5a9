"""Opening videos in napari with the reader that tracking uses."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari_spiderpose.video.array import ArrayVideo
from napari_spiderpose.video.base import Video
from napari_spiderpose.video.reader import open_video

SUFFIXES = (".mp4", ".mov", ".avi", ".mkv", ".m4v", ".webm", ".mpg")
VIDEO_KEY = "spiderpose_video"
UNITS_KEY = "spiderpose_units"

LayerData = tuple[Any, dict[str, Any], str]
_Paths = str | Sequence[str]


def get_reader(path: _Paths) -> Callable[[_Paths], list[LayerData]] | None:
    """Offer to read the files if all of them are videos."""
    is_video = [Path(one).suffix.lower() in SUFFIXES for one in _listed(path)]
    return _read_videos if is_video and all(is_video) else None


def video_layer_data(video: Video) -> LayerData:
    """Describe an Image layer that reads only the frame on show, and remembers its video."""
    options = {
        "name": video.name,
        "axis_labels": ("frame", "y", "x"),
        "rgb": video.is_colour,
        "multiscale": False,
        "contrast_limits": (0, 255),
        # The video has a bounded cache of its own. napari's would grow to a quarter of the RAM.
        "cache": False,
        "metadata": {VIDEO_KEY: video},
    }
    return video.as_dask(), options, "image"


def video_of(layer: Any) -> Video:
    """Give the video behind an Image layer, which may be any stack of frames."""
    return layer.metadata.get(VIDEO_KEY) or ArrayVideo(layer.data, layer.name)


def _read_videos(path: _Paths) -> list[LayerData]:
    return [video_layer_data(open_video(one)) for one in _listed(path)]


def _listed(path: _Paths) -> Sequence[str]:
    return [path] if isinstance(path, str | Path) else path
