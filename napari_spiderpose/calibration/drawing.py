"""A report's pictures, with what was found on them and how far the calibration misses it."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from napari_spiderpose.calibration.report import Detection, Picture, Report

_LONGEST_SIDE_PX = 1100
_TYPICAL_RESIDUAL_PX = 8
_MAGNIFICATIONS = (1, 2, 5, 10, 20, 50, 100, 200)
_VIEW_COLOURS = ("#00e5ff", "#ffe600", "#5dff70", "#c9a0ff", "#ffa040", "#7fb0ff")
_RESIDUAL_COLOUR = "#ff3b6b"
_TEXT_PX, _LEGEND_PX, _NARROWEST_PX = 17, 32, 620
# Pillow draws no smooth edges, so everything is drawn larger and then reduced.
_OVERSAMPLING = 2


def magnification(report: Report) -> int:
    """Give the round factor that makes a typical residual visible. It serves all the pictures."""
    fitting = (m for m in _MAGNIFICATIONS if m * report.error_px <= _TYPICAL_RESIDUAL_PX)
    return max(fitting, default=1)


def draw_picture(report: Report, picture: Picture) -> np.ndarray:
    """Draw detections, residuals and regions above a legend, as uint8 RGB of a size for screens."""
    sheet = _Sheet(picture.load())
    cameras = report.calibration.cameras
    colours = {c.name: _VIEW_COLOURS[i % len(_VIEW_COLOURS)] for i, c in enumerate(cameras)}
    for camera in cameras:
        if camera.region is not None:
            sheet.region(camera.region, camera.name, colours[camera.name])
    factor = magnification(report)
    for detection in picture.detections:
        sheet.detection(detection, colours.get(detection.view, _VIEW_COLOURS[0]), factor)
    sheet.legend(factor)
    return np.asarray(sheet.image.reduce(_OVERSAMPLING))


class _Sheet:
    """A picture to draw on in its own pixels."""

    def __init__(self, grey: np.ndarray) -> None:
        zoom = _LONGEST_SIDE_PX / max(grey.shape)
        width, height = (max(round(zoom * side), 1) * _OVERSAMPLING for side in grey.shape[::-1])
        self._zoom, self._bottom = np.array([width, height]) / grey.shape[::-1], height
        size = (max(width, _NARROWEST_PX * _OVERSAMPLING), height + _LEGEND_PX * _OVERSAMPLING)
        self.image = Image.new("RGB", size)
        # Dimmed, so that the marks show on a white board too.
        dimmed = Image.fromarray((grey * 0.7).astype(np.uint8))
        self.image.paste(dimmed.resize((width, height), Image.Resampling.BILINEAR))
        self._pen = ImageDraw.Draw(self.image)
        self._font = ImageFont.load_default(_TEXT_PX * _OVERSAMPLING)

    def region(self, box: tuple[int, int, int, int], name: str, colour: str) -> None:
        x0, y0, x1, y1 = (np.reshape(box, (2, 2)) * self._zoom).ravel()
        self._pen.rectangle((x0, y0, max(x0, x1 - 1), max(y0, y1 - 1)), outline=colour, width=4)
        self._pen.text((x0 + 14, y0 + 10), name, colour, self._font, stroke_width=3, stroke_fill=0)

    def detection(self, detection: Detection, colour: str, factor: int) -> None:
        ends_px = detection.found_px + factor * (detection.fitted_px - detection.found_px)
        segments = (np.stack([detection.found_px, ends_px], axis=1) + 0.5) * self._zoom
        for (x, y), end in segments[np.isfinite(segments).all(axis=(1, 2))]:
            self._pen.ellipse((x - 7, y - 7, x + 7, y + 7), outline=colour, width=2)
            self._pen.line([(x, y), tuple(end)], _RESIDUAL_COLOUR, 4)

    def legend(self, factor: int) -> None:
        self._pen.rectangle((0, self._bottom, *self.image.size), "black")
        drawn = "at its true length" if factor == 1 else f"magnified {factor} times"
        found, y = "Circles: points found.    ", self._bottom + _LEGEND_PX * _OVERSAMPLING / 2
        self._pen.text((16, y), found, "white", self._font, "lm")
        x = 16 + self._font.getlength(found)
        self._pen.text((x, y), f"Lines: the error, {drawn}.", _RESIDUAL_COLOUR, self._font, "lm")
