"""The largest recordings that are opened. A header that claims more is refused at once."""

from pathlib import Path

from napari_spiderpose.core.errors import SpiderPoseError

MAX_FRAMES = 1_000_000
MAX_SIDE_PX = 8192
_OR_DAMAGED = "If that is not what was filmed, the file is damaged: export it again."


def check_size(path: Path, width: int, height: int) -> None:
    """Refuse a picture with no pixels, or too many."""
    if min(width, height) < 1:
        raise damaged(path, f"it gives its size as {width} x {height} pixels")
    if max(width, height) > MAX_SIDE_PX:
        raise SpiderPoseError(
            f"{path} is {width} x {height} pixels, and the limit is {MAX_SIDE_PX} each way. "
            f"Crop it or scale it down. {_OR_DAMAGED}"
        )


def check_count(path: Path, n_frames: int) -> None:
    """Refuse a recording that is too long."""
    if n_frames > MAX_FRAMES:
        raise SpiderPoseError(
            f"{path} has more than {MAX_FRAMES:,} frames, which is the limit. "
            f"Cut it into shorter videos. {_OR_DAMAGED}"
        )


def damaged(path: Path, evidence: str) -> SpiderPoseError:
    """Explain a file that contradicts itself."""
    return SpiderPoseError(f"{path} is damaged: {evidence}. Copy or export it again.")
