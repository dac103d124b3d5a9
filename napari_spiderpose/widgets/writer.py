"""napari's save dialog: the whole run behind the Joints layer, in another tool's format."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.export_formats import find_format

# The Joints layer holds one frame. Under this key, its metadata has a function that gives the run.
RUN_KEY = "spiderpose_run"

_Layers = list[tuple[Any, dict[str, Any], str]]


def _writer(to: str) -> Callable[[str, _Layers], list[str]]:
    def write(path: str, layers: _Layers) -> list[str]:
        from napari_spiderpose.trial.export import export_poses

        notes = [attributes.get("metadata", {}) for _, attributes, _ in layers]
        run = next((note[RUN_KEY] for note in notes if RUN_KEY in note), None)
        if run is None:
            raise SpiderPoseError(
                "This format saves a tracked run. Track with SpiderPose, and select its Joints."
            )
        # The dialog has asked about a file that exists, but on Linux it adds no ending.
        named = path if Path(path).suffix else path + find_format(to).suffix
        paths = export_poses(run(), to, named, overwrite=Path(path).is_file())
        return [str(written) for written in paths]

    return write


write_deeplabcut = _writer("deeplabcut")
write_anipose = _writer("anipose")
write_dltdv = _writer("dltdv")
write_sleap = _writer("sleap")
write_nwb = _writer("nwb")
