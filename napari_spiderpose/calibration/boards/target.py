"""The printed boards: what they measure, how they are described, and how they are printed."""

from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any

import cv2
import numpy as np
from pydantic import BaseModel, Field, ValidationError

from napari_spiderpose.core.errors import SpiderPoseError, describe_invalid
from napari_spiderpose.core.toml import read_toml

MIN_CORNERS, MAX_CORNERS = 3, 40
MIN_SQUARE_MM, MAX_SQUARE_MM = 0.01, 1000.0
_KEYS = "board_x, board_y, square_length, marker_length, marker_bits and dict_size"
# The part that A4 and Letter have in common, so that one file prints on both.
_PAGE_MM = (210.0, 279.0)
_MARGIN_MM, _FOOTER_MM, _RULER_MM = 10.0, 26.0, 100


@dataclass(frozen=True)
class Chessboard:
    """A plain chessboard. `corners` counts the inner corners, where four squares meet."""

    corners: tuple[int, int]
    square_mm: float

    def __post_init__(self) -> None:
        _check_grid(self.corners, self.square_mm)

    def __str__(self) -> str:
        return f"chessboard of {self.corners[0]}x{self.corners[1]} inner corners"


@dataclass(frozen=True)
class Charuco:
    """A chessboard with an ArUco marker in each white square. `squares` counts the squares."""

    squares: tuple[int, int]
    square_mm: float
    marker_mm: float
    marker_bits: int = 4
    dictionary_size: int = 50

    def __post_init__(self) -> None:
        _check_grid(self.corners, self.square_mm)
        if not 0 < self.marker_mm < self.square_mm:
            raise SpiderPoseError(
                f"A marker of {self.marker_mm:g} mm does not fit in a square of "
                f"{self.square_mm:g} mm. Measure both again, in millimetres."
            )
        if not hasattr(cv2.aruco, self._dictionary_name):
            raise SpiderPoseError(
                f"There is no dictionary of {self.dictionary_size} markers of {self.marker_bits} "
                "bits. Give 4, 5, 6 or 7 bits, and a size of 50, 100, 250 or 1000."
            )
        if (n_markers := self.squares[0] * self.squares[1] // 2) > self.dictionary_size:
            raise SpiderPoseError(
                f"The board has {n_markers} markers, but its dictionary only "
                f"{self.dictionary_size}. Give the larger dictionary that it was printed from."
            )

    def __str__(self) -> str:
        return f"ChArUco board of {self.squares[0]}x{self.squares[1]} squares"

    @property
    def corners(self) -> tuple[int, int]:
        """The counts of inner corners."""
        return self.squares[0] - 1, self.squares[1] - 1

    @property
    def _dictionary_name(self) -> str:
        return f"DICT_{self.marker_bits}X{self.marker_bits}_{self.dictionary_size}"

    def layout(self, *, legacy: bool = False) -> cv2.aruco.CharucoBoard:
        """Give OpenCV's description. Before 4.6 it drew boards with even rows another way."""
        dictionary = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, self._dictionary_name))
        layout = cv2.aruco.CharucoBoard(self.squares, self.square_mm, self.marker_mm, dictionary)
        layout.setLegacyPattern(legacy)
        return layout


Board = Chessboard | Charuco


def corner_points(board: Board) -> np.ndarray:
    """Give the inner corners (n, 3) in mm, row by row, around the origin in the plane z = 0."""
    columns, rows = board.corners
    y, x = np.indices((rows, columns)).reshape(2, -1)
    return np.column_stack([x - x.mean(), y - y.mean(), 0.0 * x]) * board.square_mm


def _check_grid(corners: tuple[int, int], square_mm: float) -> None:
    if len(corners) != 2 or not all(
        isinstance(n, Integral) and MIN_CORNERS <= n <= MAX_CORNERS for n in corners
    ):
        raise SpiderPoseError(
            f"A board cannot have {'x'.join(map(str, corners))} inner corners: each side needs "
            f"{MIN_CORNERS} to {MAX_CORNERS}. Count the points where four squares meet; "
            "a board of 9x6 squares has 8x5."
        )
    if not (isinstance(square_mm, Real) and MIN_SQUARE_MM <= square_mm <= MAX_SQUARE_MM):
        raise SpiderPoseError(
            f"A square cannot measure {square_mm} mm: it must be {MIN_SQUARE_MM:g} to "
            f"{MAX_SQUARE_MM:g}. Measure the printed squares, in millimetres."
        )


