"""What the grid, mirror and cameras calibrations ask for."""

from functools import partial
from pathlib import Path

from magicgui.widgets import CheckBox, Label, LineEdit, SpinBox

from napari_spiderpose.calibration.boards.target import (
    MAX_CORNERS,
    MIN_CORNERS,
    Board,
    Chessboard,
    read_charuco,
)
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.trial.calibrating import Solver
from napari_spiderpose.widgets import forms
from napari_spiderpose.widgets.calibrate.fields import PICTURES, length_box, path_box, path_in

_INNER = "Count the points where four squares meet: 9 × 6 squares have 8 × 5."
_INSTANT = "For videos: each one's frame at one instant, in the order of their names, like 0, 3, 1."


class SolveForm:
    """Shows the boxes of one kind of calibration, and reads them."""

    def __init__(self) -> None:
        self._kind, self._suggested = "grid", ""
        self.picture = path_box("Picture", "r", PICTURES, "", "The grid, seen as the animal is.")
        self.spacing = length_box("Spacing", 10, "From one line to the next.")
        self.folder = path_box("Folder", "d", None, "", "The pictures of the board.")
        self.across, self.down = (
            SpinBox(value=count, min=MIN_CORNERS, max=MAX_CORNERS, tooltip=_INNER)
            for count in (8, 5)
        )
        self.square = length_box("Square", 7, "The side of one square, measured on the print.")
        self.charuco = path_box(
            "ChArUco", "r", "Boards (*.toml)", "none: a chessboard", "The board's description."
        )
        self.floor = path_box(
            "Floor", "r", PICTURES, "optional", "The picture in which the board lies on the floor."
        )
        self.offsets = LineEdit(label="Offsets", tooltip=_INSTANT)
        self.offsets.native.setPlaceholderText("none: in step")
        self.out = path_box("Save as", "w", "Calibrations (*.toml)", "", "A report goes beside it.")
        self.overwrite = CheckBox(text="Replace old file", tooltip="If one has this name.")
        self.start = forms.button("Calibrate", "Solve, save the file, and use it.")
        self.print_board = forms.button("Board…", "Save this board as a page to print.")
        self._lay_out()
        for box in (self.picture, self.folder):
            box.line_edit.changed.connect(self._suggest_name)
        self.charuco.line_edit.changed.connect(self._enable_chessboard)

    def choose(self, kind: str) -> None:
        """Show what "grid", "mirror" or "cameras" needs."""
        self._kind = kind
        for box in (self.picture, self.spacing):
            box.visible = kind == "grid"
        for part in (self.folder, self._corners, self._size, self.floor):
            part.visible = kind != "grid"
        self.charuco.visible = self.offsets.visible = kind == "cameras"
        self._enable_chessboard()
        self._suggest_name()

    def board(self) -> Board:
        """Give the board that is described."""
        return read_charuco(path) if (path := self._charuco_path) else self._chessboard()

    def solver(self) -> Solver:
        """Give the work that is asked for. It reads no box, so it may run in a worker."""
        # These take a second to import, which opening the widget should not wait for.
        from napari_spiderpose.calibration.boards.cameras import calibrate_cameras
        from napari_spiderpose.calibration.boards.mirror import calibrate_mirror
        from napari_spiderpose.calibration.grid import calibrate_grid

        source, flat = self._source, path_in(self.floor)
        floor = None if flat is None else flat.name
        if source is None:
            what = "picture of the grid" if self._kind == "grid" else "folder of board pictures"
            raise SpiderPoseError(f"Choose the {what} first.")
        if self._kind == "grid":
            spacing_mm = self.spacing.value
            return lambda progress: calibrate_grid(source, spacing_mm, progress)
        if self._kind == "mirror":
            chess = self._chessboard()
            return lambda progress: calibrate_mirror(source, chess, floor=floor, progress=progress)
        solve = partial(calibrate_cameras, source, self.board(), offsets=self._offsets())
        return lambda progress: solve(floor=floor, progress=progress)

    def target(self) -> Path:
        """Give the file to write."""
        if (path := path_in(self.out)) is None:
            raise SpiderPoseError("Choose a name to save the calibration as.")
        return path

    @property
    def _source(self) -> Path | None:
        return path_in(self.picture if self._kind == "grid" else self.folder)

    @property
    def _charuco_path(self) -> Path | None:
        return path_in(self.charuco) if self._kind == "cameras" else None

    def _chessboard(self) -> Chessboard:
        return Chessboard((self.across.value, self.down.value), self.square.value)

    def _offsets(self) -> list[int]:
        try:
            return [int(word) for word in self.offsets.value.replace(",", " ").split()]
        except ValueError as error:
            raise SpiderPoseError(f"The offsets must be whole numbers. {_INSTANT}") from error

    def _lay_out(self) -> None:
        times = Label(value="×")
        times.max_width, self.print_board.max_width = 20, 70
        self._corners = forms.row(self.across, times, self.down, label="Corners")
        self._size = forms.row(self.square, self.print_board, label="Square")
        grid, board = (self.picture, self.spacing), (self.folder, self._corners, self._size)
        cameras = (self.charuco, self.offsets)
        boxes = forms.column(*grid, *board, *cameras, self.floor, self.out, labels=True)
        self.form = forms.column(boxes, forms.row(self.overwrite, self.start))

    def _enable_chessboard(self) -> None:
        self._corners.enabled = self.square.enabled = self._charuco_path is None

    def _suggest_name(self) -> None:
        """Propose a file beside the pictures, unless the user has named one."""
        if self.out.line_edit.value in ("", self._suggested):
            source = self._source
            self._suggested = (
                str(source.parent / f"{source.stem}_calibration.toml") if source else ""
            )
            self.out.line_edit.value = self._suggested
            self.overwrite.value = False
