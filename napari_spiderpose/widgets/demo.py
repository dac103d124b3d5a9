"""The demo on a screen: open the sample clip in napari and track it."""

import napari

from napari_spiderpose.widgets.main import SpiderPose


def open_demo(viewer: napari.Viewer) -> SpiderPose:
    """Load the sample, dock the widget and press Track."""
    viewer.open_sample("napari-spiderpose", "running_spider")
    _, widget = viewer.window.add_plugin_dock_widget("napari-spiderpose", "SpiderPose")
    widget.workflow.tracking.track()
    return widget


if __name__ == "__main__":
    open_demo(napari.Viewer())
    napari.run()
