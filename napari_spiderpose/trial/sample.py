"""The generated clip that the demo and napari's sample menu show."""

from importlib.metadata import version
from pathlib import Path

from napari_spiderpose.core.files import cache_folder, make_folder
from napari_spiderpose.simulation.scene import Scene, simulate
from napari_spiderpose.video.writer import write_video

SAMPLE = Scene()


def sample_video() -> Path:
    """Give the path of a rendered clip of a running spider, at 125 fps and 3.4 px/mm.

    The first call renders it into the user's cache folder, which takes a few seconds.
    """
    path = cache_folder() / version("napari-spiderpose") / "running_spider.mp4"
    if not path.is_file():
        make_folder(path.parent)
        write_video(path, simulate(SAMPLE).frames())
    return path
