"""The formats that poses are exported to, for the command, the widget and Python alike."""

from dataclasses import dataclass

from napari_spiderpose.core.errors import SpiderPoseError

TRAINING_FRAMES, TRAINING_LIKELIHOOD = 100, 0.9


@dataclass(frozen=True)
class ExportFormat:
    """A format's name for `--to`, its title, and its files' ending (none for a folder)."""

    name: str
    title: str
    suffix: str

    @property
    def is_training_set(self) -> bool:
        """Whether it holds some labelled pictures, rather than every frame's points."""
        return self.name.endswith("-training")

    @property
    def suffixes(self) -> tuple[str, ...]:
        """Every ending that its file may have."""
        return (self.suffix, ".gltf") if self.name == "gltf" else (self.suffix,)


FORMATS = (
    ExportFormat("deeplabcut", "DeepLabCut csv", ".csv"),
    ExportFormat("deeplabcut-h5", "DeepLabCut h5", ".h5"),
    ExportFormat("anipose", "Anipose csv (3D)", ".csv"),
    ExportFormat("dltdv", "DLTdv points", ".csv"),
    ExportFormat("sleap", "SLEAP predictions", ".slp"),
    ExportFormat("sleap-h5", "SLEAP analysis file", ".h5"),
    ExportFormat("nwb", "NWB", ".nwb"),
    ExportFormat("gltf", "glTF animation (Blender)", ".glb"),
    ExportFormat("deeplabcut-training", "DeepLabCut training set", ""),
    ExportFormat("sleap-training", "SLEAP training set", ".slp"),
)


def find_format(name: str, suffix: str = "") -> ExportFormat:
    """Find a format by name. A file ending in .h5 chooses that variety, if there is one."""
    known = {one.name: one for one in FORMATS}
    wanted = name.strip().lower().replace("_", "-").replace("dlc", "deeplabcut")
    wanted = "gltf" if wanted == "glb" else wanted
    if wanted not in known:
        raise SpiderPoseError(f"There is no format {name!r}. Choose from {', '.join(known)}.")
    return known.get(wanted + "-h5" * (suffix.lower() == ".h5"), known[wanted])
