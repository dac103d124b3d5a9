"""A window that pages through a calibration's pictures."""

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPainter, QPaintEvent
from qtpy.QtWidgets import QDialog, QPlainTextEdit, QSizePolicy, QVBoxLayout, QWidget

from napari_spiderpose.calibration.drawing import draw_picture
from napari_spiderpose.calibration.report import Report
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.trial.calibrating import describe_picture, describe_report
from napari_spiderpose.widgets import forms


class ReportDialog(QDialog):
    """The report's sentences, above one picture at a time. It leaves napari usable."""

    def __init__(self, report: Report, parent: QWidget) -> None:
        super().__init__(parent)
        self._report, self._index = report, 0
        self.sentences = QPlainTextEdit("\n".join(describe_report(report)))
        self.sentences.setReadOnly(True)
        self.sentences.setFixedHeight(110)
        self.picture, self.caption = _PictureView(), forms.paragraph()
        self.previous = forms.button("Previous", "Show the picture before.")
        self.next = forms.button("Next", "Show the picture after.")
        close = forms.button("Close", "The report is also saved beside the calibration.")
        self._bar = forms.row(self.caption, self.previous, self.next, close)
        self._bar.native.layout().setStretch(0, 1)
        layout = QVBoxLayout(self)
        for part in (self.sentences, self.picture, self._bar.native):
            layout.addWidget(part)
        self.previous.clicked.connect(lambda: self.turn_to(self._index - 1))
        self.next.clicked.connect(lambda: self.turn_to(self._index + 1))
        close.native.clicked.connect(self.accept)
        self.previous.visible = self.next.visible = len(report.pictures) > 1
        self.setWindowTitle("Calibration report")
        self.resize(800, 680)
        self.turn_to(0)

    def turn_to(self, index: int) -> None:
        """Show a picture. After the last comes the first."""
        pictures = self._report.pictures
        self._index = index % len(pictures)
        picture = pictures[self._index]
        try:
            rgb, text = draw_picture(self._report, picture), describe_picture(picture)
        except SpiderPoseError as error:  # It has been moved since.
            rgb, text = np.zeros((1, 1, 3), np.uint8), str(error)
        self.picture.show_array(rgb)
        self.caption.value = f"{self._index + 1} of {len(pictures)}. {text}"


class _PictureView(QWidget):
    """Shows a picture as large as there is room for."""

    def __init__(self) -> None:
        super().__init__()
        self.image = QImage()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_array(self, rgb: np.ndarray) -> None:
        height, width, _ = rgb.shape
        pixels = rgb.tobytes()
        self.image = QImage(pixels, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        ratio = self.devicePixelRatioF()
        fitted = self.image.scaled(
            self.size() * ratio,
            Qt.AspectRatioMode.KeepAspectRatio,
            Qt.TransformationMode.SmoothTransformation,
        )
        fitted.setDevicePixelRatio(ratio)
        margin = (self.size() - fitted.size() / ratio) / 2
        with QPainter(self) as painter:
            painter.drawImage(margin.width(), margin.height(), fitted)
