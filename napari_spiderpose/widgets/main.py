"""The SpiderPose dock widget."""

import napari
from magicgui.widgets import Container

from napari_spiderpose.core.garbage import seldom_collecting

# These bring in the whole engine, which would set off several full collections.
with seldom_collecting():
    from napari_spiderpose.widgets.docking import when_undocked
    from napari_spiderpose.widgets.graphics import guard_removals
    from napari_spiderpose.widgets.steps import Steps
    from napari_spiderpose.widgets.workflow import Workflow

_MIN_WIDTH_PX = 350


class SpiderPose(Container):
    """Track a spider in the viewer's video."""

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(labels=False)
        guard_removals()
        self.steps = Steps(viewer)
        self.workflow = Workflow(viewer, self.steps)
        self.append(self.steps.bars)
        self.native.layout().insertWidget(0, self.steps.area, 1)
        self.native.setMinimumWidth(_MIN_WIDTH_PX)
        self.margins = (4, 4, 4, 4)
        when_undocked(self.native, self.workflow.close)
        self.native.destroyed.connect(self.workflow.stop)
        self.workflow.start()
