"""Following a limb without joints in napari.

`LimbPanel` asks and shows, `CurveLayers` draws, `Pointer` turns the mouse into marks, and
`LimbWork` carries them out on a trial. Nothing here is imported until the user chooses a limb.
"""

from napari_spiderpose.widgets.curve.work import LimbWork

__all__ = ["LimbWork"]
