"""napari's File ▸ Open Sample entry."""

from napari_spiderpose.trial.sample import SAMPLE, sample_video
from napari_spiderpose.video.reader import open_video
from napari_spiderpose.widgets.reader import UNITS_KEY, LayerData, video_layer_data


def running_spider() -> list[LayerData]:
    """Open the rendered clip, whose capture rate and scale are known."""
    data, options, kind = video_layer_data(open_video(sample_video()))
    options["metadata"][UNITS_KEY] = (SAMPLE.capture_fps, SAMPLE.px_per_mm)
    return [(data, options, kind)]
