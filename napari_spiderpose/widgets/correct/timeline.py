"""The timeline under the video: a row for each leg, with its doubts, pins and remedies."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import napari
import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QBrush, QColor, QImage, QPainter, QPolygonF
from qtpy.QtWidgets import QWidget

from napari_spiderpose.engine.confidence import DOUBT
from napari_spiderpose.trial.colours import TRUNK, colour_of
from napari_spiderpose.trial.doubts import TipLikelihoods
from napari_spiderpose.trial.poses import Poses
from napari_spiderpose.widgets.docking import dock_below, when_undocked

_ROW_PX, _LABELS_PX, _MARGIN_PX, _FOOT_PX = 10, 36, 8, 14
_FEWEST_FRAMES, _ZOOM_STEP = 20, 1.3
_TRACKED, _DOUBTED, _MENDED, _UNUSABLE = "#56657a", "#ffb000", "#58c4ff", "#c9c9c9"
_LEGEND = {"■ doubt": _DOUBTED, "◆ pin": "", "▬ swapped or turned": _MENDED, "▨ unusable": ""}
_HINT = "Click to go to a frame. Shift-drag to choose frames. Scroll to zoom."


class Timeline(QWidget):
    """Draws a run, and announces the frame, leg or stretch that the user points at."""

    frame_requested = Signal(int)
    leg_chosen = Signal(str)
    stretch_chosen = Signal(int, int)

    def __init__(self) -> None:
        super().__init__()
        self.tips = TipLikelihoods()
        self._poses: Poses | None = None
        self._rows: list[str] = []
        self._whole = self._shown = self._chosen = range(1)
        self._frame, self._pressed = 0, 0
        self.setToolTip(_HINT)

    def show_poses(self, poses: Poses) -> None:
        """Catch up with a run."""
        frames, self._poses = poses.preparation.frames, poses
        whole = range(min(frames[0], frames[-1]), max(frames[0], frames[-1]) + 1)
        if whole != self._whole:
            self._whole = self._shown = whole
        self._rows = [TRUNK, *poses.animal.leg_names]
        self.tips.update(poses)
        self.setFixedHeight(_ROW_PX * len(self._rows) + _FOOT_PX)
        self.update()

    def show_frame(self, frame: int) -> None:
        """Move the cursor, and keep it in sight."""
        self._frame = frame
        if frame in self._whole and frame not in self._shown:
            self._look(frame - len(self._shown) // 2, len(self._shown))
        self.update()

    def show_stretch(self, frames: range) -> None:
        """Shade the chosen frames."""
        self._chosen = frames
        self.update()

    def place_of(self, frame: float, part: str) -> QPointF:
        """Give the middle of a frame in a part's row."""
        across = (frame + 0.5 - self._shown.start) / len(self._shown)
        return QPointF(_LABELS_PX + across * self._width, _ROW_PX * (self._rows.index(part) + 0.5))

    def mousePressEvent(self, event: Any) -> None:
        """Go to a frame, or with Shift begin a stretch."""
        self._pressed = self._frame_at(event)
        if (row := int(_position(event).y() // _ROW_PX)) in range(1, len(self._rows)):
            self.leg_chosen.emit(self._rows[row])
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        """Scrub, or extend the stretch."""
        frame = self._frame_at(event)
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.stretch_chosen.emit(min(frame, self._pressed), max(frame, self._pressed) + 1)
        self.frame_requested.emit(frame)

    def wheelEvent(self, event: Any) -> None:
        """Zoom about the pointer."""
        frame, before = self._frame_at(event), len(self._shown)
        span = round(before * _ZOOM_STEP ** (-event.angleDelta().y() / 120))
        span = min(max(span, _FEWEST_FRAMES), len(self._whole))
        self._look(round(frame - (frame - self._shown.start) * span / before), span)

    def paintEvent(self, _: Any) -> None:
        """Draw it all."""
        if (poses := self._poses) is None:
            return
        with QPainter(self) as painter:
            ink, font = self.palette().windowText().color(), painter.font()
            font.setPixelSize(_ROW_PX)
            painter.setFont(font)
            self._paint_words(painter, ink)
            painter.setClipRect(self._box(self._shown).adjusted(-4, 0, 4, 0))
            self._paint_doubts(painter)
            self._paint_remedies(painter, poses)
            if self._chosen != self._whole:
                painter.fillRect(self._box(self._chosen), QColor(255, 255, 255, 60))
            x = self.place_of(self._frame, TRUNK).x()
            painter.fillRect(QRectF(x - 0.5, 0, 1.5, self.height()), ink)
            self._paint_pins(painter, poses)

    @property
    def _width(self) -> int:
        return max(self.width() - _LABELS_PX - _MARGIN_PX, 1)

    def _look(self, start: int, span: int) -> None:
        start = min(max(start, self._whole.start), self._whole.stop - span)
        self._shown = range(start, start + span)
        self.update()

    def _frame_at(self, event: Any) -> int:
        at = int((_position(event).x() - _LABELS_PX) / self._width * len(self._shown))
        return self._shown[min(max(at, 0), len(self._shown) - 1)]

    def _box(self, frames: range, part: str | None = None) -> QRectF:
        start, stop = (self.place_of(f - 0.5, part or TRUNK) for f in (frames.start, frames.stop))
        height = _ROW_PX * (1 if part else len(self._rows))
        return QRectF(start.x(), start.y() - _ROW_PX / 2, max(stop.x() - start.x(), 2), height)

    def _paint_words(self, painter: QPainter, ink: QColor) -> None:
        for row, part in enumerate(self._rows):
            if part != TRUNK:
                painter.fillRect(22, row * _ROW_PX + 3, 10, 4, QColor(*colour_of(part)))
            painter.drawText(4, (row + 1) * _ROW_PX - 1, part)
        base, width = self.height() - 3, painter.fontMetrics().horizontalAdvance
        first, last = str(self._shown[0]), str(self._shown[-1])
        painter.drawText(_LABELS_PX, base, first)
        painter.drawText(_LABELS_PX + self._width - width(last), base, last)
        needed = sum(width(words) + 12 for words in _LEGEND)
        x = _LABELS_PX + (self._width - needed) // 2
        for words, colour in _LEGEND.items() if needed < self._width - 2 * width(last) else ():
            painter.setPen(QColor(colour) if colour else ink)
            painter.drawText(x, base, words)
            x += width(words) + 12

    def _paint_doubts(self, painter: QPainter) -> None:
        """Give each column of pixels its worst frame, so that no doubt is too short to see."""
        table, width = self.tips.table[self._shown.start : self._shown.stop], self._width
        worst = np.fmin.reduceat(table, np.arange(width) * len(table) // width).T
        worst = np.vstack([np.where(np.isnan(worst).all(axis=0), np.nan, 1), worst])
        colours = np.array(
            [0x30000000, QColor(_TRACKED).rgba(), QColor(_DOUBTED).rgba()], np.uint32
        )
        pixels = colours[np.isfinite(worst) * (1 + (worst < DOUBT))].repeat(_ROW_PX, axis=0)
        pixels[::_ROW_PX] = 0
        data = pixels.tobytes()
        painter.drawImage(
            _LABELS_PX, 0, QImage(data, width, len(pixels), QImage.Format.Format_ARGB32)
        )

    def _paint_remedies(self, painter: QPainter, poses: Poses) -> None:
        for remedy in poses.remedies:
            frames = range(remedy.start, remedy.stop)
            if remedy.kind == "unusable":
                hatch = QBrush(QColor(_UNUSABLE), Qt.BrushStyle.BDiagPattern)
                painter.fillRect(self._box(frames), hatch)
                continue
            for part in set(remedy.legs or [TRUNK]).intersection(self._rows):
                line = self._box(frames, part).adjusted(0, _ROW_PX - 3, 0, 0)
                painter.fillRect(line, QColor(_MENDED))

    def _paint_pins(self, painter: QPainter, poses: Poses) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QColor("black"))
        painter.setBrush(QColor("white"))
        corners = [QPointF(*xy) for xy in ((0, -5), (5, 0), (0, 5), (-5, 0))]
        exact = (pin for pin in poses.pins if not pin.tolerance_px)
        for frame, part in {(poses.frame_of(pin), pin.keypoint.split("_")[0]) for pin in exact}:
            middle = self.place_of(frame, part if part in self._rows else TRUNK)
            painter.drawPolygon(QPolygonF(corners).translated(middle))


class TimelineDock:
    """Keeps the timeline under the canvas while there is a run. Opening it calls `resized`."""

    def __init__(self, viewer: napari.Viewer, resized: Callable[[], None]) -> None:
        self._viewer, self._resized, self.timeline = viewer, resized, Timeline()
        self._dock: Any = None
        when_undocked(self.timeline, self._let_go)

    def open(self) -> None:
        """Show it, also if the user has closed it."""
        if self._dock is None:
            self._dock = dock_below(self._viewer, self.timeline, "Timeline")
            self.timeline.show()
            self._resized()

    def close(self) -> None:
        """Give the room back to the video."""
        if self._dock is not None:
            with suppress(LookupError, RuntimeError):  # The window may be closing too.
                self._viewer.window.remove_dock_widget(self._dock)
            self._let_go()

    def _let_go(self) -> None:
        self._dock = None


def _position(event: Any) -> QPointF:
    """Read a mouse or wheel event's place, in Qt 5 or 6."""
    return event.position() if hasattr(event, "position") else event.localPos()
