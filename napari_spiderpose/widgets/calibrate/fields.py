"""The kinds of box that the Calibrate step asks with."""

import os
from pathlib import Path

from magicgui.types import FileDialogMode
from magicgui.widgets import FileEdit, FloatSpinBox

from napari_spiderpose.video.stills import SUFFIXES

PICTURES = f"Pictures ({' '.join(f'*{suffix} *{suffix.upper()}' for suffix in SUFFIXES)})"


def path_box(label: str, mode: str, kinds: str | None, hint: str, tooltip: str) -> FileEdit:
    """Make a narrow box for a file or a folder, which shows `hint` while it is empty."""
    box = FileEdit(mode=FileDialogMode(mode), filter=kinds, label=label, tooltip=tooltip)
    box.choose_btn.text, box.choose_btn.max_width = "…", 30
    box.line_edit.native.setPlaceholderText(hint)
    return box


def path_in(box: FileEdit) -> Path | None:
    """Read a box, which itself takes emptiness for the current folder."""
    # Windows puts quotes around a copied path.
    text = box.line_edit.value.strip().strip('"')
    return Path(os.path.expanduser(text)).absolute() if text else None


def length_box(label: str, value: float, tooltip: str) -> FloatSpinBox:
    """Make a box for millimetres."""
    box = FloatSpinBox(value=value, min=0, max=9999, step=1, label=label, tooltip=tooltip)
    box.native.setDecimals(3)
    box.native.setSuffix(" mm")
    return box
