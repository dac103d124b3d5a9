import numpy as np
from npe2 import PluginManifest

from napari_spiderpose.widgets.simulator.panel import TITLE


def test_the_menu_command_plays_a_walk_in_3d(window, tmp_path, monkeypatch):
    offers = PluginManifest.from_distribution("napari-spiderpose").contributions
    (item,) = offers.menus["napari/file/new_layer"]
    (command,) = (command for command in offers.commands if command.id == item.command)
    assert item.command not in [widget.command for widget in offers.widgets]
    viewer = window.viewer
    command.exec(args=(viewer,))
    panel = viewer.window.dock_widgets[TITLE].native.panel
    assert not panel.go.enabled
    panel.task.cancel.native.click()

    panel.terrain.value = "a mesh file"
    assert not panel.go.enabled and "Select a mesh" in panel.go.tooltip
    panel.mesh.value = tmp_path / "floor.obj"
    panel.go.native.click()
    window.wait(lambda: "Cannot read" in panel.task.message.value)

    panel.mesh.value.write_text("v 0 0 0\nv 160 0 0\nv 160 90 0\nv 0 90 0\nf 1 2 3 4\n")
    panel.fps.value = 30
    panel.width.value = panel.height.value = 64
    panel.go.native.click()
    window.wait(lambda: "reached its goal" in panel.task.message.value)
    assert viewer.dims.ndisplay == 3 and "Terrain" in viewer.layers
    trunk = viewer.layers["Simulated trunk"].data
    assert viewer.dims.nsteps[0] == len(np.unique(trunk[:, 0])) > 5
    assert np.linalg.norm(trunk[-1, 1:] - trunk[0, 1:]) > 50

    monkeypatch.setattr(panel, "_folder", lambda: tmp_path)
    panel.save.native.click()
    window.wait(lambda: "Saved in" in panel.task.message.value)
    assert (tmp_path / "video.mp4").exists()
