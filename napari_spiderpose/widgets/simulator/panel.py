"""The form that sets a walk going, saves it, or previews a rig."""

from pathlib import Path
from typing import Any

import napari
from magicgui.widgets import CheckBox, ComboBox, FileEdit, FloatSpinBox, SpinBox
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog

from napari_spiderpose.body.plan import DEFAULT_BODY, builtin_bodies
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.walk_options import WalkOptions
from napari_spiderpose.formats.meshes import SUFFIXES
from napari_spiderpose.simulation.procedural.courses import COURSES
from napari_spiderpose.trial.simulating.simulation import Simulation
from napari_spiderpose.trial.simulating.walk import simulate_walk
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.docking import when_undocked
from napari_spiderpose.widgets.graphics import guard_removals
from napari_spiderpose.widgets.simulator.playback import WALK_KEY, show_walk, walk_layers
from napari_spiderpose.widgets.task_bar import TaskBar

TITLE = "Simulated walk"
_MESH, _CALIBRATED = "a mesh file", "a calibration"


def open_simulator(viewer: napari.Viewer) -> None:
    """Dock the form and start a walk, in a new window if this one has other things to show."""
    if any(WALK_KEY not in layer.metadata for layer in viewer.layers):
        viewer = napari.Viewer(title=TITLE)
    if TITLE in viewer.window.dock_widgets:
        viewer.window.dock_widgets[TITLE].native.parent().show()
        return
    panel = SimulatorPanel(viewer)
    viewer.window.add_dock_widget(panel.form, name=TITLE)
    panel.walk()


