"""The files in which a camera's software describes a recording that it has exported."""

from collections.abc import Collection
from pathlib import Path

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.base import Video

PHOTRON = (".cihx", ".cih")
_PHANTOM = ".chd"


def beside(path: Path, suffixes: Collection[str]) -> Path | None:
    """Find the file of the same name with the first of these suffixes, in any letter case."""
    stem = path.stem.casefold()
    try:
        others = [other for other in path.parent.iterdir() if other.stem.casefold() == stem]
    except OSError:
        return None
    others.sort(key=lambda other: other.stem != path.stem)
    return next((o for suffix in suffixes for o in others if o.suffix.lower() == suffix), None)


def add_sidecar_rate(video: Video, path: Path) -> None:
    """Give a video the capture rate from a sidecar beside it, or alone in its folder of stills."""
    sidecar = _within(path) if path.is_dir() else beside(path, (*PHOTRON, _PHANTOM))
    if sidecar is None:
        return
    from napari_spiderpose.video import cine, photron

    try:
        if sidecar.suffix.lower() == _PHANTOM:
            with sidecar.open("rb") as file:
                rate = cine.Header(sidecar, file).capture_rate(sidecar.name)
        else:
            rate, doubts = photron.Sidecar(sidecar).capture_rate()
            video.warnings += doubts
    except (SpiderPoseError, OSError, EOFError):
        rate = None
    if rate is None:
        video.warnings += (f"No capture rate could be read from {sidecar.name}: is it damaged?",)
    video.capture_rate = rate or video.capture_rate


def _within(folder: Path) -> Path | None:
    suffixes = (*PHOTRON, _PHANTOM)
    found = [p for p in folder.iterdir() if p.suffix.lower() in suffixes and p.name[0] != "."]
    return max(found) if len({path.stem for path in found}) == 1 else None
