"""Searching all the pictures for the board, and saying why when it is not there."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from napari_spiderpose.calibration.boards.charuco import CharucoFinder
from napari_spiderpose.calibration.boards.chessboard import Grid, find_chessboards
from napari_spiderpose.calibration.boards.pictures import (
    Moment,
    Source,
    choose_moments,
    find_floor,
)
from napari_spiderpose.calibration.boards.target import Board, Charuco, Chessboard
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress

MAX_CORNERS_IN_ALL = 300_000
_HOW_TO_FILM = "Film the whole board, sharp and evenly lit, with squares at least 10 pixels wide."


@dataclass
class Survey:
    """What was found in the pictures.

    Attributes
    ----------
    read
        The source and moment of each picture that could be read.
    found
        For each source and moment that shows the board, the corners (n, 2) of each image of it.
    dropped, notes
        As in the report. Later stages add to them.
    """

    board: Board
    sources: Sequence[Source]
    floor: Moment | None
    sizes: dict[int, tuple[int, int]] = field(default_factory=dict)
    read: set[tuple[int, Moment]] = field(default_factory=set)
    found: dict[tuple[int, Moment], list[np.ndarray]] = field(default_factory=dict)
    dropped: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def label(self, source: int, moment: Moment) -> str:
        """Name a picture, with its camera if there are several."""
        label = self.sources[source].label(moment)
        return f"{self.sources[source].name}/{label}" if len(self.sources) > 1 else label

    def source_of(self, view: int) -> int:
        """Give the source that shows a view. A mirror rig's views share the only one."""
        return view if len(self.sources) > 1 else 0

    def view_label(self, view: int, moment: Moment, names: Sequence[str]) -> str:
        """Name one view in a picture."""
        label = self.label(self.source_of(view), moment)
        return label if len(self.sources) > 1 else f"{label} ({names[view]})"


def survey_pictures(
    sources: Sequence[Source], board: Board, floor: str | None, progress: Progress
) -> Survey:
    """Find the board in each picture, or in a sample of them if there are many."""
    survey = Survey(board, sources, None if floor is None else find_floor(sources, floor))
    pictures = _pictures(survey, progress)
    if isinstance(board, Charuco):
        _find_charuco(survey, board, pictures)
    else:
        _keep_chessboards(survey, board, {key: find_chessboards(grey) for key, grey in pictures})
    for index, source in enumerate(sources):
        if not any(seen_by == index for seen_by, _ in survey.found):
            raise SpiderPoseError(
                f"No {board} was found in any picture of {source.path}. {_HOW_TO_FILM}"
            )
    if survey.floor is not None and not any(survey.floor == moment for _, moment in survey.found):
        raise SpiderPoseError(
            f"The board was not found in the floor picture {floor!r}. Name another in which it "
            "lies flat and shows whole, or name none."
        )
    return survey


def _pictures(
    survey: Survey, progress: Progress
) -> Iterator[tuple[tuple[int, Moment], np.ndarray]]:
    moments, n_moments = choose_moments(survey.sources, survey.floor)
    _check_amount(survey, len(moments))
    if len(moments) < n_moments:
        survey.notes.append(f"{len(moments)} of the {n_moments} pictures were read, evenly spread.")
    for index, source in enumerate(survey.sources):
        own = [moment for moment in moments if moment in (source.files or source.moments)]
        first, error = None, None
        for done, (moment, grey) in enumerate(zip(own, source.read(own), strict=True)):
            total = len(moments) * len(survey.sources)
            progress("Finding the board", index * len(moments) + done, total)
            if isinstance(grey, SpiderPoseError):
                survey.dropped[survey.label(index, moment)], error = str(grey), grey
                continue
            first = moment if first is None else first
            _check_size(survey, index, (first, moment), grey)
            survey.read.add((index, moment))
            yield (index, moment), grey
        if first is None and error is not None:
            raise error


def _check_amount(survey: Survey, n_moments: int) -> None:
    per_moment = len(survey.sources) * math.prod(survey.board.corners)
    if n_moments * per_moment > MAX_CORNERS_IN_ALL:
        raise SpiderPoseError(
            f"The pictures could hold {n_moments * per_moment:,} corners, and the limit is "
            f"{MAX_CORNERS_IN_ALL:,}. Use a board with fewer squares, or at most "
            f"{MAX_CORNERS_IN_ALL // per_moment} pictures from each camera."
        )


def _check_size(survey: Survey, source: int, pair: tuple[Moment, Moment], grey: np.ndarray) -> None:
    height, width = grey.shape
    size = survey.sizes.setdefault(source, (width, height))
    if size != (width, height):
        first, other = (survey.label(source, moment) for moment in pair)
        raise SpiderPoseError(
            f"The pictures differ in size: {first} is {size[0]}x{size[1]} pixels and {other} is "
            f"{width}x{height}. Keep only those of the size at which the animal is filmed."
        )


def _find_charuco(
    survey: Survey, board: Charuco, pictures: Iterator[tuple[tuple[int, Moment], np.ndarray]]
) -> None:
    finder = CharucoFinder(board)
    for key, grey in pictures:
        if (xy_px := finder.find(grey)) is not None:
            survey.found[key] = [xy_px]
        else:
            survey.dropped[survey.label(*key)] = "The board was not found."
    if not survey.found:
        raise SpiderPoseError(
            f"No {board} was found; at most {finder.most_markers} markers of its dictionary were "
            "seen in a picture. Check the counts of squares (board_x and board_y are not "
            f"interchangeable) and the dictionary. {_HOW_TO_FILM}"
        )


def _keep_chessboards(
    survey: Survey, board: Chessboard, grids: dict[tuple[int, Moment], list[Grid]]
) -> None:
    corners = _agreed_corners(survey, board, [grid for some in grids.values() for grid in some])
    survey.board = replace(board, corners=corners)
    for key, some in grids.items():
        if whole := [xy_px for grid in some if (xy_px := grid.whole_board(corners)) is not None]:
            survey.found[key] = whole
        elif some:
            survey.dropped[survey.label(*key)] = (
                f"{_counts(some[0].corners)} inner corners were seen, not {_counts(corners)}."
            )
        else:
            survey.dropped[survey.label(*key)] = "The board was not found."


def _agreed_corners(survey: Survey, board: Chessboard, grids: list[Grid]) -> tuple[int, int]:
    """Check the counts of corners against the pictures, and give them with the larger first."""
    given = (max(board.corners), min(board.corners))
    votes = Counter(grid.corners for grid in grids)
    # Smaller patches are usually the board itself, cut off or partly covered.
    rivals = [c for c in votes if math.prod(c) >= math.prod(given) or votes[c] > 5 * votes[given]]
    seen = max(rivals, key=lambda c: (votes[c] * math.prod(c), c == given), default=given)
    if seen == given:
        return given
    sight = (
        f"The board has {_counts(seen)} inner corners in the pictures (seen {votes[seen]} times), "
        f"not {_counts(board.corners)}."
    )
    has_margin = np.mean([grid.has_margin for grid in grids if grid.corners == seen]) > 0.5
    if not has_margin and sorted(np.subtract(given, seen)) == [0, 1] and votes[seen] > 2:
        survey.notes.append(
            f"{sight} It has no white margin, so its rim can pass for a row of corners; "
            f"{_counts(seen)} was used. The scale depends only on the size of a square."
        )
        return seen
    raise SpiderPoseError(
        f"{sight} Count the points where four squares meet, and give {_counts(seen)} if that is "
        "the whole board. If it is only a part, film the board so that all of it shows."
    )


def _counts(corners: tuple[int, int]) -> str:
    return f"{corners[0]}x{corners[1]}"