class SimulatorPanel:
    """The commonest options of `spiderpose simulate`. Zero and blank leave a choice to it."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer, self.task = viewer, TaskBar()
        bodies = [body for body in builtin_bodies() if not body.endswith("-planar")]
        meshes = " ".join(f"*{suffix}" for suffix in SUFFIXES)
        self.body = ComboBox(choices=bodies, value=DEFAULT_BODY, label="Animal")
        self.size = _number("Size", "×", 100, "A multiple of the body's own size.")
        self.speed = _number("Speed", "mm/s", 1e5, "On level ground.")
        self.gait = FileEdit(filter="*.json", label="Gait", tooltip="Walk as this gait.json says.")
        self.terrain = ComboBox(choices=[*COURSES, _MESH], label="Terrain")
        self.mesh = FileEdit(
            filter=meshes, label="Mesh", tooltip="In millimetres with z up, or glTF."
        )
        self.pebbles = SpinBox(max=30, label="Pebbles", tooltip="Loose ones; they need MuJoCo.")
        rigs = [
            ("automatic", None),
            *((r, r) for r in ("top", "side", "mirror", "ring", _CALIBRATED)),
        ]
        self.rig = ComboBox(choices=rigs, label="Cameras")
        self.calibration = FileEdit(filter="*.toml", label="Calibration")
        self.width, self.height = (SpinBox(min=64, max=8192, value=side) for side in (1024, 640))
        self.picture = forms.row(self.width, self.height, label="Picture")
        self.scale = _number("Scale", "px/mm", 1e4, "On the floor.")
        self.fps = _number("Capture rate", "fps", 1e6, "Frames a second.")
        self.exposure = _number("Exposure", "µs", 1e6, "The longer, the more a foot smears.")
        self.lighting = ComboBox(choices=["back", "front", "dark-field"], label="Light")
        self.go = forms.button("Walk", "Simulate, and show it in 3D. The slider's ▶ plays it.")
        self.save = forms.button("Save…", "Write the video, its truth and a glTF animation.")
        self.preview = forms.button("Preview rig…", "Also track it, and report the accuracy.")
        self.overwrite = CheckBox(text="Replace a simulation in that folder")
        animal = self.body, self.size, self.speed, self.gait, self.terrain, self.mesh, self.pebbles
        cameras = self.rig, self.calibration, self.picture, self.scale, self.fps
        self._buttons = forms.row(self.go, self.save, self.preview)
        self._purposes = {button: button.tooltip for button in self._buttons}
        fields = forms.column(*animal, *cameras, self.exposure, self.lighting, labels=True)
        self.form = forms.column(fields, self._buttons, self.overwrite, self.task.form)
        self.form.native.panel = self  # Signals hold their slots weakly.
        self.go.clicked.connect(self.walk)
        self.save.clicked.connect(self._on_save)
        self.preview.clicked.connect(self._on_preview)
        for source in (self.terrain, self.rig, self.gait, self.mesh, self.calibration, self.task):
            source.changed.connect(self._refresh)
        when_undocked(self.form.native, self.task.stop)
        self._refresh()

    def walk(self) -> None:
        """Simulate, and show the walk."""
        values = self._values()
        self.task.start(
            lambda progress: Simulation(WalkOptions.checked(**values), progress), self._show
        )

    def _values(self) -> dict[str, Any]:
        is_calibrated, gait = self.rig.value == _CALIBRATED, _chosen(self.gait)
        built_in = {
            "rig": self.rig.value,
            "picture": (self.width.value, self.height.value),
            "px_per_mm": self.scale.value or None,
        }
        return {
            "body": None if gait else self.body.value,
            "size": self.size.value or None,
            "speed_mm_s": None if gait else self.speed.value or None,
            "gait": gait,
            "terrain": self.mesh.value if self.terrain.value == _MESH else self.terrain.value,
            "loose_objects": self.pebbles.value,
            "fps": self.fps.value or None,
            "exposure_us": self.exposure.value or None,
            "lighting": self.lighting.value,
        } | ({"calibration": self.calibration.value} if is_calibrated else built_in)

    def _refresh(self) -> None:
        self.mesh.visible = self.terrain.value == _MESH
        self.calibration.visible = is_calibrated = self.rig.value == _CALIBRATED
        self.picture.visible = self.scale.visible = not is_calibrated
        self.body.enabled = self.speed.enabled = _chosen(self.gait) is None
        needed = {self.mesh: self.terrain.value == _MESH, self.calibration: is_calibrated}
        blank = [field.label for field in needed if needed[field] and _chosen(field) is None]
        self._buttons.enabled = not (self.task.busy or blank)
        for button, purpose in self._purposes.items():
            button.tooltip = f"Select a {blank[0].lower()} file first." if blank else purpose

    def _show(self, simulation: Simulation) -> None:
        if any(WALK_KEY not in layer.metadata for layer in self._viewer.layers):
            self._viewer = napari.Viewer(title=TITLE)
        guard_removals()
        show_walk(self._viewer, walk_layers(simulation))
        self.task.say(simulation.summary())

    def _folder(self) -> Path | None:
        folder = QFileDialog.getExistingDirectory(self.form.native, "A folder for the simulation")
        return Path(folder) if folder else None

    def _on_save(self) -> None:
        values, overwrite = self._values(), self.overwrite.value
        if (folder := self._folder()) is None:
            return

        def work(progress: Progress) -> str:
            walk = simulate_walk(folder, overwrite=overwrite, progress=progress, **values)
            return f"{walk.summary()}\nSaved in {folder}."

        self.task.start(work, self.task.say)

    def _on_preview(self) -> None:
        values, overwrite = self._values(), self.overwrite.value
        if (folder := self._folder()) is None:
            return
        # Imported here so that the form opens without the tracker.
        from napari_spiderpose.trial.simulating.preview import REPORT_FILE, preview_rig

        def report(found: dict[str, Any]) -> None:
            self.task.say(" ".join([*found["summary"][1:], *found["advice"]]))
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(folder / REPORT_FILE)))

        self.task.start(
            lambda progress: preview_rig(folder, overwrite=overwrite, progress=progress, **values),
            report,
        )


def _number(label: str, unit: str, most: float, tooltip: str) -> FloatSpinBox:
    box = FloatSpinBox(
        min=0, max=most, step=0.1 if most <= 100 else 1, label=label, tooltip=tooltip
    )
    box.native.setSuffix(f" {unit}")
    box.native.setSpecialValueText("automatic")
    return box


def _chosen(field: FileEdit) -> Path | None:
    return Path(text) if (text := field.line_edit.value.strip()) else None
