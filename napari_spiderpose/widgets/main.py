"""The SpiderPose dock widget: its steps, laid out and wired to the workflow."""

import napari
from magicgui.widgets import Container
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget
from superqt import QCollapsible

from napari_spiderpose.widgets.workflow import Workflow

_MIN_WIDTH_PX = 330


class SpiderPose(Container):
    """Track a spider in the viewer's video."""

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__(labels=False)
        self.workflow = flow = Workflow(viewer)
        self.sections = {
            "Video": _section("1  Video", flow.video.form),
            "Animal": _section("2  Animal", flow.animal.form),
            "Results": _section("3  Results", flow.results.form),
            "Advanced": _section("Advanced", flow.advanced.form, expanded=False),
        }
        self.sections["Advanced"].toggled.connect(flow.picture_terms)
        self.append(flow.bar.form)
        self.native.layout().insertWidget(0, _scrolling(list(self.sections.values())), 1)
        self.native.setMinimumWidth(_MIN_WIDTH_PX)
        self.native.destroyed.connect(flow.close)
        self.margins = (4, 4, 4, 4)
        flow.start()


def _section(title: str, form: Container, *, expanded: bool = True) -> QCollapsible:
    section = QCollapsible(title)
    section.addWidget(form.native)
    section.layout().setContentsMargins(0, 0, 0, 0)
    section.content().layout().setContentsMargins(6, 2, 2, 4)
    if expanded:
        section.expand(animate=False)
    return section


def _scrolling(sections: list[QCollapsible]) -> QScrollArea:
    content = QWidget()
    layout = QVBoxLayout(content)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(2)
    for section in sections:
        layout.addWidget(section)
    layout.addStretch()
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    return area
