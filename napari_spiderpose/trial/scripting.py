"""The public face of a trial's folder: all that the widget's buttons do to it, for scripts."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Self

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.progress import Progress, quietly
from napari_spiderpose.trial import trial as inner
from napari_spiderpose.trial.correcting import editing, edits
from napari_spiderpose.trial.doubts import doubtful_stretches
from napari_spiderpose.trial.opening import open_folder
from napari_spiderpose.trial.result import Result


class Trial:
    """A tracked folder, open for correcting. `open_trial` makes one.

    Each correction is stored at once. `frames` are a first frame and the one to stop before.

    Attributes
    ----------
    warnings
        What was damaged in the folder, by file and line. All else has been read.
    """

    def __init__(self, trial: inner.Trial, warnings: Sequence[str]) -> None:
        self._trial, self.warnings = trial, list(warnings)

    @property
    def pins(self) -> list[Pin]:
        """Every pin."""
        return self._trial.corrections.pins

    def doubts(self) -> list[tuple[str, tuple[int, int]]]:
        """List the doubtful stretches in order of time, each as a leg and its frames."""
        poses = self._trial.poses
        return [(s.part, (s.start, s.stop)) for s in doubtful_stretches(poses)] if poses else []

    def pin(self, frame: int, keypoint: str, x: float, y: float, view: str = "") -> None:
        """Put a point at a pixel, as a drag does. `resume` spreads that to the frames around."""
        pin = Pin(int(frame), keypoint, float(x), float(y), view)
        self._make("pin", partial(edits.pinned, pin=pin))

    def remove_pin(self, frame: int, keypoint: str, view: str = "") -> None:
        """Let a point go again, by default in every view."""
        self._make("remove_pin", partial(edits.unpinned, pin=Pin(frame, keypoint, 0, 0, view)))

    def swap_legs(self, leg: str, other: str, frames: tuple[int, int]) -> None:
        """Give each of two legs the other's place."""
        self._make("swap_legs", partial(edits.swapped, legs=(leg, other), frames=range(*frames)))

    def turn_round(self, frames: tuple[int, int]) -> None:
        """Turn head for tail. Pins in those frames are removed."""
        self._make("turn_round", partial(edits.turned, frames=range(*frames)))

    def mark_unusable(self, frames: tuple[int, int], *, unusable: bool = True) -> None:
        """Leave frames out of every result, or with ``unusable=False`` take them in again."""
        mark = partial(edits.marked, frames=range(*frames), usable=not unusable)
        self._make("mark_unusable", mark)

    def undo(self) -> bool:
        """Take back the last correction since opening, and tell whether there was one."""
        return self._travel(back=True)

    def redo(self) -> bool:
        """Make the last correction that was undone again, and tell whether there was one."""
        return self._travel(back=False)

    def resume(self, *, progress: Progress | None = None) -> Result:
        """Spread the corrections, and track whatever frames are still to do."""
        return Result(self._trial.resume(progress or quietly))

    def track(self, *, progress: Progress | None = None) -> Result:
        """Track every frame again. All corrections are kept, and obeyed."""
        self._trial.rewind()
        return self.resume(progress=progress)

    def result(self) -> Result:
        """Give the poses as they stand. Later corrections change them in place."""
        if self._trial.poses is None:
            raise SpiderPoseError("Nothing has been tracked in this trial yet. Call resume().")
        return Result(self._trial.poses)

    def save(self, *, overlay: bool = False) -> list[Path]:
        """Spread the corrections, write the folder's tables afresh, and list the files."""
        return self._trial.save(overlay=overlay)

    def close(self) -> None:
        """Release the videos, and let other programs write the folder."""
        self._trial.close()
        for video in self._trial.videos:
            video.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _make(self, what: str, edit: editing.Edit) -> None:
        editing.make(self._trial, what, edit)
        self._trial.catch_up(spread=False)

    def _travel(self, *, back: bool) -> bool:
        what = editing.travel(self._trial, back=back)
        self._trial.catch_up(spread=False)
        return what is not None


def open_trial(folder: str | Path, *, videos: str | Path | Sequence[str | Path] = ()) -> Trial:
    """Take up a folder that `track` or the widget wrote. Nothing changes until it is corrected.

    `videos` says where any that have moved are now. They are checked to be the same ones.
    """
    offered = [videos] if isinstance(videos, str | os.PathLike) else videos
    return Trial(*open_folder(Path(folder), offered))
