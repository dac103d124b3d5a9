"""Following a limb without joints: its marks, its curves, and the folder that keeps them."""

import os
from pathlib import Path

RECORD_FILE, MARKS_FILE = "curve.json", "curve_marks.json"


def is_curve_folder(path: Path) -> bool:
    """Tell a folder of saved curves from any other, at a glance."""
    return os.path.isfile(path / RECORD_FILE)
