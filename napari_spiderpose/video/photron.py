"""Photron's .mraw files, which are bare pixels, and their .cih or .cihx sidecars."""

import math
import re
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.limits import check_count, damaged
from napari_spiderpose.video.raw import Layout, RawVideo
from napari_spiderpose.video.timing import CaptureRate, thinned_rate

_MAX_SIDECAR_BYTES = 16 * 2**20
# Each fact's name in a .cih, and its place in a .cihx.
_FIELDS = {
    "Record Rate(fps)": "recordInfo/recordRate",
    "Total Frame": "frameInfo/totalFrame",
    "Original Total Frame": "frameInfo/recordedFrame",
    "Save Step": "frameInfo/skipFrame",
    "Image Width": "imageDataInfo/resolution/width",
    "Image Height": "imageDataInfo/resolution/height",
    "Color Bit": "imageDataInfo/colorInfo/bit",
    "EffectiveBit Depth": "imageDataInfo/effectiveBit/depth",
}


class Sidecar:
    """The numbers in a .cih or .cihx file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            data = file.read(_MAX_SIDECAR_BYTES)
        # Only numbers are wanted, so a comment in any code page does no harm.
        text = re.sub(rb"[^ -~\r\n]", b"", data).decode("ascii")
        values = self._from_xml(text) if "<cih>" in text else _from_lines(text)
        self._numbers: dict[str, float] = {}
        for name, value in values.items():
            with suppress(ValueError):
                if math.isfinite(number := float(value)):
                    self._numbers[name] = number

    def whole(self, name: str, default: int | None = None) -> int:
        """Give a whole number, which must be there unless it has a default."""
        if (number := self._numbers.get(name, default)) is None:
            raise damaged(self.path, f"it gives no number for {name}")
        return int(number)

    def capture_rate(self) -> tuple[CaptureRate | None, tuple[str, ...]]:
        """Give the rate of the frames that were saved, and any warning about it."""
        fps, step = self._numbers.get("Record Rate(fps)", 0), self.whole("Save Step", 1)
        n_saved, n_recorded = self.whole("Total Frame", 0), self.whole("Original Total Frame", 0)
        if step <= 1 or not 0 < n_recorded <= (n_saved - 1) * step:
            return thinned_rate(fps, step, self.path.name), ()
        return thinned_rate(fps, 1, self.path.name), (
            f"{self.path.name} says that 1 frame in {step} was saved, which cannot give {n_saved} "
            f"frames out of the {n_recorded} recorded. The camera's own rate is used. If frames "
            f"were skipped after all, give the capture rate as {fps / step:g}.",
        )

    def _from_xml(self, text: str) -> dict[str, str]:
        # Starting at the root passes over a binary preamble, and leaves no room for entities.
        try:
            root = ElementTree.fromstring(text[text.find("<cih>") : text.rfind("</cih>") + 6])
        except ElementTree.ParseError as error:
            raise damaged(self.path, "its XML is broken or cut short") from error
        return {name: root.findtext(place, "") for name, place in _FIELDS.items()}


class MrawVideo(RawVideo):
    """An .mraw file, read as its sidecar describes it."""

    kind = "Photron mraw"

    def __init__(self, path: Path, sidecar_path: Path | None) -> None:
        if sidecar_path is None:
            raise SpiderPoseError(
                f"{path} cannot be read without its sidecar, {path.stem}.cihx or {path.stem}.cih, "
                "which gives its size. Copy that file from the camera's folder into this one."
            )
        sidecar = Sidecar(sidecar_path)
        layout, n_claimed = _layout(sidecar), sidecar.whole("Total Frame")
        check_count(sidecar_path, n_claimed)
        n_whole, n_over = divmod(path.stat().st_size, layout.n_bytes)
        check_count(path, n_whole)
        if n_whole >= n_claimed and (n_over or n_whole > n_claimed):
            self.warnings += (
                f"{path.name} is longer than the {n_claimed} frames that {sidecar_path.name} "
                "describes. Check that the two belong together.",
            )
        starts = range(0, n_whole * layout.n_bytes, layout.n_bytes)
        super().__init__(path, layout, starts, n_claimed)
        self.capture_rate, doubts = sidecar.capture_rate()
        self.warnings += doubts
        depth = sidecar.whole("EffectiveBit Depth", 0)
        self._look_through(depth if 8 <= depth <= layout.bits else None)


def _layout(sidecar: Sidecar) -> Layout:
    bits = sidecar.whole("Color Bit")
    depth, colours = (bits // 3, "RGB") if bits in (24, 30, 36, 48) else (bits, "grey")
    layout = Layout(sidecar.whole("Image Width"), sidecar.whole("Image Height"), depth, colours)
    layout.check(sidecar.path)
    return layout


def _from_lines(text: str) -> dict[str, str]:
    pairs = (line.partition(":") for line in reversed(text.splitlines()))
    return {name.strip(): value for name, _, value in pairs if name.strip() in _FIELDS}
