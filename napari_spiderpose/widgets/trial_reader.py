"""A trial's folder, dropped on napari: its videos become layers, and the widget does the rest."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import napari
from qtpy.QtCore import QTimer

from napari_spiderpose.trial.curve import is_curve_folder
from napari_spiderpose.widgets.reader import LayerData, video_layer_data

FOLDER_KEY = "spiderpose_folder"
"""In a video layer's metadata: its trial's folder, and its place among that trial's videos."""

_Paths = str | Sequence[str]


def get_reader(path: _Paths) -> Callable[[_Paths], list[Any]] | None:
    """Offer to read one folder that SpiderPose wrote."""
    paths = [path] if isinstance(path, str | Path) else path
    if len(paths) != 1 or not (folder := Path(paths[0]).absolute()).is_dir():
        return None
    from napari_spiderpose.trial.records import is_trial_folder

    is_ours = is_trial_folder(folder) or is_curve_folder(folder)
    return (lambda _: _read(folder)) if is_ours else None


def trial_layers(folder: Path, offered: Sequence[Path] = ()) -> list[LayerData]:
    """Describe a layer for each of a trial's videos. Some that have moved may be `offered`."""
    from napari_spiderpose.trial.links import find_videos
    from napari_spiderpose.trial.records import read_stored

    if is_curve_folder(folder):
        from napari_spiderpose.trial.curve.folder import open_folder

        videos = open_folder(folder, offered)[0]
    else:
        videos = find_videos(read_stored(folder).record.links, folder, offered)
    layers = [video_layer_data(video) for video in videos]
    for place, (_, options, _) in enumerate(layers):
        options["metadata"][FOLDER_KEY] = (folder, place)
    return layers


def _read(folder: Path) -> list[Any]:
    from napari_spiderpose.trial.links import VideoMissingError

    viewer = napari.current_viewer()
    try:
        layers = trial_layers(folder)
    except VideoMissingError:
        if viewer is None:
            raise
        # The widget asks where the video is. To napari, this says that there are no layers.
        _with_widget(viewer, lambda widget: widget.workflow.storing.open(folder))
        return [(None,)]
    if viewer is not None:
        _with_widget(viewer, lambda widget: None)
    return layers


def _with_widget(viewer: napari.Viewer, use: Callable[[Any], None]) -> None:
    """Dock the widget, unless it is there, once napari has finished opening."""

    def dock() -> None:
        if napari.current_viewer() is viewer:
            use(viewer.window.add_plugin_dock_widget("napari-spiderpose", "SpiderPose")[1])

    QTimer.singleShot(0, dock)
