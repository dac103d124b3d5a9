"""The dock under the picture that holds the gait's plots, tied to the frame slider."""

from contextlib import suppress
from typing import TYPE_CHECKING

import napari
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from napari_spiderpose.gait.report.run import joint_label
from napari_spiderpose.widgets.analyse.plots import GaitPlots
from napari_spiderpose.widgets.docking import dock_below, when_undocked
from napari_spiderpose.widgets.layers import current_frame, go_to_frame

if TYPE_CHECKING:
    from napari_spiderpose.trial.gait_result import GaitResult

_HEIGHT_PX = 200
_HINT = "Click: go. Scroll: zoom. Shift-drag: choose frames."


class PlotDock:
    """Shows the stepping diagram beside one kind of angle."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer, self.is_open = viewer, True
        self.plots, self.legs, self.joint = GaitPlots(), QComboBox(), QComboBox()
        self.native = QWidget()
        hint = QLabel(_HINT)
        hint.setMinimumWidth(1)
        choices, whole = QHBoxLayout(), QVBoxLayout(self.native)
        for widget, stretch in ((hint, 1), (self.legs, 0), (self.joint, 0)):
            choices.addWidget(widget, stretch)
        whole.setContentsMargins(4, 0, 4, 0)
        whole.setSpacing(0)
        whole.addLayout(choices)
        whole.addWidget(self.plots, 1)
        self._dock = dock_below(viewer, self.native, "Gait")
        self._dock.parent().resizeDocks([self._dock], [_HEIGHT_PX], Qt.Orientation.Vertical)
        for box in (self.legs, self.joint):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            box.activated.connect(self._draw)
        self.plots.frame_requested.connect(self._go_to)
        viewer.dims.events.point.connect(self._follow)
        when_undocked(self.native, self._let_go)
        self.native.destroyed.connect(self._let_go)

    def show(self, result: "GaitResult") -> None:
        """Plot a result, keeping the choice of legs and joint where it has them."""
        self._result, legs = result, result.record.legs
        groups = {
            f"Legs {n}": [leg for leg in legs if leg[1:] == n]
            for n in sorted({leg[1:] for leg in legs})
        }
        joints = dict.fromkeys(["total", *(joint for leg in legs.values() for joint in leg.joints)])
        _refill(self.legs, groups | {"All legs": list(legs)}, "Legs 2")
        _refill(self.joint, {joint_label(joint): joint for joint in joints}, "")
        self._dock.show()
        self._draw()

    def close(self) -> None:
        """Take the dock away."""
        if self.is_open:
            self._let_go()
            with suppress(LookupError, RuntimeError):  # The window may be closing too.
                self._viewer.window.remove_dock_widget(self._dock)

    def _let_go(self) -> None:
        self.is_open = False
        self._viewer.dims.events.point.disconnect(self._follow)

    def _draw(self) -> None:
        self.plots.show_gait(self._result, self.legs.currentData(), self.joint.currentData())
        self._follow()

    def _follow(self) -> None:
        self.plots.show_frame(current_frame(self._viewer))

    def _go_to(self, frame: int) -> None:
        go_to_frame(self._viewer, frame)


def _refill(box: QComboBox, choices: dict[str, list[str]] | dict[str, str], default: str) -> None:
    chosen = box.currentText() or default
    box.clear()
    for text, data in choices.items():
        box.addItem(text, data)
    box.setCurrentText(chosen)
