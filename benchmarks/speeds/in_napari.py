"""Open a video in a real napari window, press Track, and print the seconds that it all took."""

import sys
import time

import napari
from qtpy.QtCore import QEventLoop, QTimer

from napari_spiderpose.widgets.run_bar import State


def main() -> None:
    """Time from opening the widget, so that only napari's own start is left out."""
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    loop, timer = QEventLoop(), QTimer()
    QTimer.singleShot(1000, loop.quit)  # napari's start ends with its first painting.
    loop.exec()
    started = time.perf_counter()
    _, widget = viewer.window.add_plugin_dock_widget("napari-spiderpose", "SpiderPose")
    viewer.open(sys.argv[1], plugin="napari-spiderpose")
    session = widget.workflow.session
    timer.timeout.connect(lambda: session.state is State.READY and loop.quit())
    timer.start(20)
    loop.exec()
    widget.steps.bar.track.native.click()
    loop.exec()
    if session.poses is None or not session.poses.is_whole:
        sys.exit(widget.steps.bar.message.value)
    print(time.perf_counter() - started)
    viewer.close()


if __name__ == "__main__":
    main()