class _BoardFile(BaseModel):
    board_x: int
    board_y: int
    square_length: Annotated[float, Field(strict=True)]
    marker_length: Annotated[float, Field(strict=True)]
    marker_bits: int
    dict_size: int


def read_charuco(path: Path) -> Charuco:
    """Read sleap-anipose's `board.toml`, whose lengths are taken to be millimetres."""
    remedy = f"Write a line like `board_x = 8` for each of {_KEYS}."
    return read_toml(path, lambda tables: _charuco(path, tables), remedy)


def _charuco(path: Path, tables: dict[str, Any]) -> Charuco:
    try:
        file = _BoardFile.model_validate(tables)
        squares = (file.board_x, file.board_y)
        return Charuco(
            squares, file.square_length, file.marker_length, file.marker_bits, file.dict_size
        )
    except ValidationError as error:
        raise SpiderPoseError(
            f"{path}: {describe_invalid(error)}. Give a number for each of {_KEYS}."
        ) from error
    except SpiderPoseError as error:
        raise SpiderPoseError(f"{path}: {error}") from error


def dark_boxes(board: Board) -> np.ndarray:
    """Give x, y and side (n, 3) of each square of ink, in mm from the board's top left."""
    columns, rows = board.corners
    y, x = np.indices((rows + 1, columns + 1)).reshape(2, -1)
    boxes = [np.column_stack([x, y, np.ones_like(x)])[(x + y) % 2 == 0] * float(board.square_mm)]
    if isinstance(board, Charuco):
        layout, n_cells = board.layout(), board.marker_bits + 2
        for index, outline in enumerate(layout.getObjPoints()):
            y, x = np.nonzero(layout.getDictionary().generateImageMarker(index, n_cells) == 0)
            cells = np.column_stack([x, y, np.ones_like(x)]) * board.marker_mm / n_cells
            boxes.append(cells + np.append(outline[0][:2], 0))
    return np.concatenate(boxes)


def printable_svg(board: Board) -> str:
    """Draw the board at its true size on a page that fits A4 and Letter, with a ruler."""
    size = (np.array(board.corners) + 1) * board.square_mm
    width, height = _page_for(board, size)
    corner = (np.array([width, height - _FOOTER_MM]) - size) / 2
    # One path, because separate shapes print with hairlines between them.
    ink = "".join(
        f"M{corner[0] + x:.4f} {corner[1] + y:.4f}h{side:.4f}v{side:.4f}h{-side:.4f}z"
        for x, y, side in dark_boxes(board)
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}mm" height="{height:g}mm" '
        f'viewBox="0 0 {width:g} {height:g}" font-family="sans-serif" font-size="3.2">\n'
        f'<rect width="{width:g}" height="{height:g}" fill="white"/>\n'
        f'<path id="board" d="{ink}"/>\n{_footer(board, height - _MARGIN_MM)}</svg>\n'
    )


def _page_for(board: Board, size_mm: np.ndarray) -> tuple[float, float]:
    pages = [_PAGE_MM, _PAGE_MM[::-1]]
    zooms = [min((np.subtract(page, [0, _FOOTER_MM]) - 2 * _MARGIN_MM) / size_mm) for page in pages]
    for page, zoom in zip(pages, zooms, strict=True):
        if zoom >= 1:
            return page
    largest = np.floor(10 * max(zooms) * board.square_mm) / 10
    raise SpiderPoseError(
        f"The board measures {size_mm[0]:g} by {size_mm[1]:g} mm, which does not fit on A4 or "
        f"Letter paper. Use squares of at most {largest:g} mm, or fewer of them."
    )


def _footer(board: Board, bottom: float) -> str:
    left = _MARGIN_MM + 5
    ticks = "".join(f"M{left + x:g} {bottom - 6:g}v-2" for x in range(0, _RULER_MM + 1, 10))
    caption = f"A {board}; each square is {board.square_mm:g} mm."
    if isinstance(board, Charuco):
        caption += f" Markers: {board.marker_mm:g} mm, {board._dictionary_name}."
    return (
        f'<text x="{left:g}" y="{bottom - 12:g}">{caption}</text>\n'
        f'<path id="ruler" d="M{left:g} {bottom - 6:g}h{_RULER_MM}{ticks}" fill="none" '
        'stroke="black" stroke-width="0.2"/>\n'
        f'<text x="{left:g}" y="{bottom - 1:g}">Print at 100 %, check that this ruler is '
        f"{_RULER_MM} mm long, and glue the board to something flat.</text>\n"
    )
