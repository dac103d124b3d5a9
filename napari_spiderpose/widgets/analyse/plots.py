"""The stepping diagram and the angles, with a line at the current frame."""

from collections.abc import Sequence

import numpy as np
from matplotlib.backend_bases import Event, MouseButton, MouseEvent
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from qtpy.QtCore import QRectF, Signal
from qtpy.QtGui import QColor, QPainter, QPaintEvent

from napari_spiderpose.gait.report.run_timelines import (
    draw_angles,
    draw_stepping,
    frame_time_axis,
    readable_span,
)
from napari_spiderpose.trial.gait_result import GaitResult, analysis_of, leg_colours

# The legs' colours are made for a dark ground, whatever napari's theme is.
_GROUND, _INK = "#262930", "#f0f1f2"
_FONT_SIZE = 7
_ZOOM = 1.3
_FEWEST_FRAMES = 8


class GaitPlots(FigureCanvasQTAgg):
    """Two plots on one time axis. Only the line is repainted as the frame changes."""

    frame_requested = Signal(int)
    range_chosen = Signal(int, int)

    def __init__(self) -> None:
        super().__init__(Figure(layout="constrained", facecolor=_GROUND))
        self.setMinimumHeight(130)
        self.steps, self.angles = self.figure.subplots(1, 2, sharex=True)
        self.frame, self._n_frames, self._rate = 0, 1, 1.0
        self._result: GaitResult | None = None
        self._dragged: tuple[int, int] | None = None
        for event in ("button_press_event", "motion_notify_event", "button_release_event"):
            self.mpl_connect(event, self._on_mouse)
        self.mpl_connect("scroll_event", self._on_scroll)

    def show_gait(self, result: GaitResult, legs: Sequence[str], joint: str) -> None:
        """Draw every leg's stances, and one angle of some legs."""
        analysis, colours = analysis_of(result), leg_colours(result.record)
        zoomed = self.steps.get_xlim() if result is self._result else None
        self._result, self._rate = result, analysis.units.fps or 1.0
        self._n_frames = len(analysis.motion.centre)
        for axes in (self.steps, self.angles):
            axes.clear()
        draw_stepping(self.steps, analysis, colours)
        draw_angles(self.angles, analysis, colours, legs, joint)
        for axes in (self.steps, self.angles):
            frame_time_axis(axes, analysis, readable_span(analysis))
            axes.set_facecolor(_GROUND)
            axes.spines[:].set_color(_INK)
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(colors=_INK, labelsize=_FONT_SIZE)
            axes.xaxis.set_major_formatter(f"{{x:g}}{' s' * bool(analysis.units.fps)}")
        self.angles.yaxis.set_major_formatter("{x:g}°")
        if self.angles.lines:
            beside = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "labelspacing": 0.2}
            self.angles.legend(**beside, frameon=False, fontsize=_FONT_SIZE, labelcolor=_INK)
        self._show_times(*(zoomed or self.steps.get_xlim()))

    def show_frame(self, frame: int) -> None:
        """Move the line, and turn the page if it would be out of sight."""
        self.frame, time = frame, frame / self._rate
        start, end = self.steps.get_xlim()
        if not start <= time <= end:
            self._show_times(time - (end - start) / 2, time + (end - start) / 2)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Paint the line, and the frames that are being chosen, over the finished plots."""
        super().paintEvent(event)
        painter = QPainter(self)
        self._paint_frames(painter, self.frame, self.frame, QColor(_INK))
        if self._dragged is not None:
            self._paint_frames(painter, min(self._dragged), max(self._dragged), QColor("#50ffffff"))
        painter.end()

    def _paint_frames(self, painter: QPainter, first: int, last: int, colour: QColor) -> None:
        for axes in (self.steps, self.angles):
            corners = [(first / self._rate, 1), (last / self._rate, 0)]
            pixels = axes.get_xaxis_transform().transform(corners)
            if axes.bbox.x0 <= pixels[0, 0] <= axes.bbox.x1:
                (left, top), (right, bottom) = pixels / self.device_pixel_ratio
                area = QRectF(left - 0.5, self.height() - top, right - left + 1, top - bottom)
                painter.fillRect(area, colour)

    def _show_times(self, start: float, end: float) -> None:
        first, last = np.array([-0.5, self._n_frames - 0.5]) / self._rate
        width = min(max(end - start, _FEWEST_FRAMES / self._rate), last - first)
        start = np.clip(start, first, last - width)
        self.steps.set_xlim(start, start + width)
        self.draw_idle()

    def _on_mouse(self, event: Event) -> None:
        if not isinstance(event, MouseEvent) or event.button != MouseButton.LEFT:
            return
        frame = None
        if event.xdata is not None:
            frame = int(np.clip(round(event.xdata * self._rate), 0, self._n_frames - 1))
        if frame is not None and self._dragged is not None:
            self._dragged = self._dragged[0], frame
        elif frame is not None and "shift" in event.modifiers:
            self._dragged = frame, frame
        elif frame is not None:
            self.frame_requested.emit(frame)
        if event.name == "button_release_event":
            if self._dragged is not None and len(set(self._dragged)) > 1:
                self.range_chosen.emit(min(self._dragged), max(self._dragged) + 1)
            self._dragged = None
        self.update()

    def _on_scroll(self, event: Event) -> None:
        if isinstance(event, MouseEvent) and event.xdata is not None:
            offsets = np.subtract(self.steps.get_xlim(), event.xdata)
            self._show_times(*(event.xdata + offsets * _ZOOM ** -np.sign(event.step)))
